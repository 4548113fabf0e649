package dev.accrue.bench.claims;

import dev.accrue.serving.Prediction;
import java.util.Arrays;
import java.util.List;

/**
 * How well a model tells inputs that have none of its labels from its test rows, in percent.
 *
 * @param auroc the share of pairs of the two in which the former has the higher novelty
 * @param caught the share of the former that count as unknown
 * @param falseAlarms the same share of the test rows
 */
public record Unknowns(double auroc, double caught, double falseAlarms) {
    static Unknowns of(List<Prediction> outside, List<Prediction> known) {
        double[] usual = known.stream().mapToDouble(Prediction::novelty).toArray();
        double wins = outside.stream()
                .mapToDouble(one -> Arrays.stream(usual)
                        .map(other -> (1 + Math.signum(one.novelty() - other)) / 2)
                        .sum())
                .sum();
        return new Unknowns(100 * wins / outside.size() / known.size(), unknown(outside), unknown(known));
    }

    private static double unknown(List<Prediction> predictions) {
        return 100.0 * predictions.stream().filter(Prediction::unknown).count() / predictions.size();
    }
}
