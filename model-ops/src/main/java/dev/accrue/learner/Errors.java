package dev.accrue.learner;

import java.util.Comparator;
import java.util.LinkedHashMap;
import java.util.List;
import java.util.Map;
import java.util.Optional;
import java.util.TreeMap;
import java.util.stream.Stream;
import org.jspecify.annotations.Nullable;

/**
 * Where a classifier goes wrong on some held-out rows.
 *
 * @param labels those that a row has or is given, in name order
 * @param confusions the commonest, in falling order
 * @param bins the rows by the confidence of their best label, without the empty bins; none for a probe, to which the
 *     confidences are fitted
 */
public record Errors(List<Label> labels, List<Confusion> confusions, List<Bin> bins) {
    private static final int MAX_CONFUSIONS = 10;
    private static final int MAX_EXAMPLES = 2;
    private static final int BINS = 15;

    /** Of the {@code rows} that have the label and the {@code predicted} that are given it, {@code right} are both. */
    public record Label(String label, int rows, int predicted, int right) {
        /** In percent; null if no row is given the label. */
        public @Nullable Double precision() {
            return predicted == 0 ? null : 100.0 * right / predicted;
        }

        /** In percent; null if no row has the label. */
        public @Nullable Double recall() {
            return rows == 0 ? null : 100.0 * right / rows;
        }

        private double f1() {
            return rows + predicted == 0 ? 100 : 200.0 * right / (rows + predicted);
        }

        private Label plus(Label other) {
            return new Label(label, rows + other.rows, predicted + other.predicted, right + other.right);
        }
    }

    /**
     * So many rows are given {@code predicted} in place of {@code label}.
     *
     * @param label null where a list of labels has one too many
     * @param predicted null where a list of labels has one too few
     * @param examples the beginnings of a few of their texts
     */
    public record Confusion(
            @Nullable String label, @Nullable String predicted, int rows, List<String> examples) {
        private Confusion plus(Confusion other) {
            return new Confusion(
                    label,
                    predicted,
                    rows + other.rows,
                    Stream.concat(examples.stream(), other.examples.stream())
                            .distinct()
                            .limit(MAX_EXAMPLES)
                            .toList());
        }
    }

    /** Of {@code rows} with about that mean {@code confidence}, the best label is right for {@code right}. */
    public record Bin(double confidence, int rows, int right) {
        private int index() {
            return Math.min(BINS - 1, (int) (confidence * BINS));
        }

        private Bin plus(Bin other) {
            return new Bin(
                    (confidence * rows + other.confidence * other.rows) / (rows + other.rows),
                    rows + other.rows,
                    right + other.right);
        }
    }

    /** Of all those rows together. */
    public static Errors sum(List<Errors> parts) {
        Map<String, Label> labels = new TreeMap<>();
        Map<List<Optional<String>>, Confusion> confusions = new LinkedHashMap<>();
        Map<Integer, Bin> bins = new TreeMap<>();
        for (Errors part : parts) {
            part.labels.forEach(label -> labels.merge(label.label(), label, Label::plus));
            part.confusions.forEach(one -> confusions.merge(
                    List.of(Optional.ofNullable(one.label()), Optional.ofNullable(one.predicted())),
                    one,
                    Confusion::plus));
            part.bins.forEach(bin -> bins.merge(bin.index(), bin, Bin::plus));
        }
        return new Errors(
                List.copyOf(labels.values()),
                confusions.values().stream()
                        .sorted(Comparator.comparingInt(one -> -one.rows()))
                        .limit(MAX_CONFUSIONS)
                        .toList(),
                List.copyOf(bins.values()));
    }

    /** The F1 of all labels' counts together, in percent. */
    public double microF1() {
        return labels.stream().reduce(new Label("", 0, 0, 0), Label::plus).f1();
    }

    /** The mean of the labels' F1, in percent. */
    public double macroF1() {
        return labels.stream().mapToDouble(Label::f1).average().orElse(100);
    }

    /**
     * The expected calibration error (Naeini et al., 2015) over 15 bins of equal width, from 0 to 1; null with no bins.
     */
    public @Nullable Double calibrationError() {
        double gaps = bins.stream()
                .mapToDouble(bin -> Math.abs(bin.confidence() * bin.rows() - bin.right()))
                .sum();
        return bins.isEmpty() ? null : gaps / bins.stream().mapToInt(Bin::rows).sum();
    }
}
