package dev.accrue.events;

import java.util.List;
import java.util.Map;
import java.util.stream.IntStream;
import org.jspecify.annotations.Nullable;

/**
 * One step of a learner, with all that time or arrival decided about it.
 *
 * @param step from 1
 * @param part from 0; long lists of samples or seeds go on in further parts, which repeat the other fields
 * @param cause what cut a round: close, buffer, count, time or drift
 * @param version the one that the step left or restored; null for a discarded round
 * @param samples the {@link SampleEvent#fingerprint} of each
 * @param task an expert's, whose upload is that many {@code chunks} of the {@code batch}
 * @param label the one that was renamed or dropped
 * @param to its new name
 */
public record JournalEvent(
        String model,
        long step,
        int part,
        int parts,
        Action action,
        String cause,
        @Nullable Integer version,
        @Nullable String weightsSha256,
        Map<String, String> settings,
        List<String> samples,
        @Nullable String task,
        @Nullable String batch,
        int chunks,
        List<String> seeds,
        long time,
        @Nullable String label,
        @Nullable String to)
        implements Event {
    private static final int SAMPLES_PER_PART = 20_000;

    /** Of seeds in one part. JSON may take six bytes for one. */
    private static final int CHARACTERS_PER_PART = 100_000;

    /** What the step did. */
    public enum Action {
        ROUND,
        MERGE,
        RESTORE,
        RENAME,
        DROP,
        /** Its {@code samples} are the ids of those that left the probe and test samples of its {@code task}. */
        ERASE,
        /** The model starts from the backup that is its {@code chunks}, and no earlier step counts. */
        START,
        /** No earlier step counts, and the next is the first again. */
        DELETE
    }

    /** One that edits no label. */
    public JournalEvent(
            String model,
            long step,
            int part,
            int parts,
            Action action,
            String cause,
            @Nullable Integer version,
            @Nullable String weightsSha256,
            Map<String, String> settings,
            List<String> samples,
            @Nullable String task,
            @Nullable String batch,
            int chunks,
            List<String> seeds,
            long time) {
        this(
                model,
                step,
                part,
                parts,
                action,
                cause,
                version,
                weightsSha256,
                settings,
                samples,
                task,
                batch,
                chunks,
                seeds,
                time,
                null,
                null);
    }

    /** As events that each fit a record. */
    public List<JournalEvent> cut() {
        int seedsPerPart = Math.max(
                1,
                CHARACTERS_PER_PART
                        / seeds.stream().mapToInt(String::length).max().orElse(1));
        int count = 1 + Math.max((samples.size() - 1) / SAMPLES_PER_PART, Math.max(0, seeds.size() - 1) / seedsPerPart);
        return IntStream.range(0, count)
                .mapToObj(index ->
                        with(index, count, slice(samples, index, SAMPLES_PER_PART), slice(seeds, index, seedsPerPart)))
                .toList();
    }

    /** The inverse of {@link #cut}. */
    public static JournalEvent join(List<JournalEvent> parts) {
        return parts.get(0)
                .with(
                        0,
                        1,
                        parts.stream().flatMap(part -> part.samples.stream()).toList(),
                        parts.stream().flatMap(part -> part.seeds.stream()).toList());
    }

    private static List<String> slice(List<String> all, int index, int size) {
        return all.subList(Math.min(all.size(), index * size), Math.min(all.size(), (index + 1) * size));
    }

    private JournalEvent with(int index, int count, List<String> ownSamples, List<String> ownSeeds) {
        return new JournalEvent(
                model,
                step,
                index,
                count,
                action,
                cause,
                version,
                weightsSha256,
                settings,
                ownSamples,
                task,
                batch,
                chunks,
                ownSeeds,
                time,
                label,
                to);
    }
}
