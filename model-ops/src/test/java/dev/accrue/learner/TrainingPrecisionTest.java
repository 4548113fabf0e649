package dev.accrue.learner;

import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.within;
import static org.junit.jupiter.api.Assumptions.assumeTrue;

import dev.accrue.tensor.Precision;
import dev.accrue.tensor.Workers;
import java.util.HashSet;
import java.util.List;
import java.util.Set;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.ValueSource;

class TrainingPrecisionTest {
    private static final List<Sample> SAMPLES = Medium.TEXT.task("a", 0, 22, 5);

    @ParameterizedTest
    @ValueSource(strings = {"fp32", "int8"})
    void aFinelyCutStepGivesTheSameBitsOnOneTwoAndEightThreads(String precision) {
        assumeTrue(precision.equals("fp32") || Precision.AUTO.forServing() == Precision.INT8);
        int threads = Workers.threads();
        Set<String> hashes = new HashSet<>();
        try {
            for (int count : List.of(1, 2, 8)) {
                Workers.setThreads(count);
                hashes.add(hash("precision=" + precision, "matrix-tokens=16"));
            }
        } finally {
            Workers.setThreads(threads);
        }

        assertThat(hashes).hasSize(1).doesNotContain(hash("precision=" + precision));
    }

    @Test
    void int8FollowsTheLossOfFp32() {
        assumeTrue(Precision.AUTO.forServing() == Precision.INT8);
        double start = run("learning-rate=0.0000001").loss();
        double exact = run().loss();

        assertThat(run("precision=int8").loss()).isCloseTo(exact, within((start - exact) / 10));
    }

    @ParameterizedTest
    @ValueSource(strings = {"defaults=1", "method=ties", "method=lords"})
    void autoKeepsFloatsForReleasedModelsMergesAndPackedWeights(String setting) {
        Recipe recipe = Rounds.recipe("precision=auto", setting);

        assertThat(TrainingPrecision.of(recipe, Medium.TEXT.backbone(), LearnerState.empty()))
                .isIn(Precision.FP32, Precision.BF16);
    }

    private static String hash(String... settings) {
        return run(settings).state().weights().sha256();
    }

    private static RoundResult run(String... settings) {
        return Rounds.run(LearnerState.empty(), SAMPLES, settings);
    }
}
