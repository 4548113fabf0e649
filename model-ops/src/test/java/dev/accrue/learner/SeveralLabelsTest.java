package dev.accrue.learner;

import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatThrownBy;
import static org.assertj.core.api.Assertions.within;

import com.google.common.collect.Lists;
import dev.accrue.backbone.Input;
import dev.accrue.backbone.TinyBert;
import dev.accrue.serving.Prediction;
import dev.accrue.serving.Predictor;
import dev.accrue.serving.Query;
import dev.accrue.serving.TargetKind;
import dev.accrue.tensor.Precision;
import dev.accrue.tensor.Torch;
import java.util.List;
import java.util.Map;
import java.util.Optional;
import java.util.function.Function;
import java.util.stream.IntStream;
import java.util.stream.Stream;
import org.jspecify.annotations.Nullable;
import org.junit.jupiter.api.Test;

class SeveralLabelsTest {
    private static final String FROZEN = "method=frozen";
    private static final RoundResult FIRST = Rounds.first(Tagging.task("a", 0, 1, 2));

    private static Prediction predict(RoundResult after, String text, @Nullable String task) {
        try (Predictor predictor =
                Predictor.open(TinyBert.backbone(), after.state().weights(), Precision.FP32)) {
            return predictor
                    .predict(List.of(new Query(new Input.Text(text), task)), 5)
                    .get(0);
        }
    }

    @Test
    void aPredictionListsTheLabelsThatApplyOrNone() {
        Prediction both = predict(FIRST, "w0 w2 w101 w105", null);
        Prediction none = predict(FIRST, "w101 w105", null);

        assertThat(both.labels()).containsExactlyInAnyOrder("label0", "label2").startsWith(both.label());
        assertThat(both.top().get(1).confidence()).isGreaterThan(0.5);
        assertThat(none.labels()).isEmpty();
        assertThat(none.confidence()).isLessThan(0.5);
        assertThat(FIRST.scores().get(0).test().errors().microF1()).isGreaterThan(95);
        assertThat(FIRST.scores().get(0).probe().rows()).isEqualTo(20);
    }

    @Test
    void aSampleSaysNothingAboutLabelsThatItsTaskDoesNotUse() {
        RoundResult first = Rounds.first(Tagging.task("a", 0, 1, 2), FROZEN);
        RoundResult second =
                Rounds.run(first.state(), Tagging.task("b", List.of(0, 1, 3), List.of(1, 3), 600, 60), FROZEN);

        assertThat(second.state().weights().labels()).containsExactly("label0", "label1", "label2", "label3");
        assertThat(second.scores().get(0).test().errors().labels().get(0))
                .isEqualTo(first.scores().get(0).test().errors().labels().get(0));
        assertThat(second.scores().get(1).test().errors().labels())
                .extracting(Errors.Label::label)
                .containsExactly("label1", "label3");
        assertThat(predict(second, "w0 w3 w101 w105", null).labels()).contains("label0", "label3");
        assertThat(predict(second, "w0 w3 w101 w105", "b").labels()).containsExactly("label3");
    }

    @Test
    void norDoesItsLoss() {
        List<Sample> samples = Stream.concat(
                        Tagging.task("a", 0, 1).stream(), Tagging.task("b", List.of(0, 3), List.of(3), 600, 0).stream())
                .toList();

        RoundResult both = Rounds.first(samples);

        // Were label0 denied in b, the same word would have both answers, and the loss would stay near 0.19.
        assertThat(both.loss()).isLessThan(0.1);
        assertThat(both.scores().get(0).test().errors().microF1()).isGreaterThan(95);
    }

    @Test
    void aLaterRoundMayBringANewLabelSingleLabelsOrNoLabelAtAll() {
        RoundResult grown = Rounds.run(FIRST.state(), Tagging.task("a", 0, 1, 2, 4));
        RoundResult single = Rounds.run(
                grown.state(), List.of(Sample.of("w5 w101", "label5"), Sample.of("w5 w102", "label5")), FROZEN);
        RoundResult empty = Rounds.run(single.state(), Tagging.task("a", List.of(), List.of(), 30, 0));

        assertThat(grown.held()).isNull();
        assertThat(Lookalikes.warning(FIRST.state(), grown.state())).isEmpty();
        assertThat(predict(empty, "w1 w4 w101 w105", "a").labels()).containsExactlyInAnyOrder("label1", "label4");
        assertThat(predict(empty, "w1 w4 w101 w105", null).labels()).doesNotContain("label5");
        assertThat(predict(empty, "w5 w101", "default").label()).isEqualTo("label5");
    }

    @Test
    void labelsAreRenamedMergedAndDropped() {
        Function<LabelEdit, RoundResult> edit =
                change -> Round.run(TinyBert.backbone(), FIRST.state(), Rounds.recipe(), RoundInput.of(change));
        RoundResult merged = edit.apply(LabelEdit.rename("label0", "label1"));

        assertThat(predict(edit.apply(LabelEdit.rename("label0", "x")), "w0 w2 w101 w105", null)
                        .labels())
                .containsExactlyInAnyOrder("x", "label2");
        assertThat(predict(edit.apply(LabelEdit.drop("label0")), "w0 w2 w101 w105", null)
                        .labels())
                .containsExactly("label2");
        assertThat(predict(merged, "w0 w101 w105", null).labels()).containsExactly("label1");
        assertThat(merged.scores().get(0).test().errors().microF1()).isGreaterThan(85);
    }

    @Test
    void newSamplesOutweighATasksOldOnes() {
        List<Sample> swapped = Tagging.task("a", 2, 1, 0).stream()
                .map(sample -> new Sample(
                        sample.id(),
                        "a",
                        sample.target()
                                .relabelled(label -> Optional.of(Map.of("label0", "label1", "label1", "label0")
                                        .getOrDefault(label, label)))
                                .orElseThrow(),
                        sample.input(),
                        sample.split()))
                .toList();
        LearnerState before = Rounds.first(Tagging.task("a", List.of(0, 1, 2), List.of(0, 1, 2), 600, 0), FROZEN)
                .state();

        assertThat(predict(Rounds.run(before, swapped, FROZEN, "half-life=10"), "w0 w101 w105", null)
                        .label())
                .isEqualTo("label1");
        assertThat(predict(Rounds.run(before, swapped, FROZEN, "half-life=0"), "w0 w101 w105", null)
                        .label())
                .isEqualTo("label0");
    }

    @Test
    void theGateHoldsARoundOfWrongLists() {
        LearnerState before = Rounds.first(Tagging.task("a", List.of(0, 1, 2), List.of(0, 1, 2), 400, 0), FROZEN)
                .state();
        List<Sample> wrong = Tagging.task("a", List.of(2, 1, 0), List.of(0, 1, 2), 900, 0).stream()
                .map(sample -> new Sample(
                        sample.id(),
                        "a",
                        new Target.Labels(sample.target().labels().stream()
                                .map(label -> label.equals("label0") ? "label1" : "label0")
                                .toList()),
                        sample.input(),
                        Split.TRAIN))
                .toList();

        assertThat(Rounds.run(before, wrong, FROZEN).held()).isNotNull();
        assertThat(Rounds.run(before, Tagging.task("a", 2, 1, 0), FROZEN).held())
                .isNull();
    }

    @Test
    void aRoundThatIsStoppedAfterEveryStepGivesTheSameBitsAndLeaksNothing() {
        List<Sample> second = Tagging.task("b", List.of(2, 3), List.of(2, 3), 70, 40);
        LearnerState stored = LearnerState.fromBytes(FIRST.state().toBytes());
        RoundResult undisturbed = Rounds.run(FIRST.state(), second);
        int open = Torch.openArrays();

        RoundResult stopped = MethodContract.stoppedAfterEveryStep(
                TinyBert.backbone(), stored, Rounds.recipe(), Lists.reverse(second), progress -> {});

        assertThat(stopped.state().toBytes()).isEqualTo(undisturbed.state().toBytes());
        assertThat(stopped.scores()).isEqualTo(undisturbed.scores()).hasSize(2);
        assertThat(Torch.openArrays()).isEqualTo(open);
    }

    @Test
    void theStateDoesNotGrowWithTheSamples() {
        assertThat(Rounds.first(Tagging.task("a", List.of(0, 1), List.of(0, 1), 400, 0), FROZEN)
                        .state()
                        .tensorBytes())
                .isEqualTo(Rounds.first(Tagging.task("a", List.of(0, 1), List.of(0, 1), 40, 0), FROZEN)
                        .state()
                        .tensorBytes());
    }

    @Test
    void tinyRoundsGiveFiniteHeads() {
        Sample one = Sample.ofLabels("w1", List.of("a"));
        for (List<Sample> samples : List.of(
                List.of(one),
                List.of(one, one),
                List.of(one, Sample.ofLabels("w1", List.of())),
                List.of(one, Sample.of("w2", "b")))) {
            RoundResult result = Rounds.first(samples);
            assertThat(result.state().weights().heads().isFinite()).isTrue();
            assertThat(predict(result, "w1", null).label()).isEqualTo("a");
        }
    }

    @Test
    void aCompressedModelKeepsItsListsAndLearnsThem() {
        List<Sample> samples = Tagging.task("a", 0, 1, 2);
        RoundResult compressed = Rounds.run(FIRST.state(), samples, "round=compress", "compression=rtn", "bits=8");
        List<Sample> tests =
                samples.stream().filter(sample -> sample.split() == Split.TEST).toList();

        assertThat(compressed.state().weights().targets()).isEqualTo(TargetKind.SEVERAL);
        assertThat(Round.accuracy(TinyBert.backbone(), compressed.state().weights(), Precision.FP32, tests))
                .isGreaterThan(90)
                .isCloseTo(compressed.scores().get(0).test().percent(), within(2.0));
        assertThat(Rounds.first(samples, "method=efficientqat", "compress-steps=2")
                        .scores()
                        .get(0)
                        .test()
                        .errors()
                        .microF1())
                .isGreaterThan(90);
    }

    @Test
    void whatCannotBeLearnedIsRefused() {
        LearnerState single = Rounds.first(Rounds.task("a", 0), FROZEN).state();
        List<Sample> lists = Tagging.task("a", 0, 1);
        List<Sample> manyTasks = IntStream.range(0, 33)
                .mapToObj(task -> Tagging.task("t" + task, List.of(0), List.of(0), 3, 0))
                .flatMap(List::stream)
                .toList();

        assertThatThrownBy(() -> Rounds.run(single, lists)).hasMessageContaining("cannot also learn lists of labels");
        assertThatThrownBy(() -> Rounds.first(lists, "method=mingle")).hasMessageContaining("does not merge");
        assertThatThrownBy(() -> Rounds.first(List.of(Sample.ofLabels("w1", List.of()))))
                .hasMessageContaining("No sample");
        assertThatThrownBy(() -> Rounds.first(manyTasks)).hasMessageContaining("may have 32");
        assertThatThrownBy(() -> IgnoredSettings.refuse(Map.of(), Map.of("targets", "several", "head", "linear")))
                .hasMessageContaining("no effect");
    }
}
