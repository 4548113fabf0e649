package dev.accrue.learner;

import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatThrownBy;

import com.google.common.collect.Lists;
import dev.accrue.backbone.Backbone;
import dev.accrue.backbone.Input;
import dev.accrue.backbone.TinyBert;
import dev.accrue.serving.ModelWeights;
import dev.accrue.serving.Prediction;
import dev.accrue.serving.Predictor;
import dev.accrue.serving.Query;
import dev.accrue.tensor.Precision;
import java.util.List;
import java.util.function.BiFunction;
import java.util.function.UnaryOperator;
import java.util.stream.IntStream;
import org.jspecify.annotations.Nullable;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.ValueSource;

class LabelEditTest {
    private static final List<Sample> QUESTIONS = TinyBert.task("q", 0, 6, 10, Split.TEST);

    private static LearnerState twoTasks(String... settings) {
        return Rounds.run(Rounds.first(Rounds.task("a", 0), settings).state(), Rounds.task("b", 3), settings)
                .state();
    }

    private static RoundResult edit(LearnerState model, LabelEdit edit, String... settings) {
        return Round.run(TinyBert.backbone(), model, Rounds.recipe(settings), RoundInput.of(edit));
    }

    private static List<String> answers(LearnerState model, @Nullable String task) {
        try (Predictor predictor = Predictor.open(TinyBert.backbone(), model.weights(), Precision.FP32)) {
            return predictor.predict(Lists.transform(QUESTIONS, sample -> new Query(sample.input(), task)), 1).stream()
                    .map(Prediction::label)
                    .toList();
        }
    }

    private static List<String> heldOutLabels(LearnerState model) {
        return model.heldOut().stream()
                .flatMap(set -> set.rows().stream())
                .map(HeldOut.Row::label)
                .toList();
    }

    /** The share of the answers, but those that were {@code except}, that are as expected. */
    private static double agreement(
            List<String> before, List<String> after, UnaryOperator<String> expected, String except) {
        return IntStream.range(0, before.size())
                .filter(row -> !before.get(row).equals(except))
                .map(row -> after.get(row).equals(expected.apply(before.get(row))) ? 1 : 0)
                .average()
                .orElseThrow();
    }

    @ParameterizedTest
    @ValueSource(strings = {"head=quadratic", "head=discriminant", "head=linear", "method=mingle", "method=ties"})
    void everyKindOfModelIsEditedAndLearnsOn(String setting) {
        LearnerState model = twoTasks(setting);
        List<String> before = answers(model, null);

        RoundResult renamed = edit(model, LabelEdit.rename("label1", "one"), setting);
        assertThat(renamed.state().weights().tensors())
                .isEqualTo(model.weights().tensors());
        assertThat(renamed.state().weights().labels()).startsWith("label0", "one", "label2");
        assertThat(heldOutLabels(renamed.state()))
                .contains("one")
                .doesNotContain("label1")
                .hasSameSizeAs(heldOutLabels(model));

        LearnerState dropped = edit(model, LabelEdit.drop("label1"), setting).state();
        assertThat(heldOutLabels(dropped)).contains("label2").doesNotContain("label1");
        assertThat(agreement(before, answers(dropped, null), label -> label, "label1"))
                .isGreaterThan(0.9);

        for (String to : List.of("label2", "label4")) {
            RoundResult merged = edit(model, LabelEdit.rename("label0", to), setting);
            assertThat(merged.held()).isNull();
            assertThat(merged.state().weights().header().catalog().namesOf("a"))
                    .contains(to)
                    .doesNotContain("label0");
            assertThat(agreement(
                            before, answers(merged.state(), null), label -> label.equals("label0") ? to : label, ""))
                    .isGreaterThan(0.7);
            assertThat(Rounds.run(merged.state(), Rounds.task("c", 6), setting)
                            .state()
                            .weights()
                            .labels())
                    .hasSize(8);
        }
    }

    @Test
    void aZeroShotHeadReadsTheNewName() {
        String[] settings = {"method=frozen", "head=zero-shot", "probe-size=0"};
        Backbone clip = Medium.CLIP.backbone();
        LearnerState model = Medium.CLIP
                .run(LearnerState.empty(), Medium.CLIP.task("a", 0, 2, 0), settings)
                .state();
        ModelWeights renamed = Round.run(
                        clip, model, Rounds.recipe(settings), RoundInput.of(LabelEdit.rename("label1", "cat")))
                .state()
                .weights();

        assertThat(renamed.classifier().shared().weight())
                .isEqualTo(clip.textTower().weights(List.of("label0", "cat", "label2")))
                .isNotEqualTo(model.weights().classifier().shared().weight());
    }

    @Test
    void aTaskMayLoseAllItsLabelsAndGetNewOnes() {
        LearnerState model = twoTasks("method=mingle");
        for (String label : List.of("label0", "label1", "label2")) {
            model = edit(model, LabelEdit.drop(label), "method=mingle").state();
        }
        LearnerState emptied = model;

        assertThat(answers(emptied, null)).isEqualTo(answers(emptied, "b"));
        assertThatThrownBy(() -> answers(emptied, "a")).hasMessageContaining("have been dropped");
        assertThat(answers(
                        Rounds.run(emptied, Rounds.task("a", 6), "method=mingle")
                                .state(),
                        "a"))
                .contains("label6");
    }

    @Test
    void anEditThatCannotBeMadeIsRefused() {
        LearnerState one =
                Rounds.first(TinyBert.task("a", 0, 1, 5, Split.TRAIN)).state();

        assertThatThrownBy(() -> edit(one, LabelEdit.drop("label0"))).hasMessageContaining("only label");
        assertThatThrownBy(() -> edit(one, LabelEdit.drop("labl0"))).hasMessageContaining("Did you mean 'label0'");
        assertThatThrownBy(() -> edit(LearnerState.empty(), LabelEdit.drop("a")))
                .hasMessageContaining("no labels");
        assertThatThrownBy(() -> LabelEdit.rename("a", "a")).hasMessageContaining("its old one");
    }

    @Test
    void tasksThatKeepTheirLabelsApartDoNotHarmEachOther() {
        String[] apart = {"method=frozen", "task-labels=apart"};
        BiFunction<String, Boolean, List<Sample>> task = (name, swapped) -> Lists.transform(
                Swaps.round(name, 60, swapped),
                sample -> new Sample(null, name, sample.label(), sample.input(), sample.split()));
        RoundResult both =
                Rounds.run(Rounds.first(task.apply("a", false), apart).state(), task.apply("b", true), apart);

        assertThat(both.held()).isNull();
        assertThat(both.state().weights().labels()).hasSize(8).contains("a/label0", "b/label0");
        assertThat(both.scores()).allMatch(score -> score.probe().taskAwarePercent() > 90);
        assertThat(Rounds.recipe(apart).sameDefaults()).containsEntry("task-labels", "apart");

        Input input = new Input.Text("w0");
        List<Sample> feedback =
                List.of(Sample.of(input, "a/label0"), new Sample(null, "b", "b/label1", input, Split.TRAIN));
        assertThat(Rounds.run(both.state(), feedback, apart).state().weights().labels())
                .hasSize(8);
    }
}
