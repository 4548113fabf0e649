package dev.accrue.events;

import java.util.List;
import org.jspecify.annotations.Nullable;

/** What a learner says about its work. Metrics are sent at once and at least once; versions are the record. */
public sealed interface Metric extends Event {
    String model();

    /** Milliseconds since 1970, UTC. */
    long time();

    /** Where the round stands that will become {@code version}; {@code fraction} is of its whole work. */
    record Progress(
            String model,
            int version,
            List<String> tasks,
            @Nullable String batch,
            String phase,
            double fraction,
            int step,
            int steps,
            @Nullable Double loss,
            double samplesPerSecond,
            long time)
            implements Metric {}

    /** A finished round. Its scores are one row of the accuracy matrix. */
    record Round(
            String model,
            int version,
            List<String> tasks,
            @Nullable String batch,
            @Nullable Double loss,
            double seconds,
            List<Score> scores,
            List<FreeSpace> freeSpace,
            List<Gate> gates,
            @Nullable String held,
            long time)
            implements Metric {
        /** The share, from 0 to 1, of the directions at one layer's input that no task has claimed. */
        public record FreeSpace(String site, double share) {}

        /** After a merge, how far a task's expert opens on the seeds. */
        public record Gate(String task, double size) {}
    }

    /** A round that left no version. */
    record Discarded(
            String model, List<String> tasks, @Nullable String batch, String reason, long time) implements Metric {}

    /** An offer that has {@code seeds} of the {@code wanted} requests for its task. */
    record Waiting(String model, String task, String batch, int seeds, int wanted, long time) implements Metric {}

    /** What a learner has yet to learn. */
    record Backlog(String model, long samples, int rounds, long time) implements Metric {}

    /**
     * How a version does in service: of its predictions, those {@code judged} by feedback, and those {@code timed} from
     * their request, which took {@code millis} together.
     */
    record Live(
            String model, int version, long predictions, long judged, long right, long timed, long millis, long time)
            implements Metric {
        public Live plus(Live later) {
            return new Live(
                    model,
                    version,
                    predictions + later.predictions,
                    judged + later.judged,
                    right + later.right,
                    timed + later.timed,
                    millis + later.millis,
                    Math.max(time, later.time));
        }
    }

    /**
     * A request that the model was unsure of, in the monitor's review queue.
     *
     * @param text its start; empty for an image
     * @param image a small copy, in base64
     * @param guesses the likeliest labels, best first
     * @param open false once it has got its label, or is too old for one
     */
    record Review(
            String model,
            String id,
            String text,
            @Nullable String image,
            List<String> guesses,
            double confidence,
            boolean unknown,
            boolean open,
            long time)
            implements Metric {}

    /** The answer to the erase {@code id}: which of its ids were those of samples that the model held. */
    record Erased(String model, @Nullable String id, List<String> ids, long time) implements Metric {}

    /** The model's earlier metrics are those of a model that no longer exists. */
    record Deleted(String model, long time) implements Metric {}

    /** Something that the sender should know. */
    record Warning(String model, String message, long time) implements Metric {}

    /**
     * The answer to the ping, rollback or promote {@code id}.
     *
     * @param version the newest, or 0
     * @param served the one that is served and built on, or 0
     * @param method that of a round which names none
     * @param writes whether the backbone is a language model
     */
    record Status(
            String model,
            @Nullable String id,
            int version,
            int served,
            int roundsWaiting,
            String method,
            String backbone,
            String backboneSha256,
            boolean readsImages,
            int bufferSize,
            long time,
            boolean writes)
            implements Metric {
        /** Of a backbone that does not write. */
        public Status(
                String model,
                @Nullable String id,
                int version,
                int served,
                int roundsWaiting,
                String method,
                String backbone,
                String backboneSha256,
                boolean readsImages,
                int bufferSize,
                long time) {
            this(
                    model,
                    id,
                    version,
                    served,
                    roundsWaiting,
                    method,
                    backbone,
                    backboneSha256,
                    readsImages,
                    bufferSize,
                    time,
                    false);
        }
    }
}
