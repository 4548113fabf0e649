package dev.accrue.method.cnsp;

import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.within;

import ai.djl.ndarray.NDArray;
import ai.djl.ndarray.NDArrays;
import ai.djl.ndarray.NDList;
import dev.accrue.backbone.Adapters;
import dev.accrue.backbone.Site;
import dev.accrue.backbone.SiteKind;
import dev.accrue.backbone.Weights;
import dev.accrue.backbone.encoder.Encoder;
import dev.accrue.backbone.encoder.TokenMatrix;
import dev.accrue.formats.Tensors;
import dev.accrue.learner.LearnerState;
import dev.accrue.learner.Medium;
import dev.accrue.learner.RoundResult;
import dev.accrue.learner.Sample;
import dev.accrue.method.Method;
import dev.accrue.method.TwoRounds;
import dev.accrue.tensor.Attention;
import dev.accrue.tensor.Draws;
import dev.accrue.tensor.Ops;
import dev.accrue.tensor.Precision;
import dev.accrue.tensor.Scope;
import dev.accrue.tensor.Start;
import dev.accrue.tensor.Tape;
import dev.accrue.tensor.Transfer;
import java.util.ArrayList;
import java.util.List;
import java.util.Random;
import java.util.function.BiFunction;
import java.util.function.Function;
import java.util.function.UnaryOperator;
import java.util.stream.IntStream;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.CsvSource;

class CnspTest {
    private static final Site KEY = new Site(1, SiteKind.KEY);
    private static final String SETTINGS =
            "cnsp protected-share=0.25 prompt-decay=0.01 learning-rate=0.02 slow-steps=off";
    private static final TwoRounds ROUNDS = TwoRounds.of(SETTINGS);

    private static NDArray prompt(RoundResult after) {
        return Transfer.upload(after.state().weights().adapters().prompts().get(1));
    }

    @Test
    void theFirstPromptsStartAtTheMeanTokenUnlessTheyAreToBeRandom() {
        List<Sample> few = TwoRounds.FIRST.subList(0, 8);
        Function<String, Float> cosine = setting -> {
            RoundResult untrained = Medium.IMAGES.run(
                    LearnerState.empty(), few, "method=cnsp", "learning-rate=0", "probe-size=0", setting);
            return Scope.get(() -> {
                List<NDArray> embedded = new ArrayList<>();
                try (Encoder encoder = new Encoder(TwoRounds.BACKBONE, Adapters.NONE, Precision.FP32)) {
                    for (Sample sample : few) {
                        TokenMatrix matrix = TokenMatrix.partition(
                                        List.of(TwoRounds.BACKBONE.tokenize(sample.input(), 64)), 1)
                                .get(0);
                        embedded.add(encoder.through(matrix, layer -> layer < 1).get(":{}", matrix.tokens()));
                    }
                }
                NDArray mean = NDArrays.concat(new NDList(embedded)).mean(new int[] {0}, true);
                return Ops.unitRows(prompt(untrained))
                        .matMul(Ops.unitRows(mean).transpose())
                        .min()
                        .getFloat();
            });
        };

        assertThat(cosine.apply("prompt-start=tokens")).isGreaterThan(0.98f);
        assertThat(cosine.apply("prompt-start=random")).isLessThan(0.5f);
        assertThat(cosine.apply("defaults=1")).isLessThan(0.5f);
    }

    @Test
    void theCutsGiveTheCardsCounts() {
        double[] harmonic =
                IntStream.range(0, 192).mapToDouble(i -> 1.0 / (i + 1)).toArray();

        assertThat(ElbowRule.SMOOTHED.protectedCount(harmonic)).isEqualTo(18);
        assertThat(ElbowRule.LITERAL.protectedCount(harmonic)).isEqualTo(2);
    }

    @Test
    void theGramMatrixIsTheSumOverSamplesOfEachHeadsConditions() {
        Weights weights = new Weights(TwoRounds.BACKBONE, Adapters.NONE);
        Scope.run(() -> {
            NDArray through = Transfer.identity(32).sub(1f / 32).mul(weights.attentionGain(1)); // C·Γ
            NDArray expected = Transfer.zeros(32, 32);
            for (NDArray queries :
                    TwoRounds.seen(ROUNDS.first(), TwoRounds.FIRST, KEY.input(), (x, y) -> y.get(":, :32"))) {
                NDList rows = new NDList(weights.pretrained(new Site(1, SiteKind.VALUE)));
                IntStream.range(0, 4)
                        .forEach(head -> rows.add(queries.split(4, 1)
                                .get(head)
                                .matMul(weights.pretrained(KEY).split(4).get(head))));
                expected.addi(Ops.gram(NDArrays.concat(rows).matMul(through.transpose())));
            }
            NDArray gram = Transfer.upload(Medium.memory(ROUNDS.first().state())
                    .get("cnsp.moment." + KEY.input().name()));

            assertThat(TwoRounds.relativeError(gram, expected)).isLessThan(1e-5f);
            assertThat(gram.sum(new int[] {1}).norm().getFloat())
                    .isLessThan(1e-5f * gram.norm().getFloat());
        });
    }

    @Test
    void promptsMoveOnlyOutsideTheProtectedDirectionsAndNothingElseMoves() {
        TwoRounds unprotected = TwoRounds.of(SETTINGS + " protection=off");
        Scope.run(() -> {
            NDArray basis = Transfer.upload(ROUNDS.secondStart().fixed().get("protected.1"));

            assertThat(basis.size(0)).isEqualTo(8);
            assertThat(TwoRounds.along(prompt(ROUNDS.second()).sub(prompt(ROUNDS.first())), basis))
                    .isLessThan(1e-3f);
            assertThat(TwoRounds.along(prompt(unprotected.second()).sub(prompt(unprotected.first())), basis))
                    .isGreaterThan(0.3f);
        });
        assertThat(ROUNDS.first().state().weights().sha256())
                .isEqualTo(unprotected.first().state().weights().sha256());
        assertThat(ROUNDS.second().state().weights().adapters().tensors().byName())
                .containsOnlyKeys("prompt.0", "prompt.1");
    }

    @Test
    void thePapersProjectorHasLengthOne() {
        Method method = Medium.IMAGES.method(ROUNDS.first().state(), "method=cnsp", "slow-steps=on");
        Tensors start = ROUNDS.secondStart().all();
        Scope.run(() -> {
            NDArray projector = method.constraints(name -> Transfer.upload(start.get(name)))
                    .get("prompt.1")
                    .value(Transfer.zeros(32, 32), Transfer.identity(32));
            NDArray whole = projector.mul((float) Math.sqrt(32 - 8));

            assertThat(projector.norm().getFloat()).isCloseTo(1, within(1e-4f));
            assertThat(TwoRounds.relativeError(whole.matMul(whole), whole)).isLessThan(1e-4f);
        });
    }

    @Test
    void theSpreadCostsNothingAtFirstAndCanBeLimitedToBackbonesWithANormBeforeAttention() {
        Start start = ROUNDS.secondStart();
        BiFunction<Method, Tensors, List<Float>> penalties = (method, values) ->
                Scope.get(() -> method.penalties(name -> Transfer.upload(values.get(name)), Tape.none()).stream()
                        .map(NDArray::getFloat)
                        .toList());
        Tensors doubled = start.fixed().with(start.trained().plus(start.trained(), 1));

        assertThat(penalties.apply(ROUNDS.method(), start.all())).containsExactly(0f, 0f);
        assertThat(penalties.apply(ROUNDS.method(), doubled)).hasSize(2).allMatch(penalty -> penalty > 0.3);
        assertThat(penalties.apply(Medium.TEXT.method(LearnerState.empty(), "method=cnsp"), doubled))
                .isEqualTo(penalties.apply(ROUNDS.method(), doubled));
        assertThat(penalties.apply(
                        Medium.TEXT.method(LearnerState.empty(), "method=cnsp", "spread-loss-for=pre-norm"), doubled))
                .isEmpty();
    }

    /** The premise of the method: a move that keeps σ and that the keys and values do not see changes no attention. */
    @Test
    void aMoveInTheNullSpaceLeavesAttentionAlone() {
        Random random = new Random(0);
        Scope.run(() -> {
            Function<long[], NDArray> draw = shape -> Transfer.upload(Draws.normal(random, shape));
            NDArray gain = draw.apply(new long[] {32}).mul(0.1f).add(1);
            NDArray weight = draw.apply(new long[] {64, 32})
                    .concat(draw.apply(new long[] {32, 4}).matMul(draw.apply(new long[] {4, 32})))
                    .mul(0.2f);
            UnaryOperator<NDArray> qkv = rows -> Ops.norm(rows, gain, Transfer.zeros(32), Transfer.scalar(1e-6f))
                    .matMul(weight.transpose());
            NDArray tokens = qkv.apply(draw.apply(new long[] {3, 32}));
            UnaryOperator<NDArray> attention = rows -> Attention.prompted(
                    Tape.none(), tokens, qkv.apply(rows), new Attention.Layout(Transfer.vector(2, 1, 3, 3)));
            NDArray conditions = NDArrays.concat(new NDList(
                    tokens.get(":, :16").matMul(weight.get("32:48")),
                    tokens.get(":, 16:32").matMul(weight.get("48:64")),
                    weight.get("64:")));
            NDArray centring = Transfer.identity(32).sub(1f / 32);
            NDArray basis =
                    Ops.svd(conditions.mul(gain).matMul(centring)).right().get(":10");
            NDArray prompt = draw.apply(new long[] {1, 32});
            NDArray free = draw.apply(new long[] {1, 32}).add(prompt).matMul(centring);
            UnaryOperator<NDArray> reflected = direction -> prompt.sub(direction.mul(
                    prompt.mul(direction).sum().mul(2).div(direction.square().sum())));

            assertThat(TwoRounds.relativeError(
                            attention.apply(reflected.apply(Ops.without(free, basis))), attention.apply(prompt)))
                    .isLessThan(1e-5f);
            assertThat(TwoRounds.relativeError(attention.apply(reflected.apply(free)), attention.apply(prompt)))
                    .isGreaterThan(1e-3f);
        });
    }

    /** Of a step of I [32, 32]: with 8 directions protected, √24 is left, and the projector's norm is √24 too. */
    @ParameterizedTest
    @CsvSource({
        "preset=tuned, on, 1",
        "preset=paper, on, 1",
        "preset=paper, off, 5.65685",
        "slow-steps=on, off, 1.1547",
        "slow-steps=off, on, 4.89898"
    })
    void stepsAreSlowedWithTheProtectionUnlessToldOtherwise(String setting, String protection, float length) {
        Method method =
                Medium.IMAGES.method(ROUNDS.first().state(), "method=cnsp", setting, "protection=" + protection);
        Tensors start = ROUNDS.secondStart().all();

        assertThat(Scope.get(() -> method.constraints(name -> Transfer.upload(start.get(name)))
                        .get("prompt.1")
                        .value(Transfer.zeros(32, 32), Transfer.identity(32))
                        .norm()
                        .getFloat()))
                .isCloseTo(length, within(1e-4f));
    }
}
