package dev.accrue.api;

import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatThrownBy;

import com.google.common.collect.Lists;
import dev.accrue.backbone.Backbone;
import dev.accrue.backbone.Backbones;
import dev.accrue.backbone.TinyBert;
import dev.accrue.learner.LearnerState;
import dev.accrue.learner.Recipe;
import dev.accrue.learner.Round;
import dev.accrue.learner.RoundResult;
import dev.accrue.learner.Sample;
import dev.accrue.learner.Split;
import dev.accrue.learner.Swaps;
import dev.accrue.learner.TaskScore;
import dev.accrue.serving.Prediction;
import java.io.IOException;
import java.nio.file.Path;
import java.util.List;
import java.util.Map;
import org.junit.jupiter.api.BeforeAll;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.io.TempDir;

class ModelTest {
    private static final List<Sample> FIRST = TinyBert.task("a", 0, 4, 100, Split.TRAIN);
    private static final List<Sample> SECOND = TinyBert.task("b", 4, 3, 40, Split.TRAIN);

    @TempDir
    static Path backbone;

    @TempDir
    Path folder;

    @BeforeAll
    static void writeBackbone() throws IOException {
        TinyBert.write(backbone, TinyBert.weights(0));
    }

    private static Accrue.Builder builder() {
        return Accrue.builder().backbone(backbone);
    }

    @Test
    void aLoadedModelLearnsOnAsTheRoundsThemselvesWould() throws IOException {
        try (Model model = builder().seed(7).epochs(1).learningRate(0.01).build()) {
            model.learn(FIRST);
            model.save(folder);
        }
        Recipe recipe = Recipe.of(Map.of("seed", "7", "epochs", "1", "learning-rate", "0.01"));
        Backbone tiny = Backbones.load(backbone);
        LearnerState first =
                Round.run(tiny, LearnerState.empty(), recipe, FIRST).state();

        try (Model model = Accrue.load(folder)) {
            assertThat(model.learn(SECOND).state().toBytes())
                    .isEqualTo(Round.run(tiny, first, recipe, SECOND).state().toBytes());
            assertThat(model.labels()).hasSize(7);
            assertThat(model.predictAll(Lists.transform(SECOND, Sample::input)))
                    .extracting(Prediction::label)
                    .contains("label4", "label5", "label6");
            model.save(folder);
        }
        try (Model model = Accrue.load(folder)) {
            assertThat(model.labels()).hasSize(7);
        }
        assertThat(folder.toFile().list()).hasSize(1);
    }

    @Test
    void aHeldRoundChangesNothingUnlessTheGateIsOff() throws IOException {
        List<Sample> rotated = TinyBert.task("again", 0, 4, 300, Split.TRAIN).stream()
                .map(sample -> Sample.of(
                        sample.input(),
                        "label" + (Integer.parseInt(sample.label().substring(5)) + 1) % 4))
                .toList();
        String before;
        try (Model model = builder().method("frozen").build()) {
            model.learn(FIRST);
            before = model.weights().sha256();
            Prediction answer = model.predict(FIRST.get(0).input());

            assertThatThrownBy(() -> model.learn(rotated))
                    .isInstanceOf(RoundHeldException.class)
                    .hasMessageContaining("The probe of the task 'a' loses");
            assertThat(model.predict(FIRST.get(0).input())).isEqualTo(answer);
            model.save(folder);
        }
        try (Model model = Accrue.builder().gate(false).load(folder)) {
            assertThat(model.weights().sha256()).isEqualTo(before);
            model.learn(rotated);
            assertThat(model.weights().sha256()).isNotEqualTo(before);
        }
    }

    @Test
    void testSamplesAreScoredByTaskAndCompressionFollowsWhenAskedFor() {
        try (Model model = builder()
                .method("frozen")
                .set("compress-every", "2")
                .set("compression", "rtn")
                .set("bits", "8")
                .build()) {
            model.learn("cards", FIRST);
            RoundResult scored = model.learn("cards", Lists.transform(FIRST.subList(0, 8), Sample::forTest));
            assertThat(scored.scores()).extracting(TaskScore::task).containsExactly("cards");
            assertThat(scored.tested()).isEqualTo(8);
            assertThat(model.weights().adapters().packedSize().weights()).isZero();

            model.learn(SECOND);
            assertThat(model.weights().adapters().packedSize().weights()).isPositive();
        }
    }

    @Test
    void mistakesAreRefusedWithTheRemedy() throws IOException {
        assertThatThrownBy(() -> builder().epochs(0).build()).hasMessageContaining("from 1 to 1000");
        assertThatThrownBy(() -> builder().set("round", "compress").build()).hasMessageContaining("compress-every");
        assertThatThrownBy(() -> builder().method("frozen").epochs(3).build()).hasMessageContaining("no effect");
        assertThatThrownBy(() -> Accrue.load(folder)).hasMessageContaining("holds no saved model");
        assertThatThrownBy(() -> Sample.of("text", " ")).hasMessageContaining("label is blank");

        Model model = builder().method("frozen").build();
        assertThatThrownBy(() -> model.predict("w1")).hasMessageContaining("Call learn first");
        model.learn(SECOND);
        model.save(folder);
        model.close();
        assertThatThrownBy(() -> model.predict("w1")).hasMessageContaining("closed");
        assertThatThrownBy(
                        () -> Accrue.builder().backbone(Backbones.BUILT_IN_NAME).load(folder))
                .hasMessageContaining("was learned on the backbone");
    }

    @Test
    void labelsAreRenamedAndDropped() {
        try (Model model = builder().method("frozen").build()) {
            model.learn(FIRST);
            model.renameLabel("label0", "zero");
            model.renameLabel("label1", "zero");
            model.dropLabel("label2");

            assertThat(model.labels()).containsExactly("zero", "label3");
            assertThat(model.predict("w1 w1").label()).isEqualTo("zero");
            assertThatThrownBy(() -> model.dropLabel("label2")).hasMessageContaining("Unknown label 'label2'");
        }
    }

    @Test
    void heldRoundsCountTowardsANewMeaningAlsoAcrossASave() throws IOException {
        try (Model model = builder().method("frozen").build()) {
            model.learn(Swaps.round("first", 100, false));
            assertThatThrownBy(() -> model.learn(Swaps.round("a", 25, true))).isInstanceOf(RoundHeldException.class);
            assertThatThrownBy(() -> model.learn(Swaps.round("b", 25, true))).isInstanceOf(RoundHeldException.class);
            model.save(folder);
        }
        try (Model model = Accrue.load(folder)) {
            assertThat(model.learn(Swaps.round("c", 25, true)).moved()).contains("'label0' look like 'label1'");
            assertThat(model.predict("w0 w0").label()).isEqualTo("label1");
        }
    }
}
