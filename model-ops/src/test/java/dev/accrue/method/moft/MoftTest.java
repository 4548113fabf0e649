package dev.accrue.method.moft;

import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.within;

import ai.djl.ndarray.NDArray;
import dev.accrue.backbone.Site;
import dev.accrue.formats.Tensors;
import dev.accrue.learner.LearnerState;
import dev.accrue.learner.Medium;
import dev.accrue.method.TwoRounds;
import dev.accrue.tensor.Draws;
import dev.accrue.tensor.Ops;
import dev.accrue.tensor.Scope;
import dev.accrue.tensor.Transfer;
import java.util.Random;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.CsvSource;

class MoftTest {
    private static final Site SITE = TwoRounds.SITE;

    @Test
    void theCayleyMapGivesRotationsInPeftsOrder() {
        Scope.run(() -> {
            assertThat(Ops.cayley(Transfer.vector(0.5f), 2).toFloatArray())
                    .containsExactly(new float[] {0.6f, 0.8f, -0.8f, 0.6f}, within(1e-6f));
            assertThat(Ops.cayley(Transfer.vector(0, 0.5f, 0), 3).getFloat(0, 2))
                    .isCloseTo(0.8f, within(1e-6f));
            assertThat(TwoRounds.unorthonormality(Ops.cayley(
                            Transfer.upload(
                                    Draws.normal(new Random(0), 48 * 47 / 2).times(0.1f)),
                            48)))
                    .isLessThan(1e-5f);
        });
    }

    /** How far W·Wᵀ, which holds the angles between neurons, has moved in two rounds. */
    private static float angleChange(TwoRounds rounds) {
        return Scope.get(() -> TwoRounds.relativeError(
                Ops.gram(TwoRounds.weight(rounds.second(), SITE).transpose()),
                Ops.gram(TwoRounds.pretrained(SITE).transpose())));
    }

    @Test
    void withoutTheStretchesTheAnglesBetweenNeuronsStay() {
        TwoRounds rigid = TwoRounds.of("moft rank=8 stretch=off");

        assertThat(Scope.get(() -> rigid.update(SITE).norm().getFloat())).isGreaterThan(0.01f);
        assertThat(angleChange(rigid)).isLessThan(1e-5f);
        assertThat(angleChange(TwoRounds.of("moft rank=8"))).isGreaterThan(1e-3f);
    }

    @Test
    void theUpdateStaysWithinTheLeadingDirectionsOnBothSides() {
        TwoRounds rounds = TwoRounds.of("moft rank=8 sites=mlp-in");
        Scope.run(() -> {
            Ops.Svd svd = Ops.svd(TwoRounds.pretrained(SITE));

            assertThat(TwoRounds.along(rounds.update(SITE), svd.right().get("8:")))
                    .isLessThan(1e-4f);
            assertThat(TwoRounds.along(
                            rounds.update(SITE).transpose(),
                            svd.left().transpose().get(":8")))
                    .isCloseTo(1, within(1e-5f));
        });
        assertThat(rounds.second().trainable()).isEqualTo(2 * (8 * 7 / 2 + 2 * 8));
    }

    @ParameterizedTest
    @CsvSource({"output, 0", "both, 0.5", "input, 1"})
    void everySplitGivesThePrincipalPartWithTheSingularValuesOnItsSide(String side, float power) {
        Tensors start = Medium.begin(
                        Medium.IMAGES.method(LearnerState.empty(), "method=moft", "rank=8", "singular-values=" + side),
                        LearnerState.empty())
                .fixed()
                .group(SITE.name());

        Scope.run(() -> {
            Ops.Svd svd = Ops.svd(TwoRounds.pretrained(SITE));
            NDArray down = Transfer.upload(start.get("down"));

            assertThat(TwoRounds.relativeError(
                            down.norm(new int[] {1}), svd.values().get(":8").pow(power)))
                    .isLessThan(1e-5f);
            assertThat(TwoRounds.relativeError(
                            Transfer.upload(start.get("up")).matMul(down),
                            svd.left()
                                    .mul(svd.values())
                                    .get(":, :8")
                                    .matMul(svd.right().get(":8"))))
                    .isLessThan(1e-5f);
        });
    }

    @Test
    void thePapersControlsDoNotKeepTheAngles() {
        TwoRounds free = TwoRounds.of("moft rank=8 stretch=off sites=mlp-in rotation=off");

        assertThat(free.second().trainable()).isEqualTo(2 * 8 * 8);
        assertThat(angleChange(free)).isGreaterThan(1e-3f);
        assertThat(angleChange(TwoRounds.of("moft rank=8 stretch=off sites=mlp-in singular-values=both")))
                .isGreaterThan(1e-3f);
    }
}
