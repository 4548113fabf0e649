package dev.accrue.serving;

import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatThrownBy;
import static org.assertj.core.api.Assertions.within;

import dev.accrue.backbone.TinyBert;
import dev.accrue.learner.RoundResult;
import dev.accrue.learner.Rounds;
import dev.accrue.learner.Sample;
import dev.accrue.learner.Split;
import dev.accrue.settings.InvalidInputException;
import dev.accrue.tensor.Precision;
import dev.accrue.tensor.Torch;
import java.util.List;
import java.util.stream.IntStream;
import org.junit.jupiter.api.Test;

class PredictorTest {
    private static final RoundResult FIRST = Rounds.first(Rounds.task("a", 0), "rank=2");
    private static final RoundResult SECOND = Rounds.run(FIRST.state(), Rounds.task("b", 3), "rank=2");
    private static final ModelWeights WEIGHTS = SECOND.state().weights();
    private static final List<Sample> TEST = TinyBert.task("a", 0, 3, 20, Split.TEST);

    @Test
    void servingScoresWhatTheRoundReported() {
        assertThat(percentRight(predict(null, 1)))
                .isEqualTo(SECOND.scores().get(0).test().percent());
        assertThat(percentRight(predict("a", 1)))
                .isEqualTo(SECOND.scores().get(0).test().taskAwarePercent());
    }

    @Test
    void aTaskNarrowsTheRankedProbabilities() {
        for (Prediction prediction : predict("b", 10)) {
            assertThat(prediction.top())
                    .extracting(LabelScore::label)
                    .containsExactlyInAnyOrder("label3", "label4", "label5")
                    .startsWith(prediction.label());
            assertThat(prediction.top()).isSortedAccordingTo((a, b) -> Double.compare(b.confidence(), a.confidence()));
            assertThat(prediction.top().stream()
                            .mapToDouble(LabelScore::confidence)
                            .sum())
                    .isCloseTo(1, within(1e-9));
        }
        assertThatThrownBy(() -> predict("bb", 1))
                .isInstanceOf(InvalidInputException.class)
                .hasMessageContaining("Did you mean 'b'?");
    }

    @Test
    void predictingLeaksNothing() {
        predict(null, 1);
        int open = Torch.openArrays();
        predict(null, 1);
        assertThat(Torch.openArrays()).isEqualTo(open);
    }

    @Test
    void aDeltaRebuildsTheVersionFromItsParentAlone() {
        ModelWeights parent = ModelWeights.fromBytes(FIRST.state().weights().toBytes());
        byte[] delta = WEIGHTS.deltaFrom(parent);

        long heads = WEIGHTS.heads().bytes();
        assertThat(delta.length - heads).isLessThan((WEIGHTS.toBytes().length - heads) * 2 / 3);
        assertThat(parent.apply(delta).toBytes()).isEqualTo(WEIGHTS.toBytes());
        assertThat(WEIGHTS.apply(parent.deltaFrom(WEIGHTS)).sha256()).isEqualTo(parent.sha256());
        assertThatThrownBy(() -> ModelWeights.empty().apply(delta)).hasMessageContaining("in order");
    }

    private static List<Prediction> predict(String task, int top) {
        try (Predictor predictor = Predictor.open(TinyBert.backbone(), WEIGHTS, Precision.FP32)) {
            return predictor.predict(
                    TEST.stream().map(sample -> new Query(sample.input(), task)).toList(), top);
        }
    }

    private static double percentRight(List<Prediction> predictions) {
        long right = IntStream.range(0, TEST.size())
                .filter(i -> predictions.get(i).label().equals(TEST.get(i).label()))
                .count();
        return 100.0 * right / TEST.size();
    }
}
