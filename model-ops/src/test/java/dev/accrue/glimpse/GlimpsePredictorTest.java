package dev.accrue.glimpse;

import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.within;

import com.google.common.collect.Iterables;
import dev.accrue.backbone.Backbone;
import dev.accrue.backbone.Backbones;
import dev.accrue.backbone.family.canvit.GlimpseReader;
import dev.accrue.backbone.family.canvit.TinyCanVit;
import dev.accrue.backbone.family.canvit.Viewpoint;
import dev.accrue.formats.HostTensor;
import dev.accrue.formats.Pixels;
import dev.accrue.learner.LearnerState;
import dev.accrue.learner.Round;
import dev.accrue.learner.Rounds;
import dev.accrue.learner.Sample;
import dev.accrue.serving.ModelWeights;
import dev.accrue.serving.Prediction;
import dev.accrue.serving.Predictor;
import dev.accrue.serving.Query;
import dev.accrue.tensor.Precision;
import dev.accrue.tensor.Torch;
import java.io.IOException;
import java.nio.file.Path;
import java.util.List;
import java.util.function.DoubleFunction;
import org.junit.jupiter.api.BeforeAll;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.io.TempDir;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.ValueSource;

class GlimpsePredictorTest {
    @TempDir
    static Path folder;

    private static Backbone backbone;

    @BeforeAll
    static void load() throws IOException {
        backbone = Backbones.load(TinyCanVit.write(folder.resolve("model")));
    }

    private static GlimpsePredictor.Request look(Rollout rollout, int scene) {
        return new GlimpsePredictor.Request(
                rollout,
                rollout.nextOf(
                        GlimpseReader.of(backbone), TinyCanVit.SCENES.get(scene).pixels()));
    }

    private static Rollout begin(Policy policy, double confidence, int grid) {
        return Rollout.begin(GlimpseReader.of(backbone), new Rollout.Rules(policy, 6, confidence, grid, 0));
    }

    @Test
    void neitherSavingNorBatchMatesChangeARolloutAndNothingLeaks() {
        try (GlimpsePredictor predictor = new GlimpsePredictor(backbone, ModelWeights.empty(), Precision.AUTO)) {
            Rollout alone = begin(Policy.ENTROPY, 1, 4);
            Rollout together = alone;
            predictor.predict(List.of(look(alone, 0)));
            int open = Torch.openArrays();
            while (!alone.ended()) {
                GlimpseResult expected =
                        predictor.predict(List.of(look(alone, 0))).get(0);
                assertThat(predictor.predict(List.of(look(Rollout.fromBytes(alone.toBytes()), 0))))
                        .containsExactly(expected);
                Rollout other = begin(Policy.R_IID, 1, 4);
                GlimpseResult among = predictor
                        .predict(List.of(
                                look(other, 1),
                                look(begin(Policy.C2F, 1, 6), 2),
                                look(together, 0),
                                look(other, 3),
                                look(other, 4)))
                        .get(2);
                assertThat(among.map().logits().values())
                        .containsExactly(expected.map().logits().values(), within(1e-4f));
                alone = expected.rollout();
                together = among.rollout();
            }
            assertThat(together.seen()).hasSize(6).isEqualTo(alone.seen());
            assertThat(Torch.openArrays()).isEqualTo(open);
        }
    }

    @Test
    void aRolloutEndsOnceItIsSurerThanItsThreshold() {
        try (GlimpsePredictor predictor = new GlimpsePredictor(backbone, ModelWeights.empty(), Precision.AUTO)) {
            DoubleFunction<GlimpseResult> first = threshold -> predictor
                    .predict(List.of(look(begin(Policy.C2F, threshold, 4), 0)))
                    .get(0);
            double confidence = first.apply(1).label().confidence();

            assertThat(first.apply(confidence - 0.001).rollout().ended()).isTrue();
            assertThat(first.apply(confidence + 0.001).rollout().ended()).isFalse();
        }
    }

    @ParameterizedTest
    @ValueSource(strings = {"nullspace", "cnsp", "keeplora", "mingle"})
    void afterTheRoundsOwnGlimpsesARolloutSaysWhatARequestWould(String method) {
        List<Sample> samples = TinyCanVit.task("a", 40);
        ModelWeights weights = Round.run(
                        backbone,
                        LearnerState.empty(),
                        method.equals("mingle")
                                ? Rounds.recipe("method=mingle", "gate-steps=2")
                                : Rounds.recipe("method=" + method),
                        samples)
                .state()
                .weights();
        try (GlimpsePredictor glimpses = new GlimpsePredictor(backbone, weights, Precision.FP32);
                Predictor predictor = Predictor.open(backbone, weights, Precision.FP32)) {
            GlimpseResult result = new GlimpseResult(begin(Policy.C2F, 1, 4), null, null);
            for (Viewpoint view : Iterables.concat(Viewpoint.tiles(0), Viewpoint.tiles(1))) {
                result = glimpses.predict(List.of(new GlimpsePredictor.Request(
                                result.rollout(),
                                GlimpseReader.of(backbone)
                                        .glimpse(TinyCanVit.SCENES.get(0).pixels(), view))))
                        .get(0);
            }
            Prediction prediction = predictor
                    .predict(List.of(new Query(samples.get(0).input(), null)), 1)
                    .get(0);

            assertThat(weights.adapters().tensors().size()).isPositive();
            assertThat(result.label().label()).isEqualTo(prediction.label());
            assertThat(result.label().confidence()).isCloseTo(prediction.confidence(), within(1e-3));
        }
    }

    @Test
    void meanIouCountsPixelsOfAllScenesByRegion() {
        SceneMetrics quality = new SceneMetrics(3);
        Segmentation leftAndRight = new Segmentation(
                List.of("a", "b", "c"), HostTensor.of(new float[] {9, 0, 0, 0, 9, 0, 9, 0, 0, 0, 9, 0}, 4, 3));
        quality.add(new Scenes.Scene(Pixels.ofGrey(2, 2, new byte[4]), 1, new byte[] {0, 1, 0, 0}), 1, leftAndRight);

        assertThat(quality.meanIou()).isCloseTo((200.0 / 3 + 50) / 2, within(1e-9));
        assertThat(quality.accuracy()).isEqualTo(100);
    }
}
