package dev.accrue.bench;

import com.google.common.collect.ImmutableMap;
import com.google.common.collect.Lists;
import com.google.common.collect.Streams;
import dev.accrue.backbone.Backbones;
import dev.accrue.learner.Sample;
import dev.accrue.learner.Split;
import dev.accrue.serving.ModelWeights;
import dev.accrue.serving.Predictor;
import dev.accrue.serving.Query;
import dev.accrue.settings.Setting;
import dev.accrue.tensor.Precision;
import java.util.LinkedHashMap;
import java.util.List;
import java.util.Map;
import java.util.function.IntConsumer;
import picocli.CommandLine.Command;

@Command(name = "experts", description = "Serving with eight of MINGLE's experts, beside a plain model.")
final class ExpertsBenchmark extends Benchmark {
    private static final int EXPERTS = 8;
    private static final int TEXTS = 1024;

    record Throughputs(double plainTextsPerSecond, double gatedTextsPerSecond, double share) {}

    /** By precision: experts as a round trains them by default, and experts at every linear layer. */
    record Figures(String data, Map<String, Throughputs> byDefault, Map<String, Throughputs> atAllSites) {}

    @Override
    Figures measure(Workload workload) {
        List<Sample> texts = workload.draw(TEXTS);
        ModelWeights plain = new Workload("", List.of(texts))
                .learn(Map.of("method", "frozen"))
                .weights();
        List<Query> queries =
                texts.stream().map(sample -> new Query(sample.input(), null)).toList();
        return new Figures(
                workload.name(),
                compare(plain, gated(texts, "mingle"), queries),
                compare(plain, gated(texts, "mingle " + MergeBenchmark.ALL_SITES), queries));
    }

    /** Speed does not depend on how well the experts have learned, so they learn little. */
    private static ModelWeights gated(List<Sample> texts, String variant) {
        List<List<Sample>> tasks = Streams.mapWithIndex(
                        Lists.partition(texts, TEXTS / EXPERTS).stream(),
                        (part, index) -> part.stream()
                                .map(sample ->
                                        new Sample(null, "task-" + index, sample.label(), sample.input(), Split.TRAIN))
                                .toList())
                .toList();
        return new Workload("", tasks)
                .learn(MergeBenchmark.recipe(variant + " epochs=1 gate-steps=2 seeds=16 protected-directions=0")
                        .asMap())
                .weights();
    }

    private static Map<String, Throughputs> compare(ModelWeights plain, ModelWeights gated, List<Query> queries) {
        Map<String, Throughputs> paces = new LinkedHashMap<>();
        for (Precision precision : List.of(Precision.INT8, Precision.BF16, Precision.FP32)) {
            try (Predictor without = Predictor.open(Backbones.builtIn(), plain, precision);
                    Predictor with = Predictor.open(Backbones.builtIn(), gated, precision)) {
                Map<String, IntConsumer> candidates = ImmutableMap.of(
                        "plain", repeat -> without.predict(queries, 3), "gated", repeat -> with.predict(queries, 3));
                InterleavedTimer.medians(1, candidates);
                Map<String, Double> seconds = InterleavedTimer.medians(5, candidates);
                paces.put(
                        Setting.word(precision),
                        new Throughputs(
                                TEXTS / seconds.get("plain"),
                                TEXTS / seconds.get("gated"),
                                seconds.get("plain") / seconds.get("gated")));
            }
        }
        return paces;
    }
}
