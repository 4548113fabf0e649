package dev.accrue.jobs.learn;

import java.time.Duration;
import java.util.LinkedHashMap;
import java.util.LinkedHashSet;
import java.util.Map;
import java.util.Set;

/** Which of a subtask's models may run a round: a few at once, in the order of asking. For the operator's thread. */
final class Turns {
    /** More would only share the same cores, and each holds its samples and its own copy of the adapted weights. */
    static final int AT_ONCE = 4;

    private final long turnMillis;
    private final Set<String> waiting = new LinkedHashSet<>();

    /** Since when, in the order of starting. */
    private final Map<String, Long> running = new LinkedHashMap<>();

    Turns(Duration turn) {
        turnMillis = turn.toMillis();
    }

    /** A model that is refused keeps its place in the line, and must ask again. */
    boolean take(String model, long now) {
        waiting.add(model);
        if (waiting.stream().limit(AT_ONCE - running.size()).noneMatch(model::equals)) {
            return false;
        }
        waiting.remove(model);
        running.put(model, now);
        return true;
    }

    /** Whether the model has had its time, and one that waits needs its place. */
    boolean isOver(String model, long now) {
        return now - running.getOrDefault(model, now) >= turnMillis
                && running.keySet().stream()
                        .limit(Math.max(0, waiting.size() + running.size() - AT_ONCE))
                        .anyMatch(model::equals);
    }

    void leave(String model) {
        running.remove(model);
    }
}
