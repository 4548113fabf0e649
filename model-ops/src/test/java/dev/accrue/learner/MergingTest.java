package dev.accrue.learner;

import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatThrownBy;
import static org.assertj.core.api.Assertions.within;

import com.google.common.collect.Lists;
import dev.accrue.backbone.Architecture;
import dev.accrue.backbone.Input;
import dev.accrue.backbone.TinyBert;
import dev.accrue.merge.Expert;
import dev.accrue.serving.Prediction;
import dev.accrue.serving.Predictor;
import dev.accrue.serving.Query;
import dev.accrue.tensor.Precision;
import java.util.List;
import java.util.stream.IntStream;
import org.junit.jupiter.api.Tag;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.ValueSource;

@Tag("slow")
class MergingTest {
    private static final Recipe MINGLE =
            Rounds.recipe("method=mingle", "epochs=6", "gate-learning-rate=0.01", "gate-steps=30");
    private static final List<Sample> FIRST = Rounds.task("a", 0);
    private static final List<Sample> SECOND = Rounds.task("b", 3);
    private static final Expert EXPERT = Round.expert(TinyBert.backbone(), MINGLE, SECOND);
    private static final List<Input> SEEDS = TinyBert.task("seeds", 3, 3, 30, Split.TRAIN).stream()
            .map(Sample::input)
            .toList();

    private static LearnerState run(LearnerState previous, Recipe recipe, RoundInput input) {
        return Round.run(TinyBert.backbone(), previous, recipe, input).state();
    }

    private static double accuracy(LearnerState state, List<Sample> samples, String task) {
        try (Predictor predictor = Predictor.open(TinyBert.backbone(), state.weights(), Precision.FP32)) {
            List<Prediction> answers =
                    predictor.predict(Lists.transform(samples, sample -> new Query(sample.input(), task)), 1);
            return 100.0
                    * IntStream.range(0, samples.size())
                            .filter(i ->
                                    answers.get(i).label().equals(samples.get(i).label()))
                            .count()
                    / samples.size();
        }
    }

    @Test
    void anOfferedExpertGivesTheSameModelAsOneThatTheRoundTrains() {
        LearnerState first = run(LearnerState.empty(), MINGLE, RoundInput.of(FIRST));

        assertThat(run(first, MINGLE, new RoundInput(SECOND, new Offer("b", EXPERT, List.of())))
                        .toBytes())
                .isEqualTo(run(first, MINGLE, RoundInput.of(SECOND)).toBytes());
    }

    @ParameterizedTest
    @ValueSource(strings = {"mingle", "nullspace"})
    void unlabelledSeedsAloneAddATaskThatIsFoundWithoutItsName(String before) {
        LearnerState first = Rounds.first(FIRST, "method=" + before).state();

        LearnerState both = run(first, MINGLE, RoundInput.of(new Offer("b", EXPERT, SEEDS)));

        assertThat(accuracy(both, SECOND, "b")).isGreaterThan(85);
        assertThat(accuracy(both, SECOND, null)).isGreaterThan(60);
        assertThat(accuracy(both, FIRST, null)).isGreaterThan(50);
        assertThat(run(first, MINGLE, RoundInput.of(new Offer("b", EXPERT, Lists.reverse(SEEDS))))
                        .toBytes())
                .isEqualTo(both.toBytes());
    }

    @Test
    void reportedScoresAreThoseThatServingGives() {
        RoundResult result =
                Round.run(TinyBert.backbone(), run(LearnerState.empty(), MINGLE, RoundInput.of(FIRST)), MINGLE, SECOND);
        List<Sample> test =
                FIRST.stream().filter(sample -> sample.split() == Split.TEST).toList();

        assertThat(result.scores().get(0).test().percent())
                .isCloseTo(accuracy(result.state(), test, null), within(1e-4));
        assertThat(result.scores().get(0).test().taskAwarePercent())
                .isCloseTo(accuracy(result.state(), test, "a"), within(1e-4));
    }

    @Test
    void fittingGatesAgainMovesThoseOfOneTaskAndAddsNoExpert() {
        Architecture architecture = TinyBert.backbone().architecture();
        Recipe hasty = Rounds.recipe("method=mingle", "gate-steps=1", "gate-learning-rate=0");
        LearnerState shut = run(
                run(LearnerState.empty(), hasty, RoundInput.of(new Offer("b", EXPERT, SEEDS))),
                hasty,
                RoundInput.of(FIRST));

        LearnerState fitted = run(shut, MINGLE, RoundInput.of(new Offer("b", null, SEEDS)));

        assertThat(fitted.weights().adapters().experts()).isEqualTo(2);
        assertThat(fitted.weights().adapters().expert(1, architecture))
                .isEqualTo(shut.weights().adapters().expert(1, architecture));
        assertThat(accuracy(fitted, SECOND, "b")).isGreaterThan(accuracy(shut, SECOND, "b") + 3);
    }

    @Test
    void aTaskThatReturnsWithOtherLabelsKeepsAllOfThem() {
        LearnerState state = run(
                run(LearnerState.empty(), MINGLE, RoundInput.of(FIRST)),
                MINGLE,
                RoundInput.of(TinyBert.task("a", 9, 1, 20, Split.TRAIN)));

        assertThat(state.weights().labels()).hasSize(4);
        assertThat(accuracy(state, FIRST, "a")).isGreaterThan(60);
        assertThat(accuracy(state, TinyBert.task("a", 9, 1, 20, Split.TEST), "a"))
                .isGreaterThan(60);
    }

    @Test
    void anOfferThatCannotBeMergedIsRefusedWithItsCause() {
        LearnerState plain = Rounds.first(FIRST).state();

        assertThatThrownBy(() -> run(plain, MINGLE, RoundInput.of(new Offer("a", null, SEEDS))))
                .hasMessageContaining("no gates to fit again");
        assertThatThrownBy(() -> run(plain, MINGLE, RoundInput.of(new Offer("b", EXPERT, List.of()))))
                .hasMessageContaining("no seeds");
        assertThatThrownBy(() -> run(plain, Rounds.recipe(), RoundInput.of(new Offer("b", EXPERT, SEEDS))))
                .hasMessageContaining("a method that merges");
    }
}
