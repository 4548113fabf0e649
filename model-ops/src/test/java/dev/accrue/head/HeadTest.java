package dev.accrue.head;

import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.within;

import dev.accrue.formats.HostTensor;
import java.util.Random;
import java.util.stream.IntStream;
import org.junit.jupiter.api.Test;

class HeadTest {
    private static final int[] BOTH = {0, 1};

    @Test
    void theHeadLooksPastNoiseThatTheLabelsShare() {
        // The labels differ by 0.1 in x, and noise of ±1 lies along (1, 1): only x − y tells them apart.
        Random random = new Random(1);
        int[] targets = IntStream.range(0, 400).map(row -> row % 2).toArray();
        float[] values = new float[800];
        for (int row = 0; row < 400; row++) {
            float noise = 2 * random.nextFloat() - 1;
            values[2 * row] = noise + 0.1f * targets[row];
            values[2 * row + 1] = noise;
        }
        HostTensor features = HostTensor.of(values, 400, 2);

        LinearHead head = ClassStatistics.of(features, targets, 2).fit(1e-3);

        assertThat(IntStream.range(0, 400)
                        .map(row -> head.logits(features, row).best(BOTH))
                        .toArray())
                .isEqualTo(targets);
    }

    @Test
    void calibrationMakesConfidenceMatchAccuracy() {
        Logits overSure = new Logits(new float[] {20, 0});
        TemperatureScaling rightFourTimesInFive = IntStream.range(0, 5)
                .mapToObj(row -> TemperatureScaling.of(overSure, BOTH, row == 0 ? 1 : 0))
                .reduce(TemperatureScaling.NONE, TemperatureScaling::plus);

        assertThat(Math.exp(overSure.logProbabilities(BOTH, rightFourTimesInFive.temperature())[0]))
                .isCloseTo(0.8, within(0.03));
        assertThat(TemperatureScaling.NONE.temperature()).isEqualTo(1);
    }
}
