package dev.accrue.generation;

import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.within;

import com.google.common.primitives.Floats;
import dev.accrue.formats.HostTensor;
import java.util.List;
import java.util.stream.Stream;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.CsvSource;

class SamplerTest {
    private static final int SEEDS = 4000;

    /** The first token of each seed, where the four tokens have the probabilities 0.1, 0.4, 0.2 and 0.3. */
    @ParameterizedTest
    @CsvSource({
        "0, 1, 0, 1, 0, 0",
        "1, 1, 0.1, 0.4, 0.2, 0.3",
        "0.5, 1, 0.033, 0.533, 0.133, 0.3",
        "1, 0.6, 0, 0.571, 0, 0.429",
        "1, 0, 0, 1, 0, 0"
    })
    void tokensComeAsOftenAsTheyShould(double temperature, double topP, double a, double b, double c, double d) {
        HostTensor logits = HostTensor.of(
                Floats.toArray(Stream.of(1, 4, 2, 3).map(Math::log).toList()), 1, 4);
        double[] shares = new double[4];
        for (int seed = 0; seed < SEEDS; seed++) {
            shares[new Sampler(new Decoding(1, List.of(), temperature, topP, seed)).choose(logits, 0)] += 1.0 / SEEDS;
        }
        assertThat(shares).containsExactly(new double[] {a, b, c, d}, within(0.025));
    }
}
