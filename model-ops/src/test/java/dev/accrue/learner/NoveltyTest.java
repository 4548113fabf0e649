package dev.accrue.learner;

import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.within;

import dev.accrue.backbone.Backbones;
import dev.accrue.backbone.Input;
import dev.accrue.head.NoveltyHistogram;
import dev.accrue.serving.ModelWeights;
import dev.accrue.serving.Prediction;
import dev.accrue.serving.Predictor;
import dev.accrue.serving.Query;
import dev.accrue.tensor.Precision;
import java.util.List;
import java.util.Map;
import java.util.stream.IntStream;
import java.util.stream.Stream;
import org.junit.jupiter.api.Test;

class NoveltyTest {
    private static final List<Sample> TICKETS = List.of(
            Sample.of("I forgot my password", "login"),
            Sample.of("cannot sign in to my account", "login"),
            Sample.of("the login page rejects my password", "login"),
            Sample.of("my account is locked", "login"),
            Sample.of("I was charged twice", "billing"),
            Sample.of("please send the invoice again", "billing"),
            Sample.of("I want a refund of my payment", "billing"),
            Sample.of("why is my bill so high", "billing"),
            Sample.of("where is my parcel", "shipping"),
            Sample.of("the delivery is late", "shipping"),
            Sample.of("my package has not arrived", "shipping"),
            Sample.of("can I track my order", "shipping"));

    private static List<Prediction> predict(Map<String, String> settings, String... texts) {
        ModelWeights weights = Round.run(Backbones.builtIn(), LearnerState.empty(), Recipe.of(settings), TICKETS)
                .state()
                .weights();
        try (Predictor predictor = Predictor.open(Backbones.builtIn(), weights, Precision.FP32)) {
            return predictor.predict(
                    Stream.of(texts)
                            .map(text -> new Query(new Input.Text(text), null))
                            .toList(),
                    3);
        }
    }

    @Test
    void aModelWithNoProbeKnowsWhatItDoesNotKnow() {
        List<Prediction> answers =
                predict(Map.of(), "I cannot reset my password", "the orchestra tuned up before the symphony");

        assertThat(answers.get(0).label()).isEqualTo("login");
        assertThat(answers.get(0).unknown()).isFalse();
        assertThat(answers.get(0).confidence()).isGreaterThan(0.8);
        assertThat(answers.get(1).unknown()).isTrue();
        assertThat(answers.get(1).confidence()).isLessThan(0.9);
    }

    @Test
    void theFirstDefaultsMeasureNoNovelty() {
        assertThat(predict(Map.of("defaults", "1", "method", "frozen"), "a text")
                        .get(0)
                        .novelty())
                .isNull();
    }

    @Test
    void theThresholdLeavesTheGivenShareOfKnownInputsAbove() {
        NoveltyHistogram many = NoveltyHistogram.of(
                IntStream.range(0, 199).mapToObj(rank -> 0.005 + rank / 100.0).toList());

        assertThat(many.threshold(0.05)).isCloseTo(1.9f, within(1e-3f));
        assertThat(many.threshold(0.2)).isCloseTo(1.6f, within(1e-3f));
        assertThat(NoveltyHistogram.of(List.of(0.5, 0.7)).threshold(0.05)).isEqualTo(2.5f);
        assertThat(NoveltyHistogram.of(List.of(0.5, 3.995)).threshold(0.05)).isCloseTo(4f, within(1e-3f));
    }
}
