package dev.accrue.head;

import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.within;

import dev.accrue.formats.HostTensor;
import java.util.Random;
import java.util.stream.IntStream;
import org.junit.jupiter.api.Test;

class QuadraticHeadTest {
    private static final int WIDTH = 6;
    private static final int[] BOTH = {0, 1};

    /** Both labels have the same mean. The first varies along feature 0, and the second along feature 1. */
    private static HostTensor crossed(int[] targets, long seed) {
        Random random = new Random(seed);
        HostTensor features = HostTensor.zeros(targets.length, WIDTH);
        for (int row = 0; row < targets.length; row++) {
            for (int column = 0; column < WIDTH; column++) {
                features.values()[row * WIDTH + column] =
                        (float) (0.3 + random.nextGaussian() * (column == targets[row] ? 1 : 0.05));
            }
        }
        return features;
    }

    private static int[] alternating(int count) {
        return IntStream.range(0, count).map(row -> row % 2).toArray();
    }

    @Test
    void tellsLabelsApartThatDifferOnlyInHowTheyVary() {
        int[] targets = alternating(400);
        QuadraticStatistics statistics = QuadraticStatistics.of(crossed(targets, 1), targets, 2);
        QuadraticHead quadratic = statistics.fit(0.3, 1);
        LinearHead linear = statistics.pooled().fit(0.3);
        HostTensor unseen = crossed(targets, 2);

        assertThat(IntStream.range(0, 400)
                        .filter(row -> quadratic.logits(unseen, row, BOTH).best(BOTH) == targets[row]))
                .hasSizeGreaterThan(340);
        assertThat(IntStream.range(0, 400)
                        .filter(row -> linear.logits(unseen, row).best(BOTH) == targets[row]))
                .hasSizeLessThan(240);
    }

    @Test
    void logitsDifferAsTheLogDensitiesOfTheLabelsGaussians() {
        // One feature. The labels have the means 1 and 6, and the scatters 2 and 18, so the pooled variance is 10.
        QuadraticHead head = QuadraticStatistics.of(
                        HostTensor.of(new float[] {0, 2, 3, 9}, 4, 1), new int[] {0, 0, 1, 1}, 2)
                .fit(0.5, 2);
        double pooled = (10 + 10 * (0.5 + 0.5)) / 1.5;
        double first = pooled + 2 * 1;
        double second = pooled + 2 * 9;
        double expected = -0.5 * (9 / first + Math.log(first)) + 0.5 * (4 / second + Math.log(second));

        float[] logits =
                head.logits(HostTensor.of(new float[] {4}, 1, 1), 0, BOTH).values();
        float[] softened = head.softened(4)
                .logits(HostTensor.of(new float[] {4}, 1, 1), 0, BOTH)
                .values();

        assertThat((double) logits[0] - logits[1]).isCloseTo(expected, within(1e-5));
        assertThat((double) softened[0] - softened[1]).isCloseTo(expected / 4, within(1e-5));
    }

    @Test
    void samplesThatComeOneByOneGiveTheSameHeadAndABoundedState() {
        int[] targets = alternating(200);
        HostTensor features = crossed(targets, 3);
        QuadraticStatistics streamed = IntStream.range(0, 200)
                .mapToObj(row -> QuadraticStatistics.of(features.select(row), new int[] {targets[row]}, 2))
                .reduce((sum, next) -> QuadraticStatistics.in(
                                sum.plus(next).compacted().toTensors())
                        .orElseThrow())
                .orElseThrow();

        assertThat(streamed.sketches().values())
                .allSatisfy(rows -> assertThat(rows.rows()).isEqualTo(8));
        assertThat(streamed.fit(0.3, 1).logits(features, 0, BOTH).values())
                .containsExactly(
                        QuadraticStatistics.of(features, targets, 2)
                                .fit(0.3, 1)
                                .logits(features, 0, BOTH)
                                .values(),
                        within(1e-3f));
    }
}
