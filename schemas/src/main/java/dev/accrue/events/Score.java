package dev.accrue.events;

import java.util.List;
import org.jspecify.annotations.Nullable;

/**
 * How well a task is known, on its test samples and on its probe; null where it has none.
 *
 * @param cut how many of the texts that the round brought for the task were longer than the model reads
 */
public record Score(
        String task, @Nullable Accuracy test, @Nullable Accuracy probe, int cut) {
    public Score(String task, @Nullable Accuracy test, @Nullable Accuracy probe) {
        this(task, test, probe, 0);
    }

    /**
     * Percentages on {@code rows} samples.
     *
     * @param accuracy right among all labels, or written exactly; of several labels, with the exact list
     * @param accuracyTaskAware right among the task's own labels
     * @param forgetting points below the best earlier {@code accuracy}
     * @param perplexity of the completions' tokens; null for labels
     * @param rougeL the mean ROUGE-L F1 of what the model writes; null for labels and for a probe
     * @param microF1 null unless the model picks several labels, and so is {@code macroF1}
     * @param calibrationError of the best label's confidence, from 0 to 1; null for a probe
     * @param errors of the test rows, or of the probe if there are none; null where the event has no room for them
     */
    public record Accuracy(
            int rows,
            double accuracy,
            double accuracyTaskAware,
            double forgetting,
            @Nullable Double perplexity,
            @Nullable Double rougeL,
            @Nullable Double microF1,
            @Nullable Double macroF1,
            @Nullable Double calibrationError,
            @Nullable Errors errors) {
        /** Of a model that predicts labels. */
        public Accuracy(int rows, double accuracy, double accuracyTaskAware, double forgetting) {
            this(rows, accuracy, accuracyTaskAware, forgetting, null, null);
        }

        /** Of a model that writes. */
        public Accuracy(
                int rows,
                double accuracy,
                double accuracyTaskAware,
                double forgetting,
                @Nullable Double perplexity,
                @Nullable Double rougeL) {
            this(rows, accuracy, accuracyTaskAware, forgetting, perplexity, rougeL, null, null, null, null);
        }
    }

    /**
     * Where a classifier goes wrong. The counts of several tasks add up.
     *
     * @param confusions the commonest, in falling order
     * @param bins test rows by the confidence of their best label
     */
    public record Errors(List<LabelErrors> labels, List<Confusion> confusions, List<ConfidenceBin> bins) {}

    /** Of the {@code rows} that have the label and the {@code predicted} that are given it, {@code right} are both. */
    public record LabelErrors(
            String label,
            int rows,
            int predicted,
            int right,
            @Nullable Double precision,
            @Nullable Double recall) {}

    /** So many rows are given {@code predicted} in place of {@code label}. For lists of labels, either may be null. */
    public record Confusion(
            @Nullable String label, @Nullable String predicted, int rows, List<String> examples) {}

    /** Of {@code rows} with about that mean {@code confidence}, the best label is right for {@code right}. */
    public record ConfidenceBin(double confidence, int rows, int right) {}
}
