package dev.accrue.bench;

import dev.accrue.backbone.Backbones;
import dev.accrue.backbone.Input;
import dev.accrue.learner.Sample;
import dev.accrue.serving.ModelWeights;
import dev.accrue.serving.Predictor;
import dev.accrue.serving.Query;
import dev.accrue.tensor.Precision;
import dev.accrue.tensor.Workers;
import java.util.LinkedHashMap;
import java.util.List;
import java.util.Map;
import java.util.function.IntConsumer;

/** Texts to ranked labels by a model with adapters, against texts to features by {@link OrtServing}. */
final class ServingComparison {
    private static final int TEXTS = 1024;
    private static final int WARM_UPS = 2;
    private static final int REPEATS = 7;

    record Figures(
            double tokensPerText,
            Throughput accrueFloat,
            Throughput accrueFastest,
            Throughput ortFp32,
            Throughput ortInt8,
            OrtServing.Setup ortFp32Setup,
            OrtServing.Setup ortInt8Setup) {}

    private ServingComparison() {}

    static Figures run(Workload workload) throws Exception {
        List<Sample> texts = workload.draw(TEXTS);
        List<Input> inputs = texts.stream().map(Sample::input).toList();
        List<Query> queries =
                inputs.stream().map(input -> new Query(input, null)).toList();
        // All tasks in one small round, so that the head has every label to rank.
        ModelWeights weights =
                new Workload("", List.of(texts)).learn(Map.of("epochs", "1")).weights();
        try (Predictor floating = Predictor.open(Backbones.builtIn(), weights, Precision.AUTO.forTraining());
                Predictor fastest = Predictor.open(Backbones.builtIn(), weights, Precision.AUTO);
                OrtServing fp32 = new OrtServing("all-minilm-l6-v2.onnx", Workers.threads());
                OrtServing int8 = new OrtServing("all-minilm-l6-v2-q.onnx", Workers.threads())) {
            OrtServing.Setup fp32Setup = fp32.tune(inputs.subList(0, TEXTS / 2));
            OrtServing.Setup int8Setup = int8.tune(inputs.subList(0, TEXTS / 2));
            Map<String, IntConsumer> candidates = new LinkedHashMap<>();
            candidates.put("float", repeat -> floating.predict(queries, 3));
            candidates.put("ort-fp32", repeat -> fp32.embed(inputs, fp32Setup));
            candidates.put("fastest", repeat -> fastest.predict(queries, 3));
            candidates.put("ort-int8", repeat -> int8.embed(inputs, int8Setup));
            InterleavedTimer.medians(WARM_UPS, candidates);
            Map<String, Double> seconds = InterleavedTimer.medians(REPEATS, candidates);
            return new Figures(
                    Workload.tokensPerText(texts),
                    Throughput.of(floating.precision(), texts, seconds.get("float"), 1),
                    Throughput.of(fastest.precision(), texts, seconds.get("fastest"), 1),
                    Throughput.of(Precision.FP32, texts, seconds.get("ort-fp32"), 1),
                    Throughput.of(Precision.INT8, texts, seconds.get("ort-int8"), 1),
                    fp32Setup,
                    int8Setup);
        }
    }
}
