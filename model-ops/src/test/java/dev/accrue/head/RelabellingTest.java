package dev.accrue.head;

import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.within;

import dev.accrue.formats.HostTensor;
import dev.accrue.tensor.Draws;
import dev.accrue.tensor.Ops;
import dev.accrue.tensor.Scope;
import dev.accrue.tensor.Transfer;
import java.util.Random;
import java.util.stream.IntStream;
import org.junit.jupiter.api.Test;

class RelabellingTest {
    private static final int[] TARGETS =
            IntStream.range(0, 30).map(row -> row % 3).toArray();
    /** Each label lies far from the others, so that its mean would dominate a covariance that kept it. */
    private static final HostTensor FEATURES = Draws.normal(new Random(0), 30, 4)
            .plus(Draws.normal(new Random(1), 3, 4).select(TARGETS), 5);

    private static final QuadraticStatistics STATISTICS = QuadraticStatistics.of(FEATURES, TARGETS, 3);

    private static float[] gram(HostTensor rows) {
        return Scope.get(() -> Transfer.download(Ops.gram(Transfer.upload(rows))))
                .values();
    }

    /** The pooled within-label covariance. */
    private static float[] covariance(ClassStatistics statistics) {
        HostTensor scatter = statistics.outer();
        float freedom = 0;
        for (int label = 0; label < statistics.counts().rows(); label++) {
            float count = statistics.counts().values()[label];
            scatter = scatter.plus(HostTensor.of(gram(statistics.mean(label)), 4, 4), -count);
            freedom += count - 1;
        }
        return scatter.times(1 / freedom).values();
    }

    @Test
    void mergedLabelsHaveTheStatisticsOfOne() {
        int[] positions = {1, 0, 1};
        QuadraticStatistics merged = STATISTICS.relabelled(new Relabelling(positions, 2));
        QuadraticStatistics asOne = QuadraticStatistics.of(
                FEATURES, IntStream.of(TARGETS).map(label -> positions[label]).toArray(), 2);

        assertThat(merged.pooled().toTensors().flattened().values())
                .containsExactly(asOne.pooled().toTensors().flattened().values(), within(0.01f));
        assertThat(gram(merged.sketches().get(1)))
                .containsExactly(gram(asOne.sketches().get(1)), within(0.01f));
    }

    @Test
    void droppingOrFadingALabelLeavesTheCovarianceAndTheMeans() {
        QuadraticStatistics dropped = STATISTICS.relabelled(new Relabelling(new int[] {0, Relabelling.DROPPED, 1}, 2));
        ClassStatistics faded = STATISTICS.pooled().weighted(new float[] {1, 0.3f, 0.5f});

        assertThat(covariance(dropped.pooled())).containsExactly(covariance(STATISTICS.pooled()), within(1e-3f));
        assertThat(dropped.pooled().mean(1)).isEqualTo(STATISTICS.pooled().mean(2));
        assertThat(dropped.sketches())
                .hasSize(2)
                .containsEntry(1, STATISTICS.sketches().get(2));
        assertThat(covariance(faded)).containsExactly(covariance(STATISTICS.pooled()), within(1e-3f));
        assertThat(faded.mean(1).values())
                .containsExactly(STATISTICS.pooled().mean(1).values(), within(1e-4f));
    }
}
