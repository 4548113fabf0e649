package dev.accrue.method.pica;

import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.within;

import ai.djl.ndarray.NDArray;
import dev.accrue.backbone.Site;
import dev.accrue.backbone.SiteKind;
import dev.accrue.formats.Tensors;
import dev.accrue.learner.LearnerState;
import dev.accrue.learner.Medium;
import dev.accrue.method.TwoRounds;
import dev.accrue.tensor.Ops;
import dev.accrue.tensor.Scope;
import dev.accrue.tensor.Transfer;
import java.util.List;
import java.util.stream.Stream;
import org.junit.jupiter.api.Test;

class PicaTest {
    private static final TwoRounds ROUNDS = TwoRounds.of("pica rank=4 sites=query,value,mlp-in");

    @Test
    void theFixedFactorIsThePretrainedWeightsLeadingInputDirectionsWithFixedSigns() {
        Scope.run(() -> {
            NDArray down = Transfer.upload(ROUNDS.secondStart().fixed().get(TwoRounds.SITE.name() + ".down"));
            NDArray weight = TwoRounds.pretrained(TwoRounds.SITE);

            assertThat(TwoRounds.unorthonormality(down)).isLessThan(1e-5f);
            assertThat(weight.matMul(down.transpose()).norm().getFloat())
                    .isCloseTo(Ops.svd(weight).values().get(":4").norm().getFloat(), within(1e-4f));
            assertThat(down.max(new int[] {1}).toFloatArray())
                    .isEqualTo(down.abs().max(new int[] {1}).toFloatArray());
        });
    }

    @Test
    void allBlocksShareOneFactorAndTwoRoundsStayWithinTheRank() {
        Tensors start = ROUNDS.secondStart().fixed();
        Scope.run(() -> {
            List<NDArray> shared = Stream.of(new Site(0, SiteKind.MLP_IN), TwoRounds.SITE)
                    .map(site -> {
                        NDArray down = Transfer.upload(start.get(site.name() + ".down"));
                        NDArray update = TwoRounds.weight(ROUNDS.second(), site).sub(TwoRounds.pretrained(site));
                        assertThat(TwoRounds.along(update, down)).isCloseTo(1, within(1e-5f));
                        return update.matMul(down.transpose());
                    })
                    .toList();

            assertThat(TwoRounds.relativeError(shared.get(0), shared.get(1))).isLessThan(1e-5f);
        });
        assertThat(ROUNDS.second().trainable()).isEqualTo(4 * (32 + 32 + 64));
        assertThat(ROUNDS.second()
                        .state()
                        .weights()
                        .adapters()
                        .tensors()
                        .group(TwoRounds.SITE.name())
                        .byName())
                .containsOnlyKeys("0.down", "0.up");
    }

    @Test
    void theRandomControlIsOrthonormalAndReadsLessOfTheWeight() {
        LearnerState first = ROUNDS.first().state();
        Tensors random = Medium.begin(
                        Medium.IMAGES.method(first, "method=pica", "rank=4", "input-directions=random"), first)
                .fixed();

        Scope.run(() -> {
            NDArray down = Transfer.upload(random.get(TwoRounds.SITE.name() + ".down"));
            NDArray leading =
                    Ops.svd(TwoRounds.pretrained(TwoRounds.SITE)).right().get(":4");

            assertThat(TwoRounds.unorthonormality(down)).isLessThan(1e-5f);
            // Random rows have √(4/32) of their length there.
            assertThat(TwoRounds.along(down, leading)).isCloseTo(0.35f, within(0.2f));
        });
    }
}
