package dev.accrue.bench;

import dev.accrue.backbone.Backbones;
import dev.accrue.learner.Round;
import dev.accrue.learner.Split;
import dev.accrue.serving.ModelWeights;
import dev.accrue.settings.Setting;
import dev.accrue.tensor.Precision;
import java.util.LinkedHashMap;
import java.util.List;
import java.util.Map;
import picocli.CommandLine.Command;

@Command(name = "precision", description = "Final accuracy with each number format in training and in serving.")
final class PrecisionBenchmark extends Benchmark {
    /** By the format of training, then by that of serving. */
    record Figures(String data, Map<String, Map<String, Double>> accuracy) {}

    @Override
    Figures measure(Workload workload) {
        Map<String, Map<String, Double>> accuracy = new LinkedHashMap<>();
        for (String training : List.of("fp32", "bf16", "int8")) {
            Bench.TERMINAL.remark("Training in " + training);
            ModelWeights weights = workload.learn(Map.of("precision", training)).weights();
            for (Precision serving : List.of(Precision.FP32, Precision.BF16, Precision.INT8)) {
                accuracy.computeIfAbsent(training, _ -> new LinkedHashMap<>())
                        .put(
                                Setting.word(serving),
                                Round.accuracy(
                                        Backbones.builtIn(),
                                        weights,
                                        serving,
                                        workload.tasks().stream()
                                                .flatMap(List::stream)
                                                .filter(sample -> sample.split() == Split.TEST)
                                                .toList()));
            }
        }
        return new Figures(workload.name(), accuracy);
    }
}
