package dev.accrue.events;

import java.util.List;
import java.util.Map;
import org.jspecify.annotations.Nullable;

/**
 * What a round left. Its weights are in the {@link ChunkEvent}s before it.
 *
 * @param tasks those of the round's samples
 * @param partial a full buffer cut the round, so more of its task or batch follows
 * @param precision the number format that the round trained in
 * @param weightsSha256 of the full snapshot, also where the chunks hold a delta
 * @param snapshot the chunks hold all weights, and not only what differs from the parent
 * @param trained distinct training samples, the probe included
 * @param trainableParameters what the round could move, beside the head
 * @param stateBytes the learner's weights, statistics and memory after the round
 * @param seconds since the round began or last resumed
 * @param scores of every task so far
 * @param held why the gate keeps it from being served or built on
 * @param backboneSource OWNER/NAME@COMMIT for a backbone from the hub, and null for a folder or the built-in one
 */
public record VersionEvent(
        String model,
        int version,
        @Nullable Integer parent,
        List<String> tasks,
        @Nullable String batch,
        boolean partial,
        String method,
        Map<String, String> settings,
        String precision,
        List<String> labels,
        String backbone,
        String backboneSha256,
        String weightsSha256,
        boolean snapshot,
        int chunks,
        long bytes,
        int trained,
        int tested,
        long trainableParameters,
        long stateBytes,
        double seconds,
        List<Score> scores,
        @Nullable String held,
        long time,
        @Nullable String backboneSource)
        implements Event {
    /** One whose backbone is not from the hub. */
    public VersionEvent(
            String model,
            int version,
            @Nullable Integer parent,
            List<String> tasks,
            @Nullable String batch,
            boolean partial,
            String method,
            Map<String, String> settings,
            String precision,
            List<String> labels,
            String backbone,
            String backboneSha256,
            String weightsSha256,
            boolean snapshot,
            int chunks,
            long bytes,
            int trained,
            int tested,
            long trainableParameters,
            long stateBytes,
            double seconds,
            List<Score> scores,
            @Nullable String held,
            long time) {
        this(
                model,
                version,
                parent,
                tasks,
                batch,
                partial,
                method,
                settings,
                precision,
                labels,
                backbone,
                backboneSha256,
                weightsSha256,
                snapshot,
                chunks,
                bytes,
                trained,
                tested,
                trainableParameters,
                stateBytes,
                seconds,
                scores,
                held,
                time,
                null);
    }

    /** The same version, with its weights sent as {@code length} bytes. */
    public VersionEvent carrying(boolean asSnapshot, int length) {
        return new VersionEvent(
                model,
                version,
                parent,
                tasks,
                batch,
                partial,
                method,
                settings,
                precision,
                labels,
                backbone,
                backboneSha256,
                weightsSha256,
                asSnapshot,
                (length + ChunkEvent.LARGEST - 1) / ChunkEvent.LARGEST,
                length,
                trained,
                tested,
                trainableParameters,
                stateBytes,
                seconds,
                scores,
                held,
                time,
                backboneSource);
    }
}
