package dev.accrue.bench;

import com.google.common.collect.ImmutableMap;
import com.google.common.collect.Lists;
import dev.accrue.backbone.Backbones;
import dev.accrue.learner.Sample;
import dev.accrue.serving.ModelWeights;
import dev.accrue.serving.Predictor;
import dev.accrue.serving.Query;
import dev.accrue.tensor.Precision;
import java.util.List;
import java.util.Map;
import java.util.function.IntConsumer;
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
        List<Query> queries =
                List.copyOf(Lists.transform(texts.subList(0, TEXTS), sample -> new Query(sample.input(), null)));
        try (Predictor today = Predictor.open(Backbones.builtIn(), weights, Precision.AUTO);
                Predictor earlier = Predictor.open(Backbones.builtIn(), first, Precision.AUTO)) {
            Map<String, IntConsumer> candidates = ImmutableMap.of(
                    "default", _ -> today.predict(queries, 3), "first", _ -> earlier.predict(queries, 3));
            InterleavedTimer.medians(2, candidates);
            Map<String, Double> seconds = InterleavedTimer.medians(7, candidates);
            double cost = seconds.get("default") / seconds.get("first");
            holds = cost <= MOST_COST;
            return new Figures(
                    workload.name(),
                    weights.labels().size(),
                    TEXTS / seconds.get("default"),
                    TEXTS / seconds.get("first"),
                    cost);
        }
    }
}
