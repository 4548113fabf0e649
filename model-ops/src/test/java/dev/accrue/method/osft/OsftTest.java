package dev.accrue.method.osft;

import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.within;

import ai.djl.ndarray.NDArray;
import ai.djl.ndarray.NDArrays;
import ai.djl.ndarray.NDList;
import dev.accrue.backbone.Site;
import dev.accrue.formats.Tensors;
import dev.accrue.learner.Medium;
import dev.accrue.learner.RoundResult;
import dev.accrue.method.TwoRounds;
import dev.accrue.tensor.Ops;
import dev.accrue.tensor.Scope;
import dev.accrue.tensor.Transfer;
import java.util.List;
import java.util.stream.IntStream;
import org.junit.jupiter.api.Tag;
import org.junit.jupiter.api.Test;

@Tag("slow")
class OsftTest {
    private static final Site SITE = TwoRounds.SITE;

    /** ‖ΔW·Vh‖ and ‖Uhᵀ·ΔW‖ over ‖ΔW‖, with half of the directions frozen. */
    private static List<Float> leaks(String settings) {
        TwoRounds rounds = TwoRounds.of("osft frozen-share=0.5" + settings);
        return Scope.get(() -> {
            Ops.Svd before = Ops.svd(TwoRounds.weight(rounds.first(), SITE));
            return List.of(
                    TwoRounds.along(rounds.update(SITE), before.right().get(":16")),
                    TwoRounds.along(
                            rounds.update(SITE).transpose(),
                            before.left().transpose().get(":16")));
        });
    }

    @Test
    void onlyProjectingTheValuesTooKeepsAdamOutOfTheFrozenDirections() {
        assertThat(leaks("")).allMatch(leak -> leak < 1e-4);
        assertThat(leaks(" project-values=off")).allMatch(leak -> leak > 0.02);
        assertThat(leaks(" protection=off")).allMatch(leak -> leak > 0.2);
    }

    @Test
    void theFactorsAreTheWeightsWeakestPart() {
        for (String share : List.of("0", "0.75")) {
            TwoRounds rounds = TwoRounds.of("osft frozen-share=" + share);
            Tensors start = rounds.secondStart().all().group(SITE.name());
            Scope.run(() -> {
                NDArray weakest =
                        Ops.without(TwoRounds.weight(rounds.first(), SITE), Transfer.upload(start.get("right-frozen")));
                NDArray rebuilt = Transfer.upload(start.get("left"))
                        .mul(Transfer.upload(start.get("values")))
                        .transpose()
                        .matMul(Transfer.upload(start.get("right")));

                assertThat(start.get("values").rows()).isEqualTo(share.equals("0") ? 32 : 8);
                assertThat(TwoRounds.relativeError(rebuilt, weakest)).isLessThan(1e-5f);
            });
        }
    }

    @Test
    void theRulesGiveThePapersCounts() {
        Retention adaptive = new Retention(Retention.Rule.ADAPTIVE, 0.8, 4, 0.1, 0.25);
        Retention budget = new Retention(Retention.Rule.BUDGET, 0.8, 4, 0.1, 0.25);
        List<Double> cosines = List.of(0.6, 0.2, -0.5);

        assertThat(IntStream.of(0, 1, 2).map(importance -> adaptive.frozen(192, 1, importance)))
                .containsExactly(19, 153, 191);
        assertThat(IntStream.of(0, 1, 9).map(earlier -> budget.frozen(192, earlier, 1)))
                .containsExactly(0, 48, 191);
        assertThat(cosines.stream()
                        .mapToDouble(cosine -> adaptive.importance(cosine, cosines))
                        .average()
                        .orElseThrow())
                .isCloseTo(1, within(1e-6));
        List<Double> scattered = List.of(0.09, -0.06, 0.02);
        assertThat(scattered).allMatch(cosine -> adaptive.importance(cosine, scattered) == 1);
    }

    @Test
    void theAdaptiveRuleMeasuresTheCosineWithoutTheBias() {
        RoundResult first = TwoRounds.of("osft retention=adaptive").first();
        float expected = Scope.get(() -> {
            NDArray x =
                    NDArrays.concat(new NDList(TwoRounds.seen(first, TwoRounds.FIRST, SITE.input(), (in, out) -> in)));
            return Ops.unitRows(x)
                            .mul(Ops.unitRows(x.matMul(
                                    TwoRounds.weight(first, SITE).get(":32").transpose())))
                            .sum()
                            .getFloat()
                    / x.size(0);
        });

        assertThat(Medium.memory(first.state())
                        .get("osft.cosine." + SITE.name())
                        .values())
                .containsExactly(new float[] {expected}, within(1e-5f));
    }
}
