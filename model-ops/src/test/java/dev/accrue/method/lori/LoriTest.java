package dev.accrue.method.lori;

import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.within;

import ai.djl.ndarray.NDArray;
import com.google.common.primitives.Floats;
import dev.accrue.backbone.Site;
import dev.accrue.formats.HostTensor;
import dev.accrue.formats.Tensors;
import dev.accrue.learner.LearnerState;
import dev.accrue.learner.Medium;
import dev.accrue.learner.Round;
import dev.accrue.learner.RoundResult;
import dev.accrue.learner.Rounds;
import dev.accrue.merge.Expert;
import dev.accrue.method.Method;
import dev.accrue.method.TwoRounds;
import dev.accrue.tensor.Draws;
import dev.accrue.tensor.Ops;
import dev.accrue.tensor.Scope;
import dev.accrue.tensor.Transfer;
import java.util.List;
import java.util.Map;
import java.util.Random;
import java.util.function.Function;
import java.util.stream.Stream;
import org.junit.jupiter.api.Test;

class LoriTest {
    private static final Site SITE = TwoRounds.SITE;

    private static Tensors ups(RoundResult after) {
        return after.state().weights().adapters().tensors().named(name -> name.endsWith(".up"));
    }

    @Test
    void exactlyTheLargestAreKeptOverAllTensorsAlsoWhenTheyTie() {
        Tensors trialResult = Tensors.of(Map.of("a", HostTensor.vector(1, -5, 2), "b", HostTensor.vector(0, 2, 3)));

        assertThat(Lori.largest(trialResult, 3).flattened().values()).containsExactly(0, 1, 1, 0, 0, 1);
        assertThat(Lori.largest(trialResult.map((name, tensor) -> tensor.times(0)), 2)
                        .flattened()
                        .values())
                .containsExactly(1, 1, 0, 0, 0, 0);
    }

    @Test
    void roundsShareOneFirstFactorAndEachMovesOnlyItsShareOfTheSecond() {
        TwoRounds rounds = TwoRounds.of("lori rank=5 sparsity=0.9");
        Tensors moved = ups(rounds.second()).plus(ups(rounds.first()), -1);

        assertThat(rounds.second()
                        .state()
                        .weights()
                        .adapters()
                        .tensors()
                        .group(SITE.name())
                        .byName())
                .containsOnlyKeys("0.down", "0.up");
        assertThat(rounds.second().state().weights().adapters().tensors().get(SITE.name() + ".0.down"))
                .isEqualTo(rounds.secondStart().fixed().get(SITE.name() + ".down"));
        assertThat(Floats.asList(moved.flattened().values()).stream()
                        .filter(value -> value != 0)
                        .count())
                .isEqualTo(moved.size() / 10)
                .isEqualTo(rounds.second().trainable());
    }

    @Test
    void mergedAdaptersHaveTheirOwnFirstFactorsAndAddUpWithTheirWeight() {
        TwoRounds rounds = TwoRounds.of("lori-merge rank=4 merge-scale=0.4");
        Expert alone = Round.expert(
                TwoRounds.BACKBONE, Rounds.recipe(rounds.settings().toArray(String[]::new)), TwoRounds.SECOND);
        Tensors factors = rounds.second().state().weights().adapters().tensors().group(SITE.name());

        assertThat(factors.get("1.down")).isNotEqualTo(factors.get("0.down"));
        Scope.run(() -> assertThat(TwoRounds.relativeError(
                        rounds.update(SITE),
                        Transfer.upload(alone.adapters()
                                        .dense(TwoRounds.BACKBONE.architecture())
                                        .get(SITE.name() + ".weight"))
                                .mul(0.4f)))
                .isLessThan(1e-4f));
    }

    @Test
    void oneSecondFactorGivesNearlyOrthogonalUpdatesForTwoTasks() {
        Method method = Medium.IMAGES.method(LearnerState.empty(), "method=lori-merge", "sparsity=0", "rank=32");
        Scope.run(() -> {
            NDArray up = Transfer.upload(Draws.normal(new Random(0), 64, 32));
            List<NDArray> updates = Stream.of("a", "b")
                    .map(task -> up.matMul(Transfer.upload(method.begin(new Method.RoundStart(
                                            Tensors.NONE, new Draws(0, 0), List.of(task), Tensors.NONE))
                                    .fixed()
                                    .get(SITE.name() + ".down")))
                            .reshape(1, -1))
                    .toList();

            assertThat(TwoRounds.along(updates.get(0), Ops.unitRows(updates.get(1))))
                    .isLessThan(0.15f);
        });
    }

    @Test
    void theLinearMergeIsTheProductOfTheSummedFactors() {
        TwoRounds rounds = TwoRounds.of("lori-merge rank=4 sparsity=0 merge-scale=0.4 combine=linear");
        Tensors sums = Stream.of(TwoRounds.FIRST, TwoRounds.SECOND)
                .map(task -> Round.expert(
                        TwoRounds.BACKBONE, Rounds.recipe(rounds.settings().toArray(String[]::new)), task))
                .map(expert -> expert.adapters().tensors().group(SITE.name() + ".0"))
                .reduce(Tensors.NONE, (a, b) -> a.plus(b, 1));

        Scope.run(() -> assertThat(TwoRounds.relativeError(
                        TwoRounds.weight(rounds.second(), SITE).sub(TwoRounds.pretrained(SITE)),
                        Transfer.upload(sums.get("up"))
                                .matMul(Transfer.upload(sums.get("down")))
                                .mul(0.4f)))
                .isLessThan(1e-4f));
    }

    @Test
    void theDenseRateSlowsOnlyARoundWithNoSparsity() {
        Function<String, float[]> trained = settings -> ups(Medium.IMAGES.run(
                        LearnerState.empty(),
                        TwoRounds.FIRST,
                        ("method=lori epochs=1 batch-size=200 " + settings).split(" ")))
                .flattened()
                .values();

        assertThat(trained.apply("sparsity=0 learning-rate=0.01 dense-rate=0.1"))
                .containsExactly(trained.apply("sparsity=0 learning-rate=0.001"), within(1e-7f));
        assertThat(trained.apply("dense-rate=0.1")).isEqualTo(trained.apply("dense-rate=1"));
    }
}
