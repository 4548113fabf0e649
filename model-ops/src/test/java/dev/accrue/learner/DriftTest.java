package dev.accrue.learner;

import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.within;

import com.google.common.collect.ObjectArrays;
import dev.accrue.backbone.TinyBert;
import dev.accrue.head.ClassStatistics;
import dev.accrue.tensor.Precision;
import java.time.Duration;
import java.util.EnumSet;
import java.util.List;
import java.util.Set;
import java.util.function.Function;
import java.util.stream.IntStream;
import java.util.stream.Stream;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.ValueSource;

class DriftTest {
    private static final String FROZEN = "method=frozen";
    private static final LearnerState LEARNED =
            Rounds.first(Swaps.round("first", 150, false), FROZEN).state();

    private LearnerState served = LEARNED;

    /** As the learn job does, through stored bytes. */
    private RoundResult learn(List<Sample> samples, String... settings) {
        RoundResult result = Rounds.run(served, samples, ObjectArrays.concat(FROZEN, settings));
        served = LearnerState.fromBytes(
                (result.held() == null ? result.state() : served.afterHeld(result.state())).toBytes());
        return result;
    }

    private RoundResult swapped(String name, String... settings) {
        return learn(Swaps.round(name, 25, true), settings);
    }

    private double accuracy(boolean swapped) {
        return Round.accuracy(TinyBert.backbone(), served.weights(), Precision.FP32, Swaps.round("test", 25, swapped));
    }

    private static float[] counts(LearnerState state) {
        return ClassStatistics.from(state.statistics()).counts().values();
    }

    @ParameterizedTest
    @ValueSource(strings = {"head=quadratic", "head=discriminant", "head=linear", "method=nullspace", "method=opcm"})
    void aLastingSwapIsHeldTwiceAndThenFollowed(String setting) {
        served = LearnerState.empty();
        learn(Swaps.round("first", 100, false), setting);
        double before = accuracy(false);

        assertThat(swapped("a", setting).held()).contains("'label0' look like 'label1'", "number 1");
        assertThat(swapped("b", setting).held()).contains("number 2");
        assertThat(accuracy(false)).isEqualTo(before).isGreaterThan(90);

        assertThat(swapped("c", setting).moved()).contains("probe rows of 'label0', 'label1'");
        assertThat(accuracy(true)).isGreaterThan(before - 3);
        assertThat(swapped("d", setting)).matches(result -> result.held() == null && result.moved() == null);
        assertThat(learn(Swaps.round("back", 25, false), setting).held()).contains("number 1");
    }

    @Test
    void onlyRoundsInARowWithOtherSamplesConfirm() {
        swapped("a");
        assertThat(swapped("a").held()).contains("number 1");
        assertThat(swapped("b").held()).contains("number 2");
        assertThat(learn(Swaps.round("right", 2, false)).held()).isNull();
        assertThat(swapped("c").held()).contains("number 1");
    }

    @Test
    void aRoundOfAnotherTaskDoesNotBreakTheRow() {
        swapped("a");
        swapped("b");
        assertThat(learn(TinyBert.task("other", 4, 2, 20, Split.TRAIN), "gate=off")
                        .moved())
                .isNull();
        assertThat(swapped("c").moved()).isNotNull();
    }

    @Test
    void aRivalThatGetsNoSamplesDoesNotBlockTheMove() {
        Function<String, RoundResult> oneSided = name -> learn(Swaps.round(name, 60, true).stream()
                .filter(sample -> !sample.label().equals("label1"))
                .toList());

        assertThat(Stream.of("a", "b", "c").map(oneSided).map(result -> result.moved() != null))
                .containsExactly(false, false, true);
        assertThat(counts(served)[1]).isEqualTo(counts(LEARNED)[1]);
    }

    @Test
    void correctionsNearTheBoundaryAreNoDispute() {
        List<Sample> corrections = IntStream.range(0, 20)
                .mapToObj(row -> Sample.of("w1 w1 w1 w0 w0 w" + (50 + row), "label0"))
                .toList();

        assertThat(Round.accuracy(TinyBert.backbone(), LEARNED.weights(), Precision.FP32, corrections))
                .isLessThan(15);
        assertThat(learn(corrections).state().disputes()).isEmpty();
    }

    @Test
    void aLabelFadesOnlyByNewSamplesOfATaskThatHasIt() {
        List<Sample> more = Swaps.round("more", 40, false).stream()
                .filter(sample -> sample.label().equals("label0"))
                .toList();
        float[] after = counts(learn(more, "half-life=20", "probe-size=0").state());

        assertThat(after[0]).isCloseTo(counts(LEARNED)[0] / 4 + 40, within(1e-3f));
        assertThat(after[1]).isEqualTo(counts(LEARNED)[1]);

        List<Sample> task = TinyBert.task("b", 2, 4, 20, Split.TRAIN);
        assertThat(Rounds.run(LEARNED, task, FROZEN, "half-life=20").state().toBytes())
                .isEqualTo(
                        Rounds.run(LEARNED, task, FROZEN, "half-life=0").state().toBytes());
    }

    @Test
    void theFirstDefaultsNeitherFadeNorCheck() {
        RoundResult result = swapped("a", "defaults=1", "probe-size=0");

        assertThat(result.held()).isNull();
        assertThat(counts(result.state())[0]).isEqualTo(counts(LEARNED)[0] + 25);
    }

    @Test
    void aRoundThatFollowsAMoveResumesAfterEveryStep() {
        swapped("a");
        swapped("b");
        Recipe recipe = Rounds.recipe(FROZEN);
        RoundInput input = RoundInput.of(Swaps.round("c", 25, true));
        RoundResult whole = Round.run(TinyBert.backbone(), served, recipe, input);

        Round round = Round.begin(TinyBert.backbone(), served, recipe, input);
        Set<Phase> phases = EnumSet.noneOf(Phase.class);
        while (!round.done()) {
            byte[] snapshot = round.snapshot();
            round.close();
            round = Round.resume(TinyBert.backbone(), served, recipe, input, snapshot);
            phases.add(round.advance(Duration.ZERO).phase());
        }
        round.close();

        assertThat(phases).contains(Phase.CHECKING);
        assertThat(round.result().moved()).isNotNull().isEqualTo(whole.moved());
        assertThat(round.result().state().toBytes()).isEqualTo(whole.state().toBytes());
    }
}
