package dev.accrue.backbone;

import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.within;

import ai.djl.huggingface.tokenizers.HuggingFaceTokenizer;
import ai.onnxruntime.OnnxTensor;
import ai.onnxruntime.OrtEnvironment;
import ai.onnxruntime.OrtException;
import ai.onnxruntime.OrtSession;
import com.google.common.io.Resources;
import com.google.common.primitives.Floats;
import dev.accrue.backbone.encoder.Pass;
import dev.accrue.formats.OnnxWeights;
import dev.accrue.formats.Safetensors;
import dev.accrue.tensor.Precision;
import java.io.ByteArrayInputStream;
import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.Arrays;
import java.util.List;
import java.util.Map;
import java.util.stream.IntStream;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.io.TempDir;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.CsvSource;

class MiniLmTest {
    private static final int WIDTH = 384;
    private static final List<String> TEXTS = List.of(
            "I can't find my card",
            "",
            "Wo ist die nächste Bäckerei? 東京 🙂",
            "my card is gone",
            "a large flightless bird of the Antarctic coast, with wings that have become flippers",
            "the card is here");

    @Test
    void featuresEqualOnnxRuntimes() throws IOException, OrtException {
        OrtEnvironment ort = OrtEnvironment.getEnvironment();
        float[][] expected = new float[TEXTS.size()][];
        try (OrtSession session = ort.createSession(resource("all-minilm-l6-v2.onnx"));
                HuggingFaceTokenizer tokenizer = HuggingFaceTokenizer.newInstance(
                        new ByteArrayInputStream(resource("all-minilm-l6-v2-tokenizer.json")),
                        Map.of("padding", "false"))) {
            for (int i = 0; i < expected.length; i++) {
                var encoding = tokenizer.encode(TEXTS.get(i));
                try (OnnxTensor ids = OnnxTensor.createTensor(ort, new long[][] {encoding.getIds()});
                        OnnxTensor mask = OnnxTensor.createTensor(ort, new long[][] {encoding.getAttentionMask()});
                        OnnxTensor types = OnnxTensor.createTensor(ort, new long[][] {encoding.getTypeIds()});
                        OrtSession.Result result = session.run(
                                Map.of("input_ids", ids, "attention_mask", mask, "token_type_ids", types))) {
                    expected[i] = unitMean(((float[][][]) result.get(0).getValue())[0]);
                }
            }
        }

        assertThat(Features.of(Backbones.builtIn(), TEXTS)).containsExactly(Floats.concat(expected), within(1e-4f));
    }

    @ParameterizedTest
    @CsvSource({"BF16, 0.9995", "INT8, 0.98"})
    void fastPrecisionsStayCloseToFp32(Precision precision, double leastCosine) {
        float[] exact = Features.of(Backbones.builtIn(), TEXTS);
        float[] fast = Features.of(Backbones.builtIn(), Adapters.NONE, precision, Pass.plain(), TEXTS);

        assertThat(fast).isNotEqualTo(exact);
        for (int text = 0; text < TEXTS.size(); text++) {
            double cosine = IntStream.range(text * WIDTH, (text + 1) * WIDTH)
                    .mapToDouble(i -> exact[i] * fast[i])
                    .sum();
            assertThat(cosine).isGreaterThan(leastCosine);
        }
    }

    @ParameterizedTest
    @CsvSource({"FP32, 1e-5", "BF16, 5e-3", "INT8, 2e-2"})
    void aTextsFeaturesDoNotDependOnItsNeighbours(Precision precision, float rounding) {
        float[] together = Features.of(Backbones.builtIn(), Adapters.NONE, precision, Pass.plain(), TEXTS);
        float[] alone = Features.of(Backbones.builtIn(), Adapters.NONE, precision, Pass.plain(), TEXTS.subList(0, 1));

        assertThat(alone).containsExactly(Arrays.copyOf(together, WIDTH), within(rounding));
    }

    @Test
    void theSameModelInAFolderIsTheSameBackbone(@TempDir Path folder) throws IOException {
        var weights = OnnxWeights.read(new ByteArrayInputStream(resource("all-minilm-l6-v2.onnx")));
        Files.write(folder.resolve("model.safetensors"), new Safetensors(weights, Map.of()).toBytes());
        Files.write(folder.resolve("tokenizer.json"), resource("all-minilm-l6-v2-tokenizer.json"));
        Files.writeString(
                folder.resolve("config.json"),
                "{\"hidden_size\": 384, \"num_hidden_layers\": 6, \"intermediate_size\": 1536}");

        Backbone loaded = Backbones.load(folder);

        assertThat(loaded.sha256()).isEqualTo(Backbones.builtIn().sha256());
        assertThat(Features.of(loaded, TEXTS)).isEqualTo(Features.of(Backbones.builtIn(), TEXTS));
    }

    @Test
    void longAndMalformedTextsAreCutAndStillClosed() {
        for (String text : List.of("word ".repeat(50_000), "a \ud83d b \0 c d e f g h i", "🙂 ".repeat(999))) {
            assertThat(Features.ids(Backbones.builtIn(), text, 8))
                    .hasSize(8)
                    .startsWith(101)
                    .endsWith(102);
        }
    }

    private static byte[] resource(String name) throws IOException {
        return Resources.toByteArray(Resources.getResource(name));
    }

    private static float[] unitMean(float[][] tokens) {
        double[] sum = new double[WIDTH];
        Arrays.stream(tokens).forEach(token -> Arrays.setAll(sum, i -> sum[i] + token[i]));
        double length = Math.sqrt(Arrays.stream(sum).map(x -> x * x).sum());
        return Floats.toArray(Arrays.stream(sum).map(x -> x / length).boxed().toList());
    }
}
