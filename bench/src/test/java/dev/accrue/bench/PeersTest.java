package dev.accrue.bench;

import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.within;

import com.google.common.collect.Lists;
import com.google.common.primitives.Floats;
import dev.accrue.backbone.Adapters;
import dev.accrue.backbone.Backbones;
import dev.accrue.backbone.Input;
import dev.accrue.backbone.Tokens;
import dev.accrue.backbone.encoder.Encoder;
import dev.accrue.backbone.encoder.Pass;
import dev.accrue.formats.HostTensor;
import dev.accrue.tensor.Ops;
import dev.accrue.tensor.Precision;
import dev.accrue.tensor.Scope;
import dev.accrue.tensor.Transfer;
import java.io.IOException;
import java.util.List;
import java.util.stream.IntStream;
import org.junit.jupiter.api.Tag;
import org.junit.jupiter.api.Test;

/** A comparison is fair only if the peers do the same work. */
@Tag("slow")
class PeersTest {
    private static final List<Input> TEXTS = List.of(
            new Input.Text("a thick soup of lentils and smoked bacon"),
            new Input.Text("the hour before sunrise"),
            new Input.Text("oak"));

    private final List<int[]> sequences = Lists.transform(TEXTS, Workload::ids);

    @Test
    void thePlainLoopComputesOurFeaturesAndLearns() throws IOException {
        try (PlainTraining plain = new PlainTraining(3, 1)) {
            assertThat(Scope.get(() -> Ops.unitRows(plain.pooled(sequences)).toFloatArray()))
                    .containsExactly(ours(), within(1e-4f));

            float first = plain.step(sequences, new float[] {0, 1, 2});
            IntStream.range(0, 5).forEach(step -> plain.step(sequences, new float[] {0, 1, 2}));

            assertThat(plain.step(sequences, new float[] {0, 1, 2})).isLessThan(first / 2);
        }
    }

    @Test
    void onnxRuntimeComputesOurFeatures() throws Exception {
        try (OrtServing ort = new OrtServing("all-minilm-l6-v2.onnx", 2)) {
            float[] sums = Floats.concat(
                    ort.embed(TEXTS, new OrtServing.Setup(2, true)).toArray(float[][]::new));

            assertThat(Scope.get(() -> Ops.unitRows(Transfer.upload(HostTensor.of(sums, 3, 384)))
                            .toFloatArray()))
                    .containsExactly(ours(), within(1e-4f));
        }
    }

    private float[] ours() {
        try (Encoder encoder = new Encoder(Backbones.builtIn(), Adapters.NONE, Precision.FP32)) {
            return encoder.features(Lists.transform(sequences, Tokens.Words::new), matrix -> Pass.plain())
                    .values();
        }
    }
}
