package dev.accrue.learner;

import dev.accrue.head.ClassStatistics;
import dev.accrue.serving.TargetKind;
import dev.accrue.settings.Names;
import java.util.ArrayList;
import java.util.List;
import java.util.Map;
import java.util.Optional;
import java.util.stream.IntStream;

/** Finds a round's new labels whose samples cannot be told from an earlier label's, as after a rename. */
public final class Lookalikes {
    /** The squared distance of two means, as a share of the variance within a label, below which they are one. */
    private static final double NEAREST = 0.1;

    private static final int FEWEST_SAMPLES = 5;

    /** Bounds the work, which grows with new labels times old ones. */
    private static final int MOST_PAIRS = 1_000_000;

    private Lookalikes() {}

    /** A warning for the user, from the sums that the head keeps anyway. */
    public static Optional<String> warning(LearnerState before, LearnerState after) {
        List<String> labels = after.weights().labels();
        int known = before.weights().labels().size();
        if (known == 0
                || labels.size() <= known
                || after.statistics().isEmpty()
                || after.weights().targets() != TargetKind.LABEL
                || (long) known * (labels.size() - known) > MOST_PAIRS) {
            return Optional.empty();
        }
        ClassStatistics statistics = ClassStatistics.from(after.statistics());
        float[] counts = statistics.counts().values();
        double variance = variance(statistics);
        List<String> pairs = new ArrayList<>();
        for (int label = known; label < Math.min(labels.size(), counts.length); label++) {
            int fresh = label;
            IntStream.range(0, known)
                    .filter(old -> Math.min(counts[old], counts[fresh]) >= FEWEST_SAMPLES)
                    .mapToObj(old -> Map.entry(old, distance(statistics, variance, fresh, old)))
                    .filter(old -> old.getValue() < NEAREST)
                    .min(Map.Entry.comparingByValue())
                    .ifPresent(old ->
                            pairs.add("'%s' looks like '%s'".formatted(labels.get(fresh), labels.get(old.getKey()))));
        }
        return pairs.isEmpty()
                ? Optional.empty()
                : Optional.of(
                        ("A new label's samples are like those of one that the model has, so it will mix them up: %s. "
                                        + "If they mean the same, merge them with 'accrue labels rename'.")
                                .formatted(Names.some(pairs)));
    }

    /** The mean squared distance of a sample from its label's mean. */
    private static double variance(ClassStatistics statistics) {
        int width = statistics.sums().columns();
        double squares = IntStream.range(0, width)
                .mapToDouble(i -> statistics.outer().values()[i * width + i])
                .sum();
        double freedom = 0;
        for (int label = 0; label < statistics.counts().values().length; label++) {
            double count = statistics.counts().values()[label];
            squares -= count == 0 ? 0 : statistics.sums().select(label).squaredLength() / count;
            freedom += Math.max(0, count - 1);
        }
        return squares / Math.max(1, freedom);
    }

    /** The means of n and m samples of one distribution lie 1/n + 1/m of its variance apart, and that is taken off. */
    private static double distance(ClassStatistics statistics, double variance, int one, int other) {
        double n = statistics.counts().values()[one];
        double m = statistics.counts().values()[other];
        int width = statistics.sums().columns();
        float[] sums = statistics.sums().values();
        double squares = 0;
        for (int i = 0; i < width; i++) {
            double gap = sums[one * width + i] / n - sums[other * width + i] / m;
            squares += gap * gap;
        }
        return squares / variance - 1 / n - 1 / m;
    }
}
