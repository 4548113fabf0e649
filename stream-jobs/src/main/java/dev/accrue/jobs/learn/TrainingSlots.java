package dev.accrue.jobs.learn;

import java.time.Duration;
import java.util.LinkedHashMap;
import java.util.LinkedHashSet;
import java.util.Map;
import java.util.Set;

/**
 * Limits how many of a subtask's models train at once, first come first served. Only the operator's thread may call it.
 */
final class TrainingSlots {
    /** More would only share the same cores, and each holds its samples and its own copy of the adapted weights. */
    static final int COUNT = 4;

    private final long timeSliceMillis;
    private final Set<String> waiting = new LinkedHashSet<>();

    /** Since when, in the order of starting. */
    private final Map<String, Long> running = new LinkedHashMap<>();

    TrainingSlots(Duration timeSlice) {
        timeSliceMillis = timeSlice.toMillis();
    }

    /** A model that gets no slot keeps its place in the queue, and must try again. */
    boolean tryAcquire(String model, long now) {
        waiting.add(model);
        if (waiting.stream().limit(COUNT - running.size()).noneMatch(model::equals)) {
            return false;
        }
        waiting.remove(model);
        running.put(model, now);
        return true;
    }

    /** Whether the model has used up its time slice and a waiting model needs its slot. */
    boolean shouldYield(String model, long now) {
        return now - running.getOrDefault(model, now) >= timeSliceMillis
                && running.keySet().stream()
                        .limit(Math.max(0, waiting.size() + running.size() - COUNT))
                        .anyMatch(model::equals);
    }

    void release(String model) {
        running.remove(model);
        waiting.remove(model);
    }
}
