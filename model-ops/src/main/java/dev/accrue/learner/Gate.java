package dev.accrue.learner;

import com.google.common.collect.Sets;
import com.google.common.math.Stats;
import dev.accrue.settings.Settings;
import dev.accrue.settings.Switch;
import java.util.List;
import java.util.Locale;
import java.util.Map;
import java.util.Optional;
import java.util.Set;
import java.util.function.Predicate;

/**
 * Judges a round by the probe rows that the model had before it. Each row is compared with itself, so the noise is that
 * of the rows which changed sides (McNemar, 1947).
 */
final class Gate {
    /** Standard errors by which a loss must pass its margin. */
    private static final double CERTAINTY = 2;

    private Gate() {}

    /** One probe row: whether it was right, and whether it is now among all labels and among the earlier ones. */
    record Verdict(String label, boolean before, boolean now, boolean nowAmongEarlier) {}

    /** Why the round must be held on account of this task, if it must. */
    static Optional<String> judge(String task, List<Verdict> rows, Set<String> roundLabels, Settings settings) {
        if (settings.get(RecipeSettings.GATE) == Switch.OFF) {
            return Optional.empty();
        }
        // In a stream one probe stands for everything, and a round's own labels may be a small part of it.
        List<Verdict> touched =
                rows.stream().filter(row -> roundLabels.contains(row.label())).toList();
        double margin = settings.get(RecipeSettings.GATE_MARGIN);
        return loss(rows, Verdict::nowAmongEarlier, margin, "")
                .or(() -> loss(touched, Verdict::nowAmongEarlier, margin, " on the labels of this round"))
                // Tasks that keep their labels apart may answer for the same inputs.
                .or(() -> loss(rows, Verdict::now, settings.get(RecipeSettings.GATE_MARGIN_NEW), " to new labels")
                        .filter(any -> settings.get(TaskLabels.SETTING) == TaskLabels.SHARED))
                .map(loss -> "The probe of the task '%s' %s".formatted(task, loss));
    }

    /** The same for a probe of completions, from each row's loss for each token, by key. */
    static Optional<String> judge(String task, Map<String, Double> before, Map<String, Double> now, Settings settings) {
        Stats rises = Stats.of(Sets.intersection(before.keySet(), now.keySet()).stream()
                .sorted()
                .mapToDouble(key -> now.getOrDefault(key, 0.0) - before.getOrDefault(key, 0.0)));
        if (settings.get(RecipeSettings.GATE) == Switch.OFF || rises.count() < 2) {
            return Optional.empty();
        }
        double margin = settings.get(TargetSettings.GATE_MARGIN_LOSS);
        double noise = CERTAINTY * rises.sampleStandardDeviation() / Math.sqrt((double) rises.count());
        return rises.mean() - noise <= margin
                ? Optional.empty()
                : Optional.of(String.format(
                        Locale.ROOT,
                        "The loss on the probe of the task '%s' rises by %.2f for each token (%d rows), "
                                + "which is more than the margin of %.2f and its noise of %.2f.",
                        task,
                        rises.mean(),
                        rises.count(),
                        margin,
                        noise));
    }

    private static Optional<String> loss(List<Verdict> rows, Predicate<Verdict> right, double margin, String where) {
        long lost =
                rows.stream().filter(row -> row.before() && !right.test(row)).count();
        long gained =
                rows.stream().filter(row -> !row.before() && right.test(row)).count();
        double points = 100.0 * (lost - gained) / Math.max(1, rows.size());
        double noise = CERTAINTY * 100 * Math.sqrt((double) (lost + gained)) / Math.max(1, rows.size());
        return points - noise <= margin
                ? Optional.empty()
                : Optional.of(String.format(
                        Locale.ROOT,
                        "loses %.1f points%s (%d rows), which is more than the margin of %.1f and its noise of %.1f.",
                        points,
                        where,
                        rows.size(),
                        margin,
                        noise));
    }
}
