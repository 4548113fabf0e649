package dev.accrue.bench;

import dev.accrue.learner.Sample;
import dev.accrue.serving.ModelWeights;
import dev.accrue.tensor.Precision;
import java.util.List;
import java.util.Map;
import picocli.CommandLine.Command;

/** Adapters are folded into the weights, so the head is all that two sets of defaults differ in when they serve. */
@Command(name = "head", description = "Serving with the default head, beside that of the first set of defaults.")
final class HeadBenchmark extends Benchmark {
    private static final int TEXTS = 1024;
    private static final double MOST_COST = 1.15;

    /** @param cost the default's time over that of the first defaults */
    record Figures(String data, int labels, double textsPerSecond, double firstDefaultsTextsPerSecond, double cost) {}

    @Override
    Figures measure(Workload workload) {
        List<Sample> texts = workload.draw(2 * TEXTS);
        Workload one = new Workload("", List.of(texts));
        ModelWeights weights = one.learn(Map.of("method", "frozen")).weights();
        ModelWeights first =
                one.learn(Map.of("method", "frozen", "defaults", "1")).weights();
        ServingRates rates = ServingRates.of(first, weights, Precision.AUTO, texts.subList(0, TEXTS));
        double cost = rates.baseline() / rates.candidate();
        holds = cost <= MOST_COST;
        return new Figures(workload.name(), weights.labels().size(), rates.candidate(), rates.baseline(), cost);
    }
}
