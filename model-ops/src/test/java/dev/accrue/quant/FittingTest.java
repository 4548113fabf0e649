package dev.accrue.quant;

import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.within;
import static org.assertj.core.api.Assertions.withinPercentage;

import ai.djl.ndarray.NDArray;
import com.google.common.collect.Lists;
import com.google.common.primitives.Floats;
import dev.accrue.backbone.LowRank;
import dev.accrue.formats.HostTensor;
import dev.accrue.packing.Grid;
import dev.accrue.packing.NumberFormat;
import dev.accrue.packing.Packed;
import dev.accrue.packing.QuantizedWeight;
import dev.accrue.packing.Rounding;
import dev.accrue.tensor.Draws;
import dev.accrue.tensor.Ops;
import dev.accrue.tensor.QuantOps;
import dev.accrue.tensor.Scope;
import dev.accrue.tensor.Tape;
import dev.accrue.tensor.Transfer;
import java.util.List;
import java.util.Random;
import java.util.function.BiFunction;
import java.util.function.Function;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.CsvSource;

/** The methods that need no model: LQER, LoRaQ and LoRDS on a matrix, and the gradients of rounding. */
class FittingTest {
    private static final HostTensor WEIGHT =
            Draws.normal(new Random(0), 192, 192).times(0.04f);
    private static final Grid FP4 = new Grid(NumberFormat.Kind.MX_FLOAT, 4, 32);

    private static float length(NDArray x) {
        return x.square().sum().sqrt().getFloat();
    }

    private static float error(QuantizedWeight rounded) {
        return length(rounded.restore().sub(Transfer.upload(WEIGHT)));
    }

    private static NDArray product(LowRank factors) {
        return factors.up().matMul(factors.down());
    }

    @Test
    void lqersBranchIsTheBestOfItsRankForTheScaledError() {
        Scope.run(() -> {
            NDArray error = Transfer.upload(Draws.normal(new Random(1), 12, 20));
            HostTensor sizes = Transfer.download(
                    Transfer.upload(Draws.normal(new Random(2), 20)).exp());
            NDArray raw = Transfer.upload(sizes);
            NDArray scales = raw.div(raw.min().mul(raw.max()).sqrt());

            assertThat(length(error.sub(product(Lqer.branch(error, sizes, 5))).mul(scales)))
                    .isCloseTo(length(Ops.svd(error.mul(scales)).values().get("5:")), withinPercentage(0.01));
            assertThat(product(Lqer.branch(error, sizes, 99)).toFloatArray())
                    .containsExactly(error.toFloatArray(), within(1e-4f));
            assertThat(product(Lqer.branch(error, sizes.times(7), 5)).toFloatArray())
                    .containsExactly(product(Lqer.branch(error, sizes, 5)).toFloatArray(), within(1e-3f));
            sizes.values()[3] = 0;
            assertThat(Transfer.download(product(Lqer.branch(error, sizes, 5))).isFinite())
                    .isTrue();
        });
    }

    @Test
    void weighingByActivationsLowersTheOutputsError() {
        Scope.run(() -> {
            NDArray sizes = Transfer.upload(Draws.normal(new Random(3), 192)).exp();
            NDArray x = Transfer.upload(Draws.normal(new Random(4), 256, 192)).mul(sizes);
            NDArray error = Transfer.upload(WEIGHT)
                    .sub(Rounding.blocks(WEIGHT, new NumberFormat(NumberFormat.Kind.MX_BELOW_ONE, 4), 16)
                            .restore());
            Function<HostTensor, Float> left = channels -> length(x.matMul(
                    error.sub(product(Lqer.branch(error, channels, 16))).transpose()));

            assertThat(left.apply(Transfer.download(sizes))).isLessThan(0.7f * left.apply(HostTensor.filled(1, 192)));
            assertThat(left.apply(HostTensor.filled(1, 192))).isLessThan(length(x.matMul(error.transpose())));
        });
    }

    @Test
    void loraqsFitAndRotationEachHelpAndTheRotationKeepsTheProduct() {
        Scope.run(() -> {
            Loraq method = new Loraq(FP4, FP4, 32, 200);
            NDArray weight = Transfer.upload(WEIGHT);
            Factors start = Factors.leading(weight, 32);
            Factors fitted = start.fitted(product -> method.miss(weight, product), 200, 2e-3);
            NDArray rotation = method.rotation(fitted, new Random(0));
            NDArray both = fitted.left().concat(fitted.right().transpose(), 0);

            assertThat(Math.sqrt(method.miss(weight, fitted.product()).loss()
                            / method.miss(weight, start.product()).loss()))
                    .isLessThan(0.75);
            assertThat(rotation.transpose().matMul(rotation).toFloatArray())
                    .containsExactly(Transfer.identity(32).toFloatArray(), within(1e-4f));
            assertThat(Math.pow(length(Loraq.error(both.matMul(rotation), FP4)) / length(Loraq.error(both, FP4)), 2))
                    .isLessThan(0.8);
            assertThat(error(method.quantize(weight, new Random(0))))
                    .isLessThan(error(new Loraq(FP4, FP4, 32, 0).quantize(weight, new Random(0))))
                    .isLessThan(error(FP4.round(WEIGHT)));
        });
    }

    @Test
    void loraqsGradientsAreThoseOfItsErrorWithTheRoundedRestFrozen() {
        Scope.run(() -> {
            NDArray weight = Transfer.upload(WEIGHT);
            Factors at = Factors.leading(weight, 8);
            Factors gradients = at.gradients(
                    new Loraq(FP4, FP4, 8, 0).miss(weight, at.product()).gradient());
            NDArray rest = weight.sub(at.product());
            NDArray frozen = rest.sub(Loraq.error(rest, FP4));
            BiFunction<NDArray, NDArray, Float> loss = (left, right) -> weight.sub(
                            at.left().add(left).matMul(at.right().add(right)))
                    .sub(frozen)
                    .square()
                    .sum()
                    .getFloat();
            NDArray left = gradients.left();
            NDArray right = gradients.right();

            assertThat((loss.apply(left, right.zerosLike()) - loss.apply(left.neg(), right.zerosLike())) / 2)
                    .isPositive()
                    .isCloseTo(left.square().sum().getFloat(), withinPercentage(0.1));
            assertThat((loss.apply(left.zerosLike(), right) - loss.apply(left.zerosLike(), right.neg())) / 2)
                    .isPositive()
                    .isCloseTo(right.square().sum().getFloat(), withinPercentage(0.1));
        });
    }

    @Test
    void loraqsWholeErrorIsThatOfRoundingTheRestAfterTheRoundedBranch() {
        Scope.run(() -> {
            NDArray weight = Transfer.upload(WEIGHT);
            QuantizedWeight split = new Loraq(FP4, FP4, 32, 5).quantize(weight, new Random(0));

            assertThat(weight.sub(split.restore()).toFloatArray())
                    .containsExactly(
                            Loraq.error(weight.sub(split.branch().product()), FP4)
                                    .toFloatArray(),
                            within(1e-6f));
        });
    }

    @ParameterizedTest
    @CsvSource({"4, 0.92", "2, 0.75"})
    void lordsStartsAsBlockScalesAndItsFitLowersTheError(int bits, float share) {
        Scope.run(() -> {
            NumberFormat format = new NumberFormat(NumberFormat.Kind.NORMAL, bits);
            QuantizedWeight fitted = Lords.quantize(WEIGHT, format, Lords.rank(WEIGHT, 32, 0), 300);
            float start = error(Lords.quantize(WEIGHT, format, 3, 0));

            assertThat(start).isCloseTo(error(Rounding.absolute(WEIGHT, format, 64)), withinPercentage(0.5));
            assertThat(error(fitted)).isLessThan(share * start);
            assertThat(8.0 * Packed.toBytes(fitted).length / 192 / 192).isCloseTo(bits + 0.5, within(0.01));
        });
    }

    @Test
    void lordsChoosesTheBestCodeAlsoForScalesBelowZeroAndItsGradientsAreRight() {
        Scope.run(() -> {
            float[] table = new NumberFormat(NumberFormat.Kind.NORMAL, 4).table();
            Random random = new Random(5);
            NDArray weight = Transfer.upload(Draws.normal(random, 6, 8));
            Factors factors = new Factors(
                    Transfer.upload(Draws.normal(random, 6, 2))
                            .mul(Transfer.vector(0, 1, 1, 1, 1, 1).expandDims(1)),
                    Transfer.upload(Draws.normal(random, 2, 8)));
            NDArray levels = QuantOps.nearest(weight, factors.product(), Transfer.vector(table));
            Factors gradients = factors.gradients(Lords.miss(weight, factors.product(), Transfer.vector(table))
                    .gradient());
            NDArray left = Transfer.upload(Draws.normal(random, 6, 2));
            NDArray right = Transfer.upload(Draws.normal(random, 2, 8));
            Function<Float, Float> loss = step -> factors.left()
                    .add(left.mul(step))
                    .matMul(factors.right().add(right.mul(step)))
                    .mul(levels)
                    .sub(weight)
                    .square()
                    .sum()
                    .getFloat();

            assertThat(factors.product().mul(levels).sub(weight).abs().toFloatArray())
                    .containsExactly(
                            factors.product()
                                    .expandDims(2)
                                    .mul(Transfer.vector(table))
                                    .sub(weight.expandDims(2))
                                    .abs()
                                    .min(new int[] {2})
                                    .toFloatArray(),
                            within(1e-6f));
            assertThat(gradients
                            .left()
                            .mul(left)
                            .sum()
                            .add(gradients.right().mul(right).sum())
                            .getFloat())
                    .isCloseTo((loss.apply(0.003f) - loss.apply(-0.003f)) / 0.006f, withinPercentage(0.5));
        });
    }

    @ParameterizedTest
    @CsvSource({"0.2, 1, 0.33333, 0", "1.2, 0, 2, -0.3", "-0.9, 0, -1, -0.3"})
    void roundingPassesEfficientQatsGradients(float weight, float byWeight, float byScale, float byZero) {
        Scope.run(() -> {
            List<NDArray> operands = List.of(Transfer.vector(weight), Transfer.vector(0.3f), Transfer.vector(1));
            Tape tape = Tape.of(operands);
            tape.accumulate(
                    tape.applyToAll(
                            operands, in -> QuantOps.affine(in.get(0), in.get(1), in.get(2), Transfer.scalar(3))),
                    Transfer.vector(1));
            tape.backward();

            assertThat(Floats.toArray(Lists.transform(
                            operands, operand -> tape.gradient(operand).toFloatArray()[0])))
                    .containsExactly(new float[] {byWeight, byScale, byZero}, within(1e-5f));
        });
    }
}
