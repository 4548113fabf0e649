package dev.accrue.serving;

import java.util.List;
import org.jspecify.annotations.Nullable;

/**
 * The likeliest label with its probability, and the likeliest few in falling order, that one included.
 *
 * @param novelty how far the input is from all labels, about 1 for a usual one; null if the model does not measure it
 * @param unknown whether the input seems to have none of the labels; {@code label} is the best guess all the same
 * @param labels from a model of several labels: all that apply, best first, which may be none; otherwise null
 */
public record Prediction(
        String label,
        double confidence,
        List<LabelScore> top,
        @Nullable Double novelty,
        boolean unknown,
        @Nullable List<String> labels) {
    public Prediction(String label, double confidence, List<LabelScore> top) {
        this(label, confidence, top, null, false, null);
    }
}
