package dev.accrue.merge;

import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.within;

import ai.djl.ndarray.NDArray;
import com.google.common.collect.Lists;
import dev.accrue.backbone.Adapters;
import dev.accrue.backbone.Features;
import dev.accrue.backbone.GatedExpert;
import dev.accrue.backbone.Input;
import dev.accrue.backbone.Projection;
import dev.accrue.backbone.Site;
import dev.accrue.backbone.SiteInput;
import dev.accrue.backbone.SiteKind;
import dev.accrue.backbone.TinyBert;
import dev.accrue.backbone.Tokens;
import dev.accrue.backbone.encoder.Encoder;
import dev.accrue.backbone.encoder.Pass;
import dev.accrue.formats.HostTensor;
import dev.accrue.formats.Tensors;
import dev.accrue.settings.Settings;
import dev.accrue.tensor.Draws;
import dev.accrue.tensor.Ops;
import dev.accrue.tensor.Precision;
import dev.accrue.tensor.Retained;
import dev.accrue.tensor.Scope;
import dev.accrue.tensor.Tape;
import dev.accrue.tensor.Transfer;
import java.util.Arrays;
import java.util.HashMap;
import java.util.List;
import java.util.Map;
import java.util.Random;
import java.util.function.BiFunction;
import java.util.stream.Stream;
import org.junit.jupiter.api.Tag;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.CsvSource;

/** The invariants of MINGLE's steps. */
@Tag("slow")
class MingleTest {
    private static final List<String> TEXTS =
            List.of("w1 w50 w60", "w70 w4", "w9 w8 w7 w6 w100 w101 w102 w103 w104 w105 w106");
    private static final Site QUERY = new Site(0, SiteKind.QUERY);

    private static MingleSettings settings(String... pairs) {
        Map<String, String> given = new HashMap<>(Map.of("gate-steps", "10", "gate-learning-rate", "0.01"));
        Stream.of(pairs).map(pair -> pair.split("=")).forEach(pair -> given.put(pair[0], pair[1]));
        return MingleSettings.of(Settings.of(MingleSettings.ALL, given));
    }

    private static float[] features(Adapters adapters, List<String> texts) {
        return Features.of(Experts.BACKBONE, adapters, Precision.FP32, Pass.plain(), texts);
    }

    @Test
    void aNewExpertChangesNothingUntilItsGatesOpenAndLeavesTheOldOnesAlone() {
        Mingle mingle = new Mingle(settings());
        Merger.Merged first = Experts.merge(mingle, 1);

        try (Merger.Merge closed = mingle.open(Experts.inputs(first, Experts.random(2), 1), Tensors.NONE)) {
            assertThat(features(closed.result().model(), TEXTS))
                    .containsExactly(features(first.model(), TEXTS), within(1e-6f));
        }
        Adapters both = Experts.merge(mingle, 1, 2).model();
        assertThat(both.expert(0, Experts.ARCHITECTURE)).isEqualTo(first.model().expert(0, Experts.ARCHITECTURE));
        assertThat(both.expert(1, Experts.ARCHITECTURE))
                .hasSize(12)
                .allMatch(expert -> expert.gate().squaredLength() > 0);
    }

    @Test
    void atFullRankBehindAnOpenGateTheFirstExpertIsTheFineTunedModel() {
        List<GatedExpert> open = Experts.merge(new Mingle(settings("expert-rank=99", "gates=static")), 1)
                .model()
                .expert(0, Experts.ARCHITECTURE)
                .stream()
                .map(expert -> expert.withGate(expert.gate().times(1 / 0.3f)))
                .toList();

        assertThat(features(Adapters.NONE.withExpert(0, open), TEXTS))
                .containsExactly(features(Experts.random(1).adapters(), TEXTS), within(1e-5f));
    }

    @Test
    void projectionClearsTheLeadingBlockAndTruncationLosesOnlyTheTail() {
        Scope.run(() -> {
            Random random = new Random(1);
            GatedExpert old = Factoring.truncate(QUERY, Transfer.upload(Draws.uniform(random, 1, 20, 12)), 4);
            NDArray update = Transfer.upload(Draws.uniform(random, 1, 20, 12));
            Ops.Svd basis = Ops.svd(Factoring.product(old));
            int leading = Factoring.effectiveRank(basis.values().toFloatArray());

            NDArray projected = Factoring.project(update, List.of(old));

            NDArray block = basis.left()
                    .get(":, :{}", leading)
                    .transpose()
                    .matMul(projected)
                    .matMul(basis.right().get(":{}", leading).transpose());
            assertThat(leading).isEqualTo(3);
            assertThat(block.norm().getFloat())
                    .isLessThan(1e-5f * projected.norm().getFloat());
            float tail = Ops.svd(projected).values().get("5:").square().sum().getFloat();
            assertThat(projected
                            .sub(Factoring.product(Factoring.truncate(QUERY, projected, 5)))
                            .square()
                            .sum()
                            .getFloat())
                    .isCloseTo(tail, within(1e-4f * tail));
        });
        assertThat(Factoring.effectiveRank(new float[] {2, 2, 2, 0})).isEqualTo(3);
        assertThat(Factoring.effectiveRank(new float[] {0, 0})).isZero();
    }

    @Test
    void theProtectedBasisIsOrthonormalAndGrowsByEachTasksDirections() {
        Tensors memory = Experts.merge(new Mingle(settings()), 1, 2, 3).memory();
        Scope.run(() -> {
            NDArray earlier = Transfer.upload(Mingle.basis(memory, 2, -1, QUERY.input(), TinyBert.WIDTH));
            NDArray all = Transfer.upload(Mingle.basis(memory, 3, -1, QUERY.input(), TinyBert.WIDTH));

            assertThat(all.matMul(all.transpose()).toFloatArray())
                    .containsExactly(Transfer.identity(9).toFloatArray(), within(1e-5f));
            assertThat(earlier.matMul(all.transpose()).matMul(all).toFloatArray())
                    .containsExactly(earlier.toFloatArray(), within(1e-5f));
        });
    }

    @Test
    void theLeadingDirectionsAreThoseOfAFullDecomposition() {
        Scope.run(() -> {
            NDArray x = Transfer.upload(Draws.uniform(new Random(1), 1, 200, 32))
                    .mul(Transfer.upload(Draws.uniform(new Random(2), 1, 32))
                            .mul(2)
                            .exp());
            NDArray moment = Ops.gram(x);

            NDArray leading = Ops.leadingDirections(moment, Transfer.upload(Draws.uniform(new Random(3), 1, 8, 32)))
                    .get(":3");

            assertThat(leading.matMul(Ops.eigh(moment).vectors().get(":, 29:"))
                            .abs()
                            .toFloatArray())
                    .containsExactly(new float[] {0, 0, 1, 0, 1, 0, 1, 0, 0}, within(1e-3f));
        });
    }

    @Test
    void steeringShrinksAProtectedPartByItsLambdaAndLeavesTheRestAndTheBias() {
        HostTensor basis = HostTensor.of(new float[] {0.6f, 0.8f, 0}, 1, 3);
        float[] gradient = {3, 4, 12, 7};
        RouterOptimizer fresh = RouterOptimizer.start(4, 1);

        assertThat(fresh.steer(gradient, basis, settings("relaxation=0")).gradient())
                .containsExactly(new float[] {0, 0, 12, 7}, within(1e-5f));
        float kept = (float) (1 - Math.exp(-0.5 * 5 / 13));
        assertThat(fresh.steer(gradient, basis, settings("relaxation-smoothing=0.5"))
                        .gradient())
                .containsExactly(new float[] {3 * kept, 4 * kept, 12, 7}, within(1e-5f));
        RouterOptimizer pressed = fresh;
        for (int step = 0; step < 50; step++) {
            pressed = new RouterOptimizer(
                    fresh.mean(),
                    fresh.square(),
                    HostTensor.vector(pressed.steer(new float[] {3, 4, 0, 0}, basis, settings())
                            .scores()));
        }
        assertThat(pressed.scores().values()[0]).isCloseTo(0.395f, within(1e-3f));
    }

    @Test
    void theGatesGradientMatchesFiniteDifferences() {
        Mingle mingle = new Mingle(settings());
        Merger.Inputs inputs = Experts.inputs(Experts.merge(mingle, 1), Experts.random(2), 1);
        SiteInput input = new SiteInput(0, Projection.MLP_IN);
        HostTensor at = Draws.uniform(new Random(1), 0.2, 1, TinyBert.WIDTH + 1);

        try (RouterFitter fitting = (RouterFitter) mingle.open(inputs, Tensors.NONE);
                Retained kept = new Retained()) {
            Scope.run(() -> {
                BiFunction<NDArray, Tape, Float> loss =
                        (gate, tape) -> fitting.differentiate(List.of(0, 1, 2, 3), Map.of(input, gate), tape, kept);
                NDArray gate = Transfer.upload(at);
                Tape tape = Tape.of(List.of(gate));
                loss.apply(gate, tape);
                HostTensor direction = Transfer.download(tape.gradient(gate).sign());

                float slope = (loss.apply(Transfer.upload(at.plus(direction, 0.01f)), Tape.none())
                                - loss.apply(Transfer.upload(at.plus(direction, -0.01f)), Tape.none()))
                        / 0.02f;

                assertThat(Math.abs(slope)).isGreaterThan(0.005f);
                assertThat(tape.gradient(gate)
                                .mul(Transfer.upload(direction))
                                .sum()
                                .getFloat())
                        .isCloseTo(slope, within(0.02f * Math.abs(slope)));
            });
        }
    }

    @Test
    void aSamplesOutputDoesNotDependOnItsBatchMates() {
        Adapters merged = Experts.merge(new Mingle(settings()), 1, 2).model();
        float[] together = features(merged, TEXTS);

        assertThat(together).isNotEqualTo(features(Adapters.NONE, TEXTS));
        for (int text = 0; text < TEXTS.size(); text++) {
            assertThat(features(merged, TEXTS.subList(text, text + 1)))
                    .containsExactly(
                            Arrays.copyOfRange(together, text * TinyBert.WIDTH, (text + 1) * TinyBert.WIDTH),
                            within(1e-5f));
        }
    }

    @ParameterizedTest
    @CsvSource({"FP32, 1e-5", "BF16, 1e-2", "INT8, 2e-2"})
    void theFusedServingPathGivesTheSameFeaturesAloneOrInABatch(Precision precision, float rounding) {
        Adapters merged = Experts.merge(new Mingle(settings()), 1, 2).model();
        List<Tokens> sequences = Lists.transform(TEXTS, text -> Experts.BACKBONE.tokenize(new Input.Text(text), 64));
        try (Encoder fused = Encoder.forServing(Experts.BACKBONE, merged, precision)) {
            HostTensor together = fused.features(sequences, matrix -> Pass.plain());

            assertThat(together.values()).containsExactly(features(merged, TEXTS), within(rounding));
            assertThat(fused.features(sequences.subList(1, 2), matrix -> Pass.plain())
                            .values())
                    .containsExactly(together.select(1).values(), within(rounding / 10));
        }
    }

    @Test
    void theLightVariantWrapsFourOfTheSixLayers() {
        assertThat(Experts.merge(new Mingle(settings("variant=light")), 1)
                        .model()
                        .expert(0, Experts.ARCHITECTURE))
                .extracting(expert -> expert.site().kind())
                .containsOnly(SiteKind.QUERY, SiteKind.KEY, SiteKind.VALUE, SiteKind.MLP_IN);
    }

    @Test
    void aLoneLoraIsServedExactlyWhateverItsRank() {
        Expert lora = Experts.lora(1, 12);
        float[] wanted = features(lora.adapters(), TEXTS);

        assertThat(features(Experts.merge(new Mingle(settings()), lora).model(), TEXTS))
                .containsExactly(wanted, within(1e-5f));
        for (String inexact : List.of("lone-expert=routed", "expert-rank=8", "variant=light")) {
            assertThat(Experts.merge(new Mingle(settings(inexact)), lora)
                            .model()
                            .expert(0, Experts.ARCHITECTURE))
                    .as("the routers under %s", inexact)
                    .allMatch(expert -> expert.gate().values()[0] != 0);
        }
    }

    @Test
    void fromTheSecondExpertOnTheModelIsThePapers() {
        Expert[] experts = {Experts.lora(1, 4), Experts.lora(2, 4)};

        assertThat(Experts.merge(new Mingle(settings()), experts))
                .isEqualTo(Experts.merge(new Mingle(settings("lone-expert=routed")), experts));
    }

    @Test
    void anExpertThatAnotherMethodHasBuiltOnStaysOpen() {
        Mingle mingle = new Mingle(settings());
        Merger.Merged lone = Experts.merge(mingle, Experts.lora(1, 4));
        Merger.Merged builtOn = new Merger.Merged(
                lone.model().plus(Experts.lora(2, 2).adapters(), Experts.ARCHITECTURE), lone.memory());

        try (Merger.Merge merge = mingle.open(Experts.inputs(builtOn, Experts.lora(3, 4), 1), Tensors.NONE)) {
            assertThat(merge.result().model().expert(0, Experts.ARCHITECTURE))
                    .isEqualTo(lone.model().expert(0, Experts.ARCHITECTURE));
        }
    }
}
