package dev.accrue.learner;

import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatThrownBy;

import dev.accrue.backbone.Backbone;
import dev.accrue.backbone.Backbones;
import dev.accrue.backbone.Input;
import dev.accrue.backbone.TinyBert;
import dev.accrue.settings.InvalidInputException;
import dev.accrue.tensor.Torch;
import dev.accrue.training.DivergedException;
import java.io.IOException;
import java.nio.charset.StandardCharsets;
import java.nio.file.Path;
import java.util.ArrayList;
import java.util.Collections;
import java.util.List;
import java.util.Random;
import java.util.stream.Stream;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.io.TempDir;

class RoundTest {
    private static final List<Sample> TRAIN = TinyBert.task("a", 0, 3, 40, Split.TRAIN);
    private static final List<Sample> TEST = TinyBert.task("a", 0, 3, 20, Split.TEST);

    @Test
    void orderAndRepeatedIdsChangeNothingButTheSeedDoes() {
        List<Sample> shuffled = new ArrayList<>(both(TRAIN, TRAIN.subList(0, 30)));
        Collections.shuffle(shuffled, new Random(1));
        RoundResult result = Rounds.first(shuffled);

        assertThat(result.trained()).isEqualTo(TRAIN.size());
        assertThat(hash(result)).isEqualTo(hash(Rounds.first(TRAIN))).isNotEqualTo(hash(Rounds.first(TRAIN, "seed=1")));
    }

    @Test
    void samplesWithoutIdsAllCountWhateverTheirOrder() {
        List<Sample> anonymous = new ArrayList<>(both(TRAIN, TRAIN.subList(0, 30)).stream()
                .map(sample -> new Sample(null, sample.task(), sample.label(), sample.input(), sample.split()))
                .toList());
        RoundResult result = Rounds.first(anonymous);
        Collections.reverse(anonymous);

        assertThat(result.trained()).isEqualTo(150);
        assertThat(hash(Rounds.first(anonymous))).isEqualTo(hash(result));
    }

    @Test
    void testSamplesChangeNoWeightNowOrLater() {
        RoundResult without = Rounds.first(TRAIN);
        RoundResult with = Rounds.first(both(TRAIN, TEST));
        RoundResult afterwards = Rounds.run(without.state(), TEST);

        assertThat(hash(with)).isEqualTo(hash(without)).isEqualTo(hash(afterwards));
        assertThat(afterwards.scores()).isEqualTo(with.scores());
        assertThat(hash(Rounds.run(afterwards.state(), Rounds.task("b", 3))))
                .isEqualTo(hash(Rounds.run(without.state(), Rounds.task("b", 3))));
    }

    @Test
    void onlyTheProbeOutlivesTheRound() {
        assertThat(textsKept(Rounds.first(TRAIN))).isEqualTo(12);
        assertThat(textsKept(Rounds.first(TRAIN, "probe-size=5"))).isEqualTo(5);
        assertThat(textsKept(Rounds.first(TRAIN, "probe-size=0"))).isZero();
    }

    @Test
    void aProbeIsNeverTrainedOnEvenWhenItIsSentAgain() {
        RoundResult once = Rounds.first(TRAIN, "probe-size=6");
        RoundResult twice = Rounds.run(once.state(), TRAIN, "probe-size=6", "half-life=0");

        // Twice 40 of each label, less the six of the probe, and the one that the second round has added to it.
        assertThat(twice.scores().get(0).probe().rows()).isEqualTo(7);
        assertThat(twice.state().statistics(TinyBert.WIDTH).counts().values()).containsExactlyInAnyOrder(76, 76, 75);
    }

    @Test
    void aRoundOfNothingButProbeSamplesKeepsTheModel() {
        RoundResult once = Rounds.first(TRAIN);
        List<String> probe = once.state().heldOut().get(0).rows().stream()
                .map(row -> ((Input.Text) row.input()).text())
                .toList();
        List<Sample> again =
                TRAIN.stream().filter(sample -> probe.contains(text(sample))).toList();

        assertThat(hash(Rounds.run(once.state(), again))).isEqualTo(hash(once));
    }

    @Test
    void oneSampleAndOneLabelAreLearned() {
        RoundResult single = Rounds.first(both(TRAIN.subList(0, 1), TEST.subList(0, 1)));
        RoundResult oneLabel = Rounds.run(
                single.state(),
                both(TinyBert.task("b", 9, 1, 30, Split.TRAIN), TinyBert.task("b", 9, 1, 10, Split.TEST)));

        assertThat(single.scores().get(0).test().percent()).isEqualTo(100);
        assertThat(oneLabel.state().weights().labels()).containsExactly("label0", "label9");
        assertThat(oneLabel.scores().get(1).test().percent()).isGreaterThan(70);
    }

    @Test
    void aKnownLabelMayReturnInAnotherTaskAndForgettingIsMeasured() {
        RoundResult first = Rounds.first(Rounds.task("a", 0));
        RoundResult second = Rounds.run(first.state(), Rounds.task("b", 2));
        Accuracy before = first.scores().get(0).test();
        Accuracy after = second.scores().get(0).test();

        assertThat(second.state().weights().labels()).hasSize(5);
        assertThat(second.state().weights().header().catalog().labelsOf("b")).containsExactly(2, 3, 4);
        assertThat(after.forgetting()).isPositive().isEqualTo(before.percent() - after.percent());
        assertThat(after.taskAwarePercent()).isGreaterThan(after.percent());
    }

    @Test
    void aWreckedRoundIsDiscardedAndFreed() {
        List<Sample> samples = TinyBert.task("a", 0, 3, 150, Split.TRAIN);
        LearnerState good = Rounds.first(samples, "epochs=4").state();
        int open = Torch.openArrays();

        assertThatThrownBy(() -> Rounds.run(good, samples, "learning-rate=1000"))
                .isInstanceOf(DivergedException.class)
                .hasMessageContaining("learning-rate");
        assertThat(Torch.openArrays()).isEqualTo(open);
    }

    @Test
    void whatCannotBeLearnedIsRefused(@TempDir Path folder) throws IOException {
        Backbone other = Backbones.load(TinyBert.write(folder, TinyBert.weights(2)));
        LearnerState learned = Rounds.first(TRAIN).state();

        assertThatThrownBy(() -> Round.begin(other, learned, Rounds.recipe(), RoundInput.of(TRAIN)))
                .isInstanceOf(InvalidInputException.class)
                .hasMessageContaining("Use the first backbone");
        assertThatThrownBy(() -> Rounds.first(TEST)).hasMessageContaining("only test samples");
        assertThatThrownBy(() -> Rounds.run(learned, List.of())).hasMessageContaining("no samples");
    }

    private static long textsKept(RoundResult result) {
        String state = new String(result.state().toBytes(), StandardCharsets.ISO_8859_1);
        return TRAIN.stream().filter(sample -> state.contains(text(sample))).count();
    }

    private static String text(Sample sample) {
        return ((Input.Text) sample.input()).text();
    }

    private static String hash(RoundResult result) {
        return result.state().weights().sha256();
    }

    private static List<Sample> both(List<Sample> first, List<Sample> second) {
        return Stream.concat(first.stream(), second.stream()).toList();
    }
}
