package dev.accrue.learner;

import org.jspecify.annotations.Nullable;

/**
 * A score on {@code rows} samples.
 *
 * @param percent right when choosing among all labels, or written exactly; of several labels, with the exact list
 * @param taskAwarePercent right when choosing among the task's own labels
 * @param forgetting points below the best {@code percent} of earlier rounds, or 0
 * @param perplexity of the completions' tokens; null for labels
 * @param rougeL the mean ROUGE-L F1 of what the model writes, in percent; null for labels and for a probe
 * @param errors null for completions, and with {@code report-errors=off}
 */
public record Accuracy(
        int rows,
        double percent,
        double taskAwarePercent,
        double forgetting,
        @Nullable Double perplexity,
        @Nullable Double rougeL,
        @Nullable Errors errors) {
    /** Of a model that predicts labels. */
    public Accuracy(int rows, double percent, double taskAwarePercent, double forgetting) {
        this(rows, percent, taskAwarePercent, forgetting, null, null, null);
    }
}
