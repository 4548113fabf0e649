package dev.accrue.exchange;

import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatThrownBy;
import static org.assertj.core.api.Assertions.within;

import com.google.common.primitives.Doubles;
import dev.accrue.backbone.Backbone;
import dev.accrue.backbone.Backbones;
import dev.accrue.backbone.Features;
import dev.accrue.backbone.Input;
import dev.accrue.backbone.TinyBert;
import dev.accrue.backbone.Tokens;
import dev.accrue.backbone.encoder.Pass;
import dev.accrue.formats.HostTensor;
import dev.accrue.formats.Safetensors;
import dev.accrue.formats.Tensors;
import dev.accrue.head.LinearHead;
import dev.accrue.head.Logits;
import dev.accrue.head.TaskHead;
import dev.accrue.learner.LearnerState;
import dev.accrue.learner.Offer;
import dev.accrue.learner.Round;
import dev.accrue.learner.RoundInput;
import dev.accrue.learner.Rounds;
import dev.accrue.merge.Expert;
import dev.accrue.serving.ModelWeights;
import dev.accrue.serving.Predictor;
import dev.accrue.serving.Query;
import dev.accrue.settings.InvalidInputException;
import dev.accrue.tensor.Draws;
import dev.accrue.tensor.Precision;
import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.List;
import java.util.Map;
import java.util.Random;
import java.util.function.ToDoubleFunction;
import java.util.function.UnaryOperator;
import org.junit.jupiter.api.BeforeEach;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.io.TempDir;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.CsvSource;
import org.junit.jupiter.params.provider.ValueSource;

class ExchangeTest {
    private static final String TEXT = "w1 w50 w60 w4";
    private static final String QUERY = "base_model.model.bert.encoder.layer.0.attention.self.query";
    private static final String CONFIG = """
            {"peft_type": "LORA", "r": 2, "lora_alpha": 6, "target_modules": ["query", "output.dense"],
             "use_dora": false, "exclude_modules": ".*attention.output.dense",
             "base_model_name_or_path": "acme/Base", "layer_replication": null,
             "rank_pattern": {"layer.1.output.dense": 4},
             "alpha_pattern": {"1\\\\.attention.*": 1, "query": 10}}""";

    @TempDir
    private Path folder;

    private Path base;
    private Backbone backbone;
    private int[] ids;

    @BeforeEach
    void writeBase() throws IOException {
        base = TinyBert.write(
                folder.resolve("base"), TinyBert.weights(1).withGroup("pooler.dense", layer(TinyBert.WIDTH, 5)));
        backbone = Backbones.load(base);
        ids = Features.ids(backbone, TEXT, 64);
    }

    private static Tensors layer(int outputs, long seed) {
        return new LinearHead(
                        Draws.uniform(new Random(seed), 0.3, outputs, TinyBert.WIDTH),
                        Draws.uniform(new Random(seed), 0.3, outputs))
                .toTensors();
    }

    private static ModelWeights learned(String... settings) {
        return Rounds.run(Rounds.first(Rounds.task("a", 0), settings).state(), Rounds.task("b", 3), settings)
                .state()
                .weights();
    }

    private Expert read(Path expert) {
        return new ExpertFolder(expert, "b", List.of(), false).read(backbone);
    }

    private float[] logits(Expert expert) {
        return expert.logits(backbone, Precision.FP32, List.of(new Tokens.Words(ids)))
                .get(0)
                .values();
    }

    /** As PEFT saves a sequence classifier, with {@code edit} applied to its tensors. */
    private Path peft(String config, UnaryOperator<Tensors> edit) throws IOException {
        Random random = new Random(3);
        Tensors tensors = Tensors.NONE.withGroup("base_model.model.classifier", layer(3, 6));
        for (int layer = 0; layer < 2; layer++) {
            for (String module : List.of("attention.self.query", "output.dense")) {
                int rank = layer == 1 && module.equals("output.dense") ? 4 : 2;
                tensors = tensors.withGroup(
                        "base_model.model.bert.encoder.layer." + layer + "." + module,
                        Tensors.of(Map.of(
                                "lora_A.weight",
                                        Draws.uniform(random, 0.2, rank, module.equals("output.dense") ? 64 : 32),
                                "lora_B.weight", Draws.uniform(random, 0.2, 32, rank))));
            }
        }
        Path out = Files.createTempDirectory(folder, "peft");
        Files.writeString(out.resolve("adapter_config.json"), config);
        Files.write(out.resolve("adapter_model.safetensors"), new Safetensors(edit.apply(tensors), Map.of()).toBytes());
        return out;
    }

    @ParameterizedTest
    @CsvSource({
        "nullspace, false, PEFT",
        "frozen, false, PEFT",
        "average, false, PEFT",
        "nullspace, true, FULL",
        "magmax, false, FULL"
    })
    void anExportGivesTheSameFeaturesToAnotherReaderAndTheSameLogitsOnImport(
            String method, boolean full, Export.Form form) throws IOException {
        ModelWeights weights =
                method.equals("frozen") ? learned("method=frozen") : learned("method=" + method, "rank=4");
        Path out = folder.resolve("out");

        assertThat(Export.write(out, backbone, weights, full)).isEqualTo(form);

        Reference reader =
                form == Export.Form.FULL ? new Reference(out) : new Reference(base).withLora(out, module -> 1);
        float[] features = Features.of(backbone, weights.adapters(), Precision.FP32, Pass.plain(), List.of(TEXT));
        assertThat(reader.features(ids)).containsExactly(features, within(1e-5f));
        TaskHead head = weights.classifier()
                .own()
                .getOrDefault("b", new TaskHead(weights.classifier().shared(), null));
        assertThat(logits(read(out)))
                .containsExactly(
                        head.logits(HostTensor.of(features, 1, features.length), 0)
                                .values(),
                        within(1e-4f));
    }

    @Test
    void aGatedModelIsWrittenInAccruesOwnFormatAndNothingIsOverwritten() throws IOException {
        ModelWeights weights = learned("method=mingle", "gate-steps=1");
        Path out = folder.resolve("out");

        assertThat(Export.write(out, backbone, weights, true)).isEqualTo(Export.Form.ACCRUE);

        assertThat(ModelWeights.fromBytes(Files.readAllBytes(out.resolve("accrue.safetensors")))
                        .sha256())
                .isEqualTo(weights.sha256());
        assertThatThrownBy(() -> Export.write(out, backbone, weights, true))
                .hasMessageContaining("already holds something");
    }

    @ParameterizedTest
    @ValueSource(booleans = {false, true})
    void aPeftClassifierKeepsItsLogitsUnderRankAndAlphaPatterns(boolean rsLora) throws IOException {
        Path adapter = peft(
                CONFIG.replace("{\"peft_type\"", "{\"use_rslora\": " + rsLora + ", \"peft_type\""),
                UnaryOperator.identity());
        ToDoubleFunction<String> scale = module -> {
            double rank = module.endsWith("1.output.dense") ? 4 : 2;
            return (module.contains("1.attention") ? 1 : module.endsWith("query") ? 10 : 6)
                    / (rsLora ? Math.sqrt(rank) : rank);
        };

        Expert expert = read(adapter);

        assertThat(logits(expert))
                .containsExactly(new Reference(base).withLora(adapter, scale).logits(ids), within(1e-4f));
        assertThat(expert.labels()).containsExactly("b_0", "b_1", "b_2");
    }

    @Test
    void aFullyFineTunedModelKeepsItsLogitsAndSoDoesTheAverageOfItAlone() throws IOException {
        Tensors tuned =
                TinyBert.weights(1).plus(TinyBert.weights(2), 0.1f).withGroup("pooler.dense", layer(TinyBert.WIDTH, 7));
        Path model = TinyBert.write(
                folder.resolve("tuned"), Tensors.NONE.withGroup("bert", tuned).withGroup("classifier", layer(3, 8)));
        Logits wanted = new Logits(new Reference(model).logits(ids));

        Expert expert = new ExpertFolder(model, "b", List.of("x", "y", "z"), false).read(backbone);

        assertThat(logits(Expert.fromBytes(expert.toBytes()))).containsExactly(wanted.values(), within(1e-4f));
        RoundInput offer = RoundInput.of(new Offer("b", expert, List.of(new Input.Text("w9"))));
        ModelWeights merged = Round.run(backbone, LearnerState.empty(), Rounds.recipe("method=average"), offer)
                .state()
                .weights();
        try (Predictor predictor = Predictor.open(backbone, merged, Precision.FP32)) {
            assertThat(predictor
                            .predict(List.of(new Query(new Input.Text(TEXT), null)), 1)
                            .get(0)
                            .confidence())
                    .isCloseTo(Math.exp(Doubles.max(wanted.logProbabilities(new int[] {0, 1, 2}, 1))), within(1e-4));
        }
    }

    @Test
    void aMissingUnusedOrMisshapenTensorIsNamed() throws IOException {
        assertRefused(
                peft(CONFIG, all -> all.named(name -> !name.equals(QUERY + ".lora_B.weight"))),
                "Expected: encoder.layer.0.attention.self.query.lora_B.weight",
                "Found: classifier.bias");
        assertRefused(
                peft(CONFIG, all -> all.withGroup(QUERY.replace("layer.0", "layer.2"), all.group(QUERY))),
                "Nothing would use",
                "encoder.layer.2.attention");
        assertRefused(
                peft(CONFIG, all -> all.with(QUERY + ".lora_A.weight", HostTensor.zeros(2, 768))),
                "[2, 768]",
                "another base model");
        assertRefused(peft(CONFIG, all -> all.named(name -> !name.contains("classifier"))), "It has no head");
        assertRefused(peft(CONFIG, all -> all.map((name, tensor) -> tensor.times(Float.NaN))), "NaN");
        assertRefused(
                TinyBert.write(folder.resolve("extra"), TinyBert.weights(1).with("cls.bias", HostTensor.zeros(2))),
                "Nothing would use",
                "cls.bias");
    }

    @Test
    void picklesDoraAndAnotherBackboneAreRefused() throws IOException {
        assertRefused(
                peft(CONFIG.replace("\"use_dora\": false", "\"use_dora\": true"), UnaryOperator.identity()), "DoRA");
        Path renamed = peft(CONFIG.replace("acme/Base", "bert-base-uncased"), UnaryOperator.identity());
        assertRefused(renamed, "Its base model is 'bert-base-uncased'");
        assertThat(new ExpertFolder(renamed, "b", List.of(), true)
                        .read(backbone)
                        .labels())
                .hasSize(3);
        Path pickled = peft(CONFIG, UnaryOperator.identity());
        Files.move(pickled.resolve("adapter_model.safetensors"), pickled.resolve("adapter_model.bin"));
        assertRefused(pickled, "pickle");
        Path other = TinyBert.write(folder.resolve("other"), TinyBert.weights(2));
        assertRefused(other, "not fine-tuned from the backbone");
        Export.write(folder.resolve("out"), backbone, learned(), false);
        assertThatThrownBy(() ->
                        new ExpertFolder(folder.resolve("out"), "b", List.of(), false).read(Backbones.load(other)))
                .hasMessageContaining("learned on the backbone with hash");
    }

    private void assertRefused(Path expert, String... cause) {
        assertThatThrownBy(() -> read(expert))
                .isInstanceOf(InvalidInputException.class)
                .hasMessageContainingAll(cause);
    }
}
