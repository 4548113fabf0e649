package dev.accrue.events;

import org.jspecify.annotations.Nullable;

/** How well a task is known, on its test samples and on its probe; null where it has none. */
public record Score(
        String task, @Nullable Accuracy test, @Nullable Accuracy probe) {
    /**
     * Percentages on {@code rows} samples.
     *
     * @param accuracy right among all labels, or written exactly
     * @param accuracyTaskAware right among the task's own labels
     * @param forgetting points below the best earlier {@code accuracy}
     * @param perplexity of the completions' tokens; null for labels
     * @param rougeL the mean ROUGE-L F1 of what the model writes; null for labels and for a probe
     */
    public record Accuracy(
            int rows,
            double accuracy,
            double accuracyTaskAware,
            double forgetting,
            @Nullable Double perplexity,
            @Nullable Double rougeL) {
        /** Of a model that predicts labels. */
        public Accuracy(int rows, double accuracy, double accuracyTaskAware, double forgetting) {
            this(rows, accuracy, accuracyTaskAware, forgetting, null, null);
        }
    }
}
