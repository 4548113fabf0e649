package dev.accrue.training;

import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.within;

import java.util.stream.IntStream;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.CsvSource;

class OptimizerConfigTest {
    @ParameterizedTest
    @CsvSource({
        "LINEAR, 0, 1, 0.5, 0.1",
        "LINEAR, 0.5, 0.2, 1, 0.2",
        "COSINE, 0, 1, 0.5, 0.0245",
        "CONSTANT, 0, 1, 1, 1",
        "STEPS, 0, 1, 0.1, 0.01"
    })
    void theRateFollowsItsShape(OptimizerConfig.Shape shape, double warmUp, double first, double middle, double last) {
        OptimizerConfig optimizer = new OptimizerConfig(1, 1, 1, shape, warmUp, 0);

        assertThat(IntStream.of(0, 5, 9)
                        .mapToDouble(step -> optimizer.rate(step, 10))
                        .toArray())
                .containsExactly(new double[] {first, middle, last}, within(1e-4));
    }
}
