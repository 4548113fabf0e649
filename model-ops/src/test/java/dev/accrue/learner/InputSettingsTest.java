package dev.accrue.learner;

import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatThrownBy;

import com.google.common.collect.ObjectArrays;
import dev.accrue.backbone.Backbone;
import dev.accrue.backbone.Backbones;
import dev.accrue.backbone.Input;
import dev.accrue.backbone.TinyBert;
import dev.accrue.serving.ModelWeights;
import dev.accrue.serving.Prediction;
import dev.accrue.serving.Predictor;
import dev.accrue.serving.Query;
import dev.accrue.settings.InvalidInputException;
import dev.accrue.tensor.Precision;
import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.List;
import java.util.function.Function;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.io.TempDir;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.CsvSource;

class InputSettingsTest {
    private static LearnerState learn(Medium medium, LearnerState before, String task, String... settings) {
        return medium.run(
                        before,
                        medium.task(task, task.equals("a") ? 0 : 3, 8, 0),
                        ObjectArrays.concat("method=frozen", settings))
                .state();
    }

    private static Prediction predict(Medium medium, ModelWeights weights, Input input) {
        try (Predictor predictor = Predictor.open(medium.backbone(), weights, Precision.FP32)) {
            return predictor
                    .predict(List.of(new Query(input, null, List.of())), 3)
                    .get(0);
        }
    }

    /** The same tensors, served with the backbone's own size and no prefix. */
    private static ModelWeights withoutOptions(ModelWeights weights) {
        ModelWeights.Header header = weights.header();
        return new ModelWeights(
                new ModelWeights.Header(header.backboneSha256(), header.maxTokens(), header.catalog()),
                weights.tensors());
    }

    @Test
    void aModelKeepsItsImageSizeThroughStorageLaterRoundsAndServing() {
        Medium medium = Medium.DINOV2;
        LearnerState first = LearnerState.fromBytes(
                learn(medium, LearnerState.empty(), "a", "image-size=8").toBytes());
        ModelWeights weights = learn(medium, first, "b").weights();
        Input image = medium.task("c", 0, 1, 0).get(0).input();

        assertThat(medium.backbone()
                        .tokenize(image, weights.header().inputOptions())
                        .length())
                .isEqualTo(5);
        assertThat(predict(medium, weights, image)).isNotEqualTo(predict(medium, withoutOptions(weights), image));
        assertThatThrownBy(() -> learn(medium, first, "b", "image-size=12"))
                .hasMessageContaining("learned with image-size '8', and cannot change to '12'");
    }

    @Test
    void aPrefixGoesBeforeEveryText() {
        ModelWeights weights =
                learn(Medium.TEXT, LearnerState.empty(), "a", "text-prefix=w50").weights();

        assertThat(predict(Medium.TEXT, weights, new Input.Text("w1 w60")))
                .isEqualTo(predict(Medium.TEXT, withoutOptions(weights), new Input.Text("w50 w1 w60")));
    }

    @Test
    void aFoldersDefaultPromptIsThePrefixOfNewModels(@TempDir Path folder) throws IOException {
        TinyBert.write(folder, TinyBert.weights(1));
        Files.writeString(folder.resolve("modules.json"), "[]");
        Files.writeString(folder.resolve("config_sentence_transformers.json"), """
                {"prompts": {"query": "w50 ", "document": "w51 "}, "default_prompt_name": "query"}""");
        Backbone prompted = Backbones.load(folder);
        Function<LearnerState, String> prefixAfter =
                before -> Round.run(prompted, before, Rounds.recipe("method=frozen"), Medium.TEXT.task("b", 3, 8, 0))
                        .state()
                        .weights()
                        .header()
                        .textPrefix();

        assertThat(prefixAfter.apply(LearnerState.empty())).isEqualTo("w50 ");
        assertThat(prefixAfter.apply(learn(Medium.TEXT, LearnerState.empty(), "a")))
                .isNull();
    }

    @ParameterizedTest
    @CsvSource(
            delimiter = '|',
            value = {
                "IMAGES | image-size=10 | multiple of this backbone's patch size, 4",
                "IMAGES | text-prefix=a | reads no texts",
                "TEXT | image-size=8 | reads no whole images"
            })
    void whatTheBackboneCannotTakeIsRefused(Medium medium, String setting, String message) {
        assertThatThrownBy(() -> learn(medium, LearnerState.empty(), "a", setting))
                .isInstanceOf(InvalidInputException.class)
                .hasMessageContaining(message);
    }
}
