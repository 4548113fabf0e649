package dev.accrue.bench;

import com.google.common.collect.Lists;
import com.google.common.collect.Streams;
import dev.accrue.learner.Sample;
import dev.accrue.learner.Split;
import dev.accrue.serving.ModelWeights;
import dev.accrue.settings.Setting;
import dev.accrue.tensor.Precision;
import java.util.LinkedHashMap;
import java.util.List;
import java.util.Map;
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
        return new Figures(
                workload.name(),
                compare(plain, gated(texts, "mingle"), texts),
                compare(plain, gated(texts, "mingle " + MergeBenchmark.ALL_SITES), texts));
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

    private static Map<String, Throughputs> compare(ModelWeights plain, ModelWeights gated, List<Sample> texts) {
        Map<String, Throughputs> paces = new LinkedHashMap<>();
        for (Precision precision : List.of(Precision.INT8, Precision.BF16, Precision.FP32)) {
            ServingRates rates = ServingRates.of(plain, gated, precision, texts);
            paces.put(
                    Setting.word(precision),
                    new Throughputs(rates.baseline(), rates.candidate(), rates.candidate() / rates.baseline()));
        }
        return paces;
    }
}
