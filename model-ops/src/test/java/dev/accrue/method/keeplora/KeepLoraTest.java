package dev.accrue.method.keeplora;

import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.within;

import ai.djl.ndarray.NDArray;
import com.google.common.primitives.Floats;
import dev.accrue.backbone.Site;
import dev.accrue.backbone.TinyBert;
import dev.accrue.formats.HostTensor;
import dev.accrue.formats.Tensors;
import dev.accrue.learner.LearnerState;
import dev.accrue.learner.Medium;
import dev.accrue.learner.RoundResult;
import dev.accrue.method.FreeSpace;
import dev.accrue.method.Method;
import dev.accrue.method.TwoRounds;
import dev.accrue.tensor.Draws;
import dev.accrue.tensor.Ops;
import dev.accrue.tensor.Scope;
import dev.accrue.tensor.Start;
import dev.accrue.tensor.Transfer;
import java.util.List;
import java.util.Random;
import java.util.function.Function;
import java.util.stream.IntStream;
import org.junit.jupiter.api.Tag;
import org.junit.jupiter.api.Test;

@Tag("slow")
class KeepLoraTest {
    private static final Site SITE = TwoRounds.SITE;
    private static final TwoRounds ROUNDS = TwoRounds.of("keeplora rank=4 weight-energy=0.2 feature-energy=0.7");

    private static NDArray basis(RoundResult after) {
        return Transfer.upload(Medium.memory(after.state()).get("keeplora." + SITE.name()));
    }

    @Test
    void theBasisStaysOrthonormalAndHoldsTheWeightsAndEachTasksMainDirections() {
        Scope.run(() -> {
            NDArray basis = basis(ROUNDS.second());
            NDArray moment = TwoRounds.moment(ROUNDS.second(), TwoRounds.SECOND);

            assertThat(TwoRounds.unorthonormality(basis)).isLessThan(1e-5f);
            assertThat(basis.size(0)).isBetween(basis(ROUNDS.first()).size(0), (long) TinyBert.WIDTH - 1);
            assertThat(TwoRounds.along(
                            Ops.svd(TwoRounds.pretrained(SITE)).right().get(":2"), basis))
                    .isCloseTo(1, within(1e-4f));
            assertThat(basis.matMul(moment).mul(basis).sum().getFloat()
                            / moment.mul(Transfer.identity(TinyBert.WIDTH))
                                    .sum()
                                    .getFloat())
                    .isGreaterThan(0.7f - 1e-5f);
            assertThat(KeepLora.grown(basis, moment, 0.7).size(0)).isEqualTo(basis.size(0));
            assertThat(KeepLora.grown(basis, moment, 0.99).size(0)).isGreaterThan(basis.size(0));
        });
    }

    @Test
    void theUpdateStaysClearOfTheBasis() {
        Scope.run(() -> {
            NDArray down = Transfer.upload(
                    ROUNDS.second().state().weights().adapters().tensors().get(SITE.name() + ".1.down"));

            assertThat(TwoRounds.unorthonormality(down)).isLessThan(1e-5f);
            assertThat(TwoRounds.along(ROUNDS.update(SITE), basis(ROUNDS.first())))
                    .isLessThan(1e-4f);
            assertThat(TwoRounds.along(
                            TwoRounds.of("keeplora rank=4 protection=off").update(SITE), basis(ROUNDS.first())))
                    .isGreaterThan(0.3f);
        });
    }

    @Test
    void theFactorFollowsTheGradientAndNoFurtherThanItsRank() {
        Method method = ROUNDS.method();
        HostTensor direction = Draws.normal(new Random(0), 1, TinyBert.WIDTH);
        Method.RoundStart round =
                new Method.RoundStart(Medium.memory(ROUNDS.first().state()), new Draws(0, 1), List.of(), Tensors.NONE);
        Tensors gradients = method.trial()
                .orElseThrow()
                .method()
                .begin(round)
                .trained()
                .map((name, zeros) -> direction.select(new int[zeros.rows()]));

        HostTensor down = method.begin(new Method.RoundStart(round.memory(), round.draws(), List.of(), gradients))
                .fixed()
                .get(SITE.name() + ".down");

        assertThat(down.rows()).isEqualTo(1);
        assertThat(Scope.get(() -> TwoRounds.along(
                        Ops.without(Transfer.upload(direction), basis(ROUNDS.first())), Transfer.upload(down))))
                .isCloseTo(1, within(1e-5f));
    }

    /** With gradient descent, which the card states for one step, this is −η·s²·G·Aᵀ·A. */
    @Test
    void theScaleMultipliesTheUpdate() {
        Start start = ROUNDS.secondStart();
        Tensors values = start.fixed().with(Medium.moved(start.trained(), 0.1));
        Function<String, HostTensor> up = scale -> Scope.get(() -> Medium.IMAGES
                        .method(ROUNDS.first().state(), "method=keeplora", "scale=" + scale)
                        .updates(name -> Transfer.upload(values.get(name))))
                .get(SITE.name() + ".up");

        assertThat(up.apply("0.25")).isEqualTo(values.get(SITE.name() + ".up").times(0.25f));
    }

    @Test
    void unlessItIsRelaxedAFullLayerStaysAsItIsAndIsReported() {
        TwoRounds full = TwoRounds.of("keeplora feature-energy=1 weight-energy=1 least-free=0");

        assertThat(full.second().freeSpace())
                .isNotEmpty()
                .extracting(FreeSpace::share)
                .containsOnly(0.0);
        assertThat(Scope.get(() -> full.update(SITE).norm().getFloat())).isZero();
    }

    @Test
    void relaxingDropsTheOldestQuarterOfTheTasksDirectionsAndNoneOfTheWeights() {
        String name = "keeplora." + SITE.name();
        HostTensor basis = Draws.normal(new Random(0), 24, TinyBert.WIDTH);
        Function<String, HostTensor> relaxed = keep -> Medium.IMAGES
                .method(LearnerState.empty(), "method=keeplora", "weight-energy=0.5", "keep-pretrained=" + keep)
                .relax(Tensors.NONE.with(name, basis), List.of(SITE.name()))
                .get(name);
        float[] energies = Scope.get(() ->
                Ops.svd(TwoRounds.pretrained(SITE)).values().square().cumSum().toFloatArray());
        int principal = 1
                + (int) Floats.asList(energies).stream()
                        .filter(sum -> sum < 0.5 * Floats.max(energies))
                        .count();

        assertThat(principal).isBetween(2, 20);
        assertThat(relaxed.apply("on"))
                .isEqualTo(basis.select(IntStream.concat(
                                IntStream.range(0, principal), IntStream.range(principal + (24 - principal) / 4, 24))
                        .toArray()));
        assertThat(relaxed.apply("off"))
                .isEqualTo(basis.select(IntStream.range(6, 24).toArray()));
    }
}
