package dev.accrue.jobs.learn;

import dev.accrue.jobs.settings.JobSettings;
import dev.accrue.settings.InvalidInputException;
import java.util.Collection;
import java.util.Map;
import java.util.Set;
import java.util.stream.Stream;

/** What one model may have waiting. Each check fails with {@link InvalidInputException}, and so with a reject. */
public final class Limits {
    /** This and the next two bound the schedule, which is written whole at each change. */
    static final int MAX_ROUNDS = 2000;

    public static final int MAX_OPEN_TASKS = 1000;
    private static final int MAX_TASK_SETTINGS = 10_000;

    /** A buffer holds about 250 bytes of hashes on the heap for each sample. */
    private static final long MAX_OPEN_SAMPLES =
            Math.min(2_000_000, Runtime.getRuntime().maxMemory() / 4 / 250);

    private Limits() {}

    static void requireRoom(Stream<SampleBuffer.Range> waiting, Collection<SampleBuffer> open, JobSettings settings) {
        if (waiting.mapToLong(SampleBuffer.Range::bytes).sum() >= settings.backlogBytes()) {
            throw new InvalidInputException(
                    "%d MB of samples wait for this model. Send this one again later, or raise backlog-megabytes."
                            .formatted(settings.backlogBytes() >> 20));
        } else if (open.stream().mapToLong(SampleBuffer::size).sum() >= MAX_OPEN_SAMPLES) {
            throw new InvalidInputException("%d samples wait for a close. Close some tasks, and send this one again."
                    .formatted(MAX_OPEN_SAMPLES));
        }
    }

    /** An empty buffer only counts samples for a close that may never come, so the oldest one is evicted. */
    static void makeRoomForTask(Map<BufferKey, SampleBuffer> buffers) {
        if (buffers.size() >= MAX_OPEN_TASKS) {
            buffers.values()
                    .remove(buffers.values().stream()
                            .filter(buffer -> buffer.size() == 0)
                            .findFirst()
                            .orElseThrow(() -> new InvalidInputException(
                                    "%d tasks of this model are open. Check the sample's task, or close some."
                                            .formatted(MAX_OPEN_TASKS))));
        }
    }

    static void requireRoomForRound(int waiting) {
        if (waiting >= MAX_ROUNDS) {
            throw new InvalidInputException(
                    "%d rounds of this model wait. Send this again when some have ended.".formatted(waiting));
        }
    }

    static void requireRoomForSettings(Set<String> tasks, String task) {
        if (tasks.size() >= MAX_TASK_SETTINGS && !tasks.contains(task)) {
            throw new InvalidInputException(
                    "%d tasks of this model have settings. Give these with the close, or open one with none."
                            .formatted(tasks.size()));
        }
    }
}
