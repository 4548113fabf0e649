package dev.accrue.learner;

import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.tuple;
import static org.assertj.core.api.Assertions.within;

import dev.accrue.backbone.Input;
import dev.accrue.backbone.TinyBert;
import dev.accrue.serving.Prediction;
import dev.accrue.serving.Predictor;
import dev.accrue.serving.Query;
import dev.accrue.tensor.Precision;
import java.util.Arrays;
import java.util.List;
import java.util.function.Function;
import java.util.stream.Stream;
import org.junit.jupiter.api.Test;

class ErrorsTest {
    private static final String FROZEN = "method=frozen";

    @Test
    void figuresFollowFromTheCountsOfAllParts() {
        Errors all = Errors.sum(List.of(
                new Errors(
                        List.of(new Errors.Label("a", 4, 2, 2), new Errors.Label("b", 0, 2, 0)),
                        List.of(new Errors.Confusion("a", "b", 2, List.of("x"))),
                        List.of(new Errors.Bin(0.9, 4, 2))),
                new Errors(
                        List.of(new Errors.Label("b", 6, 6, 6)),
                        List.of(),
                        List.of(new Errors.Bin(0.9, 4, 4), new Errors.Bin(0.5, 2, 2)))));

        assertThat(all.labels())
                .extracting(Errors.Label::precision, Errors.Label::recall)
                .containsExactly(tuple(100.0, 50.0), tuple(75.0, 100.0));
        assertThat(all.microF1()).isEqualTo(80);
        assertThat(all.macroF1()).isCloseTo((400.0 / 6 + 1200.0 / 14) / 2, within(1e-9));
        assertThat(all.calibrationError()).isCloseTo(0.8 * 0.15 + 0.2 * 0.5, within(1e-9));
    }

    @Test
    void theCalibrationErrorIsThatOfTheServedConfidences() {
        List<Sample> samples = Rounds.task("a", 0);
        List<Sample> tests =
                samples.stream().filter(sample -> sample.split() == Split.TEST).toList();
        RoundResult result = Rounds.first(samples, FROZEN);
        double[] gaps = new double[15];
        try (Predictor predictor =
                Predictor.open(TinyBert.backbone(), result.state().weights(), Precision.FP32)) {
            for (Sample sample : tests) {
                Prediction served = predictor
                        .predict(List.of(new Query(sample.input(), null)), 1)
                        .get(0);
                gaps[Math.min(14, (int) (15 * served.confidence()))] +=
                        served.confidence() - (served.label().equals(sample.label()) ? 1 : 0);
            }
        }

        assertThat(result.scores().get(0).test().errors().calibrationError())
                .isGreaterThan(0.001)
                .isCloseTo(Arrays.stream(gaps).map(Math::abs).sum() / tests.size(), within(1e-4));
        assertThat(result.scores().get(0).probe().errors().calibrationError()).isNull();
    }

    @Test
    void confusionsQuoteTheBeginningsOfTheirTextsUnlessToldNotTo() {
        String text = "w1 ".repeat(200);
        List<Sample> samples = Stream.concat(
                        Medium.TEXT.task("a", 0, 40, 0).stream(),
                        Stream.of(new Sample(null, "a", "unseen", new Input.Text(text), Split.TEST)))
                .toList();
        Function<String, TaskScore> score = detail -> Rounds.first(samples, FROZEN, "report-errors=" + detail)
                .scores()
                .get(0);

        assertThat(score.apply("examples").test().errors().confusions())
                .containsExactly(new Errors.Confusion("unseen", "label1", 1, List.of(text.substring(0, 159) + "…")));
        assertThat(score.apply("counts").test().errors().confusions())
                .containsExactly(new Errors.Confusion("unseen", "label1", 1, List.of()));
        assertThat(score.apply("off").test().errors()).isNull();
    }

    @Test
    void textsAreReadUpToTheBackbonesLimitAndThoseBeyondAreCountedOnce() {
        // With its two special tokens, the first just fits the 40 positions.
        List<Sample> samples = List.of(
                Sample.of("w1 ".repeat(38), "a"),
                Sample.of("w2 ".repeat(39), "b"),
                Sample.of("w2 ".repeat(90), "b").forTest());
        RoundResult first = Rounds.first(samples, FROZEN);

        assertThat(first.state().weights().header().maxTokens()).isEqualTo(40);
        assertThat(first.scores().get(0).cut()).isEqualTo(2);
        assertThat(Rounds.run(first.state(), List.of(Sample.of("w1", "a")), FROZEN)
                        .scores()
                        .get(0)
                        .cut())
                .isZero();
        assertThat(Rounds.first(samples, FROZEN, "max-tokens=10")
                        .scores()
                        .get(0)
                        .cut())
                .isEqualTo(3);
        assertThat(Rounds.recipe("defaults=1").asMap()).containsEntry("max-tokens", "64");
    }
}
