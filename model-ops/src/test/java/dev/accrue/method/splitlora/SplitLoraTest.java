package dev.accrue.method.splitlora;

import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.within;

import ai.djl.ndarray.NDArray;
import com.google.common.primitives.Doubles;
import com.google.common.primitives.Floats;
import dev.accrue.formats.HostTensor;
import dev.accrue.learner.LearnerState;
import dev.accrue.learner.Medium;
import dev.accrue.method.Spectrum;
import dev.accrue.method.TwoRounds;
import dev.accrue.tensor.Scope;
import dev.accrue.tensor.Transfer;
import java.util.Arrays;
import java.util.Collections;
import java.util.Comparator;
import java.util.Random;
import java.util.function.ToDoubleFunction;
import java.util.stream.IntStream;
import org.junit.jupiter.api.Test;

class SplitLoraTest {
    private static Spectrum spectrum(float... rising) {
        return new Spectrum(HostTensor.vector(rising), HostTensor.zeros(0));
    }

    @Test
    void theFreeCountFallsAsTasksAddUp() {
        Spectrum spectrum = spectrum(1, 2, 4, 5, 8, 10, 30, 40);

        assertThat(IntStream.of(1, 2, 4).map(earlier -> SplitLora.split(spectrum, earlier, 1)))
                .containsExactly(6, 4, 2);
        assertThat(SplitLora.split(spectrum, 1000, 1)).isEqualTo(1);
        assertThat(SplitLora.split(spectrum, 1, 1000)).isEqualTo(6);
    }

    @Test
    void countingFindsTheMinimumOfTheTradeOff() {
        Random random = new Random(0);
        for (int attempt = 0; attempt < 50; attempt++) {
            double[] rising =
                    random.doubles(20).map(u -> Math.exp(6 * u)).sorted().toArray();
            int earlier = 1 + random.nextInt(9);
            double alpha = 0.1 + 3 * random.nextDouble();
            ToDoubleFunction<Integer> cost = k -> earlier
                            * Arrays.stream(rising, 0, k).sum()
                            / Arrays.stream(rising).sum()
                    - alpha * k / 20;

            assertThat(SplitLora.split(spectrum(Floats.toArray(Doubles.asList(rising))), earlier, alpha))
                    .isEqualTo(Collections.min(
                            IntStream.rangeClosed(1, 18).boxed().toList(), Comparator.comparingDouble(cost)));
        }
    }

    @Test
    void theUpdateReadsOnlyWeakDirectionsThroughAFixedFactorOfTheRightLength() {
        TwoRounds rounds = TwoRounds.of("splitlora rank=4 plasticity=1");
        TwoRounds unprotected = TwoRounds.of("splitlora rank=4 plasticity=1 protection=off");
        HostTensor down = rounds.second().state().weights().adapters().tensors().get(TwoRounds.SITE.name() + ".1.down");

        assertThat(down).isEqualTo(rounds.secondStart().fixed().get(TwoRounds.SITE.name() + ".down"));
        assertThat(Math.sqrt(down.squaredLength())).isCloseTo(Math.sqrt(4 / 3.0) / 2, within(1e-5));
        Scope.run(() -> {
            NDArray moment = TwoRounds.moment(rounds.first(), TwoRounds.FIRST);
            Spectrum spectrum = Spectrum.of(Transfer.download(moment));
            int free = SplitLora.split(spectrum, 1, 1);
            NDArray major = Transfer.upload(spectrum.strongest(spectrum.size() - free));
            NDArray factor = Transfer.upload(down);

            assertThat(TwoRounds.along(rounds.update(TwoRounds.SITE), major)).isLessThan(1e-4f);
            assertThat(TwoRounds.along(unprotected.update(TwoRounds.SITE), major))
                    .isGreaterThan(0.3f);
            assertThat((double) factor.matMul(moment).mul(factor).sum().getFloat())
                    .isLessThan(spectrum.energies().values()[free - 1] * down.squaredLength());
            assertThat(TwoRounds.relativeError(
                            Transfer.upload(Medium.memory(rounds.first().state())
                                    .get("splitlora.moment."
                                            + TwoRounds.SITE.input().name())),
                            moment))
                    .isLessThan(1e-5f);
        });
    }

    @Test
    void withoutProtectionTheFactorKeepsItsLengthUnlessToldToShrink() {
        LearnerState first = Medium.IMAGES
                .run(LearnerState.empty(), TwoRounds.FIRST, "method=splitlora", "epochs=1")
                .state();
        ToDoubleFunction<String> length = setting -> Math.sqrt(Medium.begin(
                        Medium.IMAGES.method(
                                first, "method=splitlora", "rank=3", "protection=off", "sites=mlp-in", setting),
                        first)
                .fixed()
                .get(TwoRounds.SITE.name() + ".down")
                .squaredLength());

        assertThat(length.applyAsDouble("preset=paper")).isCloseTo(1, within(1e-5));
        assertThat(length.applyAsDouble("shrink-factor=on")).isCloseTo(0.5, within(1e-5));
    }
}
