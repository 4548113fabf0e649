package dev.accrue.learner;

import org.jspecify.annotations.Nullable;

/**
 * How well a task is known, on its test samples and on its probe; null where it has none.
 *
 * @param cut how many of the texts that this round brought for the task were longer than the model reads
 */
public record TaskScore(
        String task, @Nullable Accuracy test, @Nullable Accuracy probe, int cut) {
    public TaskScore(String task, @Nullable Accuracy test, @Nullable Accuracy probe) {
        this(task, test, probe, 0);
    }
}
