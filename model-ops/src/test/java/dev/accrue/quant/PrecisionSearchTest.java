package dev.accrue.quant;

import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.within;

import com.google.common.collect.Lists;
import dev.accrue.tensor.Draws;
import java.util.ArrayList;
import java.util.List;
import java.util.function.ToDoubleFunction;
import java.util.stream.DoubleStream;
import java.util.stream.IntStream;
import org.junit.jupiter.api.Test;

class PrecisionSearchTest {
    private static final ToDoubleFunction<List<Integer>> SUM =
            genes -> genes.stream().mapToInt(Integer::intValue).sum();

    private static List<PrecisionSearch.Tried> run(PrecisionSearch search, long seed) {
        List<PrecisionSearch.Tried> history = new ArrayList<>();
        for (int trial = 0; trial < 25; trial++) {
            List<Integer> genes = search.next(List.of(1, 1, 7, 7), history, new Draws(seed, trial).forPurpose(""));
            history.add(new PrecisionSearch.Tried(genes, 3.0 * genes.get(0) + genes.get(3)));
        }
        return history;
    }

    @Test
    void frontsAndCrowdingAreThoseOfNsga() {
        PrecisionSearch search = new PrecisionSearch(List.of(9), SUM, 9, true, List.of());
        List<PrecisionSearch.Tried> all = List.of(
                new PrecisionSearch.Tried(List.of(3), 3),
                new PrecisionSearch.Tried(List.of(2), 2),
                new PrecisionSearch.Tried(List.of(1), 1),
                new PrecisionSearch.Tried(List.of(3), 1));

        assertThat(search.fronts(all)).containsExactly(all.subList(0, 3), all.subList(3, 4));
        assertThat(search.crowding(all.get(1), all.subList(0, 3))).isEqualTo(2);
        assertThat(DoubleStream.of(PrecisionSearch.children(1, 6, 0.83)).sum()).isCloseTo(7, within(1e-9));
    }

    @Test
    void everyProposalIsLegalNewAndWithinTheBudgetAndOneSeedGivesOneHistory() {
        PrecisionSearch search = new PrecisionSearch(List.of(2, 2, 8, 8), SUM, 10, true, List.of());
        List<List<Integer>> proposals = Lists.transform(run(search, 1), PrecisionSearch.Tried::genes);

        assertThat(proposals)
                .doesNotHaveDuplicates()
                .allMatch(genes -> SUM.applyAsDouble(genes) <= 10
                        && IntStream.range(0, 4)
                                .allMatch(gene -> genes.get(gene) >= 0
                                        && genes.get(gene) < search.choices().get(gene)));
        assertThat(proposals).extracting(genes -> genes.get(1)).contains(0, 1);
        assertThat(run(search, 1)).isEqualTo(run(search, 1)).isNotEqualTo(run(search, 2));
        assertThat(search.best(run(search, 1)).score()).isEqualTo(10);
    }

    @Test
    void theProcessKnowsWhatItWasToldAndHopesForTheRest() {
        List<List<Integer>> known = List.of(List.of(0), List.of(4), List.of(8));
        List<PrecisionSearch.Belief> beliefs = new PrecisionSearch(List.of(9), SUM, 9, true, List.of())
                .believe(known, List.of(1.0, -2.0, 0.5), List.of(List.of(4), List.of(6)), 1e-10);

        assertThat(beliefs.get(0).mean()).isCloseTo(-2, within(1e-5));
        assertThat(beliefs.get(0).spread()).isLessThan(1e-3);
        assertThat(beliefs.get(1).gain(1)).isNotNegative();
        assertThat(new PrecisionSearch.Belief(1, 0.5).gain(1)).isCloseTo(0.398942 * 0.5, within(1e-6));
        assertThat(new PrecisionSearch.Belief(1, 1).gain(0)).isCloseTo(1.083315, within(1e-5));
    }
}
