package dev.accrue.bench;

import dev.accrue.serving.ModelWeights;
import dev.accrue.serving.Predictor;
import dev.accrue.serving.Query;
import dev.accrue.tensor.Precision;
import dev.accrue.testing.interop.Python;
import java.io.IOException;
import java.util.LinkedHashMap;
import java.util.List;
import java.util.Map;
import java.util.function.IntConsumer;
import java.util.stream.Stream;

/** Inputs to ranked labels by a model with adapters, against inputs to features by ONNX Runtime and OpenVINO. */
final class ServingComparison {
    static final int TEXTS = 512;
    static final int IMAGES = 32;

    private static final int WARM_UPS = 2;
    private static final int REPEATS = 7;

    record Figures(
            double tokensPerText,
            Throughput accrueFloat,
            Throughput accrueFastest,
            Throughput ortFp32,
            Throughput ortInt8,
            Throughput openvinoFloat,
            Throughput openvinoInt8,
            String ortFp32Setup,
            String ortInt8Setup,
            String openvinoFloatSetup,
            String openvinoInt8Setup) {
        double ratioToBest() {
            return accrueFastest.textsPerSecond()
                    / Stream.of(ortFp32, ortInt8, openvinoFloat, openvinoInt8)
                            .mapToDouble(Throughput::textsPerSecond)
                            .max()
                            .orElseThrow();
        }
    }

    private ServingComparison() {}

    static Figures run(Subject subject, Python python) throws IOException {
        List<Query> queries = subject.samples().stream()
                .map(sample -> new Query(sample.input(), null))
                .toList();
        ModelWeights weights = subject.learn(1);
        try (Predictor floating = Predictor.open(subject.backbone(), weights, Precision.AUTO.forTraining());
                Predictor fastest = Predictor.open(subject.backbone(), weights, Precision.AUTO);
                Engines peers = new Engines(python, "serving.py", subject, false)) {
            Map<String, IntConsumer> candidates = new LinkedHashMap<>();
            candidates.put("float", repeat -> floating.predict(queries, 3));
            peers.addTo(candidates);
            candidates.put("fastest", repeat -> fastest.predict(queries, 3));
            InterleavedTimer.medians(WARM_UPS, candidates);
            Map<String, Double> seconds = InterleavedTimer.medians(REPEATS, candidates);
            Map<String, String> setups = peers.settings();
            Precision openVino = setups.get("openvino_float").startsWith("bf16") ? Precision.BF16 : Precision.FP32;
            return new Figures(
                    subject.tokensPerSample(),
                    Throughput.of(floating.precision(), subject, seconds.get("float"), 1),
                    Throughput.of(fastest.precision(), subject, seconds.get("fastest"), 1),
                    Throughput.of(Precision.FP32, subject, seconds.get("ort_fp32"), 1),
                    Throughput.of(Precision.INT8, subject, seconds.get("ort_int8"), 1),
                    Throughput.of(openVino, subject, seconds.get("openvino_float"), 1),
                    Throughput.of(Precision.INT8, subject, seconds.get("openvino_int8"), 1),
                    setups.get("ort_fp32"),
                    setups.get("ort_int8"),
                    setups.get("openvino_float"),
                    setups.get("openvino_int8"));
        }
    }
}
