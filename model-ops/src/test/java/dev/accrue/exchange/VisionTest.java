package dev.accrue.exchange;

import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatThrownBy;
import static org.assertj.core.api.Assertions.within;

import com.google.common.base.Splitter;
import com.google.common.primitives.Bytes;
import dev.accrue.backbone.Adapters;
import dev.accrue.backbone.Backbone;
import dev.accrue.backbone.Backbones;
import dev.accrue.backbone.Input;
import dev.accrue.backbone.TinyBert;
import dev.accrue.backbone.TinyVision;
import dev.accrue.backbone.encoder.Encoder;
import dev.accrue.backbone.encoder.Pass;
import dev.accrue.backbone.family.vit.UntrainedVit;
import dev.accrue.formats.Images;
import dev.accrue.formats.Pixels;
import dev.accrue.formats.Tensors;
import dev.accrue.learner.LearnerState;
import dev.accrue.learner.Medium;
import dev.accrue.learner.Round;
import dev.accrue.learner.Rounds;
import dev.accrue.learner.Sample;
import dev.accrue.serving.ModelWeights;
import dev.accrue.serving.Prediction;
import dev.accrue.serving.Predictor;
import dev.accrue.serving.Query;
import dev.accrue.tensor.Draws;
import dev.accrue.tensor.Precision;
import dev.accrue.training.OptimizerConfig;
import dev.accrue.training.VitPretraining;
import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.Arrays;
import java.util.List;
import java.util.function.ToDoubleFunction;
import java.util.stream.IntStream;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.io.TempDir;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.CsvSource;
import org.junit.jupiter.params.provider.ValueSource;

/** ViT and CLIP against {@link Reference}, as folders and as exports. */
class VisionTest {
    private static final List<Sample> SAMPLES = Medium.IMAGES.task("a", 0, 30, 0);
    private static final Input IMAGE = SAMPLES.get(0).input();
    private static final Pixels PIXELS = Images.decode(IMAGE.bytes());
    private static final double[] HALVES = {0.5, 0.5, 0.5};
    private static final double[] CLIP_MEAN = {0.48145466, 0.4578275, 0.40821073};
    private static final double[] CLIP_SPREAD = {0.26862954, 0.26130258, 0.27577711};

    @TempDir
    private Path folder;

    private Path model(String family) throws IOException {
        return family.equals("vit")
                ? TinyVision.writeVit(folder.resolve("vit"), TinyVision.vitWeights())
                : TinyVision.writeClip(folder.resolve("clip"));
    }

    private static float[] expected(Reference reference, String family) {
        return family.equals("vit")
                ? reference.vitFeatures(PIXELS, HALVES, HALVES)
                : reference.clipImageFeatures(PIXELS, CLIP_MEAN, CLIP_SPREAD);
    }

    /** Of the first sample, read among others. */
    private static float[] features(Backbone backbone, Adapters adapters) {
        try (Encoder encoder = new Encoder(backbone, adapters, Precision.FP32)) {
            return encoder.features(
                            SAMPLES.stream()
                                    .limit(3)
                                    .map(sample -> backbone.tokenize(sample.input(), 64))
                                    .toList(),
                            matrix -> Pass.plain())
                    .select(0)
                    .values();
        }
    }

    private static ModelWeights learn(Backbone backbone, String... settings) {
        return Round.run(backbone, LearnerState.empty(), Rounds.recipe(settings), SAMPLES)
                .state()
                .weights();
    }

    @ParameterizedTest
    @ValueSource(strings = {"vit", "clip"})
    void featuresAgreeWithAnIndependentImplementation(String family) throws IOException {
        Path model = model(family);

        assertThat(features(Backbones.load(model), Adapters.NONE))
                .containsExactly(expected(new Reference(model), family), within(1e-4f));
    }

    @ParameterizedTest
    @CsvSource({
        "vit, nullspace, PEFT",
        "clip, pica rank=8, PEFT",
        "vit, moft rank=8, PEFT",
        "vit, osft, FULL",
        "clip, boha, FULL"
    })
    void anExportHasTheSameFeaturesAndComesBackAsAnExpert(String family, String method, Export.Form form)
            throws IOException {
        Path model = model(family);
        Backbone backbone = Backbones.load(model);
        ModelWeights weights = learn(backbone, ("learning-rate=0.002 method=" + method).split(" "));
        float[] features = features(backbone, weights.adapters());
        Path out = folder.resolve("out");

        assertThat(Export.write(out, backbone, weights, false)).isEqualTo(form);

        Reference reference =
                form == Export.Form.FULL ? new Reference(out) : new Reference(model).withLora(out, module -> 1);
        assertThat(features)
                .containsExactly(expected(reference, family), within(1e-4f))
                .isNotEqualTo(features(backbone, Adapters.NONE));
        assertThat(features(
                        backbone,
                        new ExpertFolder(out, "a", List.of(), false)
                                .read(backbone)
                                .adapters()))
                .containsExactly(features, within(1e-4f));
    }

    @Test
    void promptsAreExportedInOurOwnForm() throws IOException {
        ModelWeights weights = learn(TinyVision.vit(), "method=cnsp");

        assertThat(Export.write(folder, TinyVision.vit(), weights, true)).isEqualTo(Export.Form.ACCRUE);
        assertThat(ModelWeights.fromBytes(Files.readAllBytes(folder.resolve("accrue.safetensors")))
                        .adapters()
                        .prompts())
                .containsOnlyKeys(0, 1);
    }

    @Test
    void namesAloneGiveClipsLogitsWithOrWithoutARound() throws IOException {
        Path model = model("clip");
        Backbone clip = Backbones.load(model);
        Reference reference = new Reference(model);
        float[] image = expected(reference, "clip");
        List<String> labels = List.of("label0", "label1", "label2");
        double[] odds = labels.stream()
                .mapToDouble(label -> {
                    float[] text = reference.clipTextFeatures(Splitter.on(' ')
                            .splitToStream(("<|startoftext|> a</w> p h o t o</w> of</w> a</w> l a b e l</w> "
                                            + "%s</w> .</w> <|endoftext|>")
                                    .formatted(label.charAt(5)))
                            .mapToInt(TinyVision.VOCABULARY::indexOf)
                            .toArray());
                    return Math.exp(Math.exp(3)
                            * IntStream.range(0, text.length)
                                    .mapToDouble(i -> text[i] * image[i])
                                    .sum());
                })
                .toArray();

        try (Predictor unlearned = Predictor.open(clip, ModelWeights.empty(), Precision.FP32);
                Predictor named = Predictor.open(
                        clip, learn(clip, "method=frozen", "head=zero-shot", "probe-size=0"), Precision.FP32)) {
            for (Prediction prediction : List.of(
                    unlearned
                            .predict(List.of(new Query(IMAGE, null, labels)), 3)
                            .get(0),
                    named.predict(List.of(new Query(IMAGE, null)), 3).get(0))) {
                assertThat(prediction.top())
                        .hasSize(3)
                        .allSatisfy(score -> assertThat(score.confidence())
                                .isCloseTo(
                                        odds[labels.indexOf(score.label())]
                                                / Arrays.stream(odds).sum(),
                                        within(1e-4)));
            }
            assertThatThrownBy(() -> unlearned.predict(List.of(new Query(IMAGE, null)), 1))
                    .hasMessageContaining("learned nothing yet");
        }
    }

    @Test
    void aRoundCanTrainTowardsTheNames() throws IOException {
        Backbone clip = Backbones.load(model("clip"));
        ToDoubleFunction<String> accuracy = method -> Round.run(
                        clip,
                        LearnerState.empty(),
                        Rounds.recipe("method=" + method, "head=zero-shot", "epochs=6"),
                        Medium.IMAGES.task("a", 0, 100, 30))
                .scores()
                .get(0)
                .test()
                .percent();

        assertThat(accuracy.applyAsDouble("keeplora")).isGreaterThan(accuracy.applyAsDouble("frozen") + 20);
    }

    @Test
    void theWrongKindOfInputOrBackboneIsRefused() {
        assertThatThrownBy(() -> TinyVision.vit().requireReadable(new Input.Text("w1")))
                .hasMessageContaining("the backbone reads images");
        assertThatThrownBy(() -> TinyBert.backbone().requireReadable(IMAGE))
                .hasMessageContaining("the backbone reads texts");
        assertThatThrownBy(() -> learn(TinyVision.vit(), "head=zero-shot")).hasMessageContaining("needs a CLIP folder");
    }

    @Test
    void thePreprocessorConfigIsFollowedOrRefused() throws IOException {
        Path model = model("vit");
        Path processor = model.resolve("preprocessor_config.json");
        Files.writeString(processor, "{\"size\": 24}");
        assertThatThrownBy(() -> Backbones.load(model)).hasMessageContaining("does not yield the 12 × 12 pixels");
        Files.writeString(processor, """
                {"size": {"shortest_edge": 12}, "do_center_crop": true, "crop_size": {"height": 12, "width": 12},
                 "image_mean": [0.1, 0.2, 0.3], "image_std": [0.4, 0.5, 0.6]}""");
        Backbone backbone = Backbones.load(model);
        byte[] margin = new byte[3 * TinyVision.SIDE * 3];
        Input tall = new Input.Image(Images.png(
                new Pixels(TinyVision.SIDE, TinyVision.SIDE + 6, Bytes.concat(margin, PIXELS.rgb(), margin))));

        assertThat(backbone.tokenize(tall, 64)).isEqualTo(backbone.tokenize(IMAGE, 64));
        assertThat(features(backbone, Adapters.NONE))
                .containsExactly(
                        new Reference(model)
                                .vitFeatures(PIXELS, new double[] {0.1, 0.2, 0.3}, new double[] {0.4, 0.5, 0.6}),
                        within(1e-4f));
        assertThat(backbone.sha256()).isNotEqualTo(TinyVision.vit().sha256());
    }

    @Test
    void aPretrainedVitLearnsAndIsAFolderLikeAnyOther() throws IOException {
        List<String> labels = List.of("label0", "label1", "label2");
        UntrainedVit vit = new UntrainedVit(new UntrainedVit.Size(TinyVision.SIDE, 4, 32, 2, 4), labels);
        List<VitPretraining.Picture> pictures = SAMPLES.stream()
                .map(sample -> new VitPretraining.Picture(
                        Images.decode(sample.input().bytes()), labels.indexOf(sample.label())))
                .toList();
        Tensors first = vit.start(new Draws(0, 0));
        try (VitPretraining run = new VitPretraining(
                vit, pictures, new OptimizerConfig(16, 25, 3e-3, OptimizerConfig.Shape.COSINE, 0.1, 0), 0, false)) {
            while (run.trainer().fraction() < 1) {
                run.trainer().step();
            }
            assertThat(run.accuracy(pictures)).isGreaterThan(80);
            assertThat(run.trainer().values().byName())
                    .allSatisfy((name, tensor) -> assertThat(tensor).as(name).isNotEqualTo(first.get(name)));
            vit.write(folder, run.trainer().values());
        }
        Backbone backbone = Backbones.load(folder);
        Reference reference = new Reference(folder);

        assertThat(features(backbone, Adapters.NONE)).containsExactly(expected(reference, "vit"), within(1e-4f));
        assertThat(new ExpertFolder(folder, "a", List.of(), false)
                        .read(backbone)
                        .logits(backbone, Precision.FP32, List.of(backbone.tokenize(IMAGE, 64)))
                        .get(0)
                        .values())
                .containsExactly(reference.vitLogits(PIXELS, HALVES, HALVES), within(1e-4f));
    }
}
