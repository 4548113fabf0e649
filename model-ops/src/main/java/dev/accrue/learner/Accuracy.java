package dev.accrue.learner;

import org.jspecify.annotations.Nullable;

/**
 * A score on {@code rows} samples.
 *
 * @param percent right when choosing among all labels, or written exactly
 * @param taskAwarePercent right when choosing among the task's own labels
 * @param forgetting points below the best {@code percent} of earlier rounds, or 0
 * @param perplexity of the completions' tokens; null for labels
 * @param rougeL the mean ROUGE-L F1 of what the model writes, in percent; null for labels and for a probe
 */
public record Accuracy(
        int rows,
        double percent,
        double taskAwarePercent,
        double forgetting,
        @Nullable Double perplexity,
        @Nullable Double rougeL) {
    /** Of a model that predicts labels. */
    public Accuracy(int rows, double percent, double taskAwarePercent, double forgetting) {
        this(rows, percent, taskAwarePercent, forgetting, null, null);
    }
}
