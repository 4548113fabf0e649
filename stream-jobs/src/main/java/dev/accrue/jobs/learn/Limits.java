package dev.accrue.jobs.learn;

import dev.accrue.jobs.JobSettings;
import dev.accrue.settings.InvalidInputException;
import java.util.Collection;
import java.util.Map;
import java.util.Set;
import java.util.stream.Stream;

/** What one model may have waiting. Each check fails with {@link InvalidInputException}, and so with a reject. */
public final class Limits {
    /** This and the next two bound the agenda, which is written whole at each change. */
    public static final int MOST_ROUNDS = 2000;

    public static final int MOST_OPEN_TASKS = 1000;
    private static final int MOST_TASK_SETTINGS = 10_000;

    /** A pile holds about 250 bytes of hashes on the heap for each sample. */
    private static final long MOST_OPEN_SAMPLES =
            Math.min(2_000_000, Runtime.getRuntime().maxMemory() / 4 / 250);

    private Limits() {}

    static void requireRoom(Stream<Pile.Range> waiting, Collection<Pile> open, JobSettings settings) {
        if (waiting.mapToLong(Pile.Range::bytes).sum() >= settings.backlogBytes()) {
            throw new InvalidInputException(
                    "%d MB of samples wait for this model. Send this one again later, or raise backlog-megabytes."
                            .formatted(settings.backlogBytes() >> 20));
        } else if (open.stream().mapToLong(Pile::size).sum() >= MOST_OPEN_SAMPLES) {
            throw new InvalidInputException("%d samples wait for a close. Close some tasks, and send this one again."
                    .formatted(MOST_OPEN_SAMPLES));
        }
    }

    /** An empty pile only remembers samples for a close that may never come, so the oldest makes way. */
    static void makeRoomForTask(Map<Target, Pile> piles) {
        if (piles.size() >= MOST_OPEN_TASKS) {
            piles.values()
                    .remove(piles.values().stream()
                            .filter(pile -> pile.size() == 0)
                            .findFirst()
                            .orElseThrow(() -> new InvalidInputException(
                                    "%d tasks of this model are open. Check the sample's task, or close some."
                                            .formatted(MOST_OPEN_TASKS))));
        }
    }

    static void requireRoomForRound(int waiting) {
        if (waiting >= MOST_ROUNDS) {
            throw new InvalidInputException(
                    "%d rounds of this model wait. Send this again when some have ended.".formatted(waiting));
        }
    }

    static void requireRoomForSettings(Set<String> tasks, String task) {
        if (tasks.size() >= MOST_TASK_SETTINGS && !tasks.contains(task)) {
            throw new InvalidInputException(
                    "%d tasks of this model have settings. Give these with the close, or open one with none."
                            .formatted(tasks.size()));
        }
    }
}
