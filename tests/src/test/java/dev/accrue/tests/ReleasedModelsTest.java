package dev.accrue.tests;

import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.within;

import dev.accrue.backbone.TinyBert;
import dev.accrue.learner.LearnerState;
import dev.accrue.learner.Material;
import dev.accrue.learner.Recipe;
import dev.accrue.learner.Round;
import dev.accrue.testing.Run;
import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.time.Duration;
import java.util.List;
import java.util.Map;
import java.util.stream.Stream;
import org.junit.jupiter.api.BeforeAll;
import org.junit.jupiter.api.io.TempDir;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.Arguments;
import org.junit.jupiter.params.provider.MethodSource;

/**
 * A model of each method and compression, and rounds in each phase, as {@link ModelFixture} wrote them. Tensors' names
 * and layouts are a format too. Arithmetic differs a little between CPUs, so answers are compared and not hashes.
 */
class ReleasedModelsTest {
    /** Ten times the most that PyTorch's plain kernels moved a probability, against its vectorised ones. */
    private static final double ERROR = 0.003;

    /** EQuA rounds activations, which amplifies a difference in the last place: there it was 0.014. */
    private static final double EQUA_ERROR = 0.05;

    @TempDir
    private static Path folder;

    @BeforeAll
    static void unpack() throws IOException {
        ReleasedStateTest.unpack("format-1-models.zip", folder);
    }

    static List<ModelFixture.Model> models() throws IOException {
        return List.of(Run.JSON.readValue(folder.resolve("models.json").toFile(), ModelFixture.Model[].class));
    }

    static Stream<Arguments> interrupted() throws IOException {
        return models().stream().flatMap(model -> model.snapshots().stream().map(phase -> Arguments.of(model, phase)));
    }

    @ParameterizedTest
    @MethodSource("models")
    void itKeepsItsBytesServesAndLearnsOn(ModelFixture.Model model) throws IOException {
        LearnerState state = ModelFixture.state(folder, model.name());

        assertThat(folder.resolve(model.name())).hasBinaryContent(state.toBytes());
        assertThat(state.weights().sha256()).isEqualTo(model.weightsSha256());
        assertAnswers(model, state, model.answer());
        assertAnswers(
                model,
                Round.run(TinyBert.backbone(), state, Recipe.of(model.nextSettings()), ModelFixture.SECOND)
                        .state(),
                model.nextAnswer());
    }

    @ParameterizedTest
    @MethodSource("interrupted")
    void aRoundInFlightEndsAsItDid(ModelFixture.Model model, String phase) throws IOException {
        try (Round round = Round.resume(
                TinyBert.backbone(),
                ModelFixture.state(folder, model.parent()),
                Recipe.of(model.settings()),
                Material.of(ModelFixture.FIRST),
                Files.readAllBytes(folder.resolve(model.name() + "." + phase)))) {
            while (!round.done()) {
                round.advance(Duration.ofMinutes(1));
            }
            assertAnswers(model, round.result().state(), model.answer());
        }
    }

    private static void assertAnswers(ModelFixture.Model model, LearnerState state, Map<String, Double> expected) {
        double error = model.name().endsWith("equa") ? EQUA_ERROR : ERROR;
        Map<String, Double> answer = ModelFixture.answer(state);
        assertThat(answer).containsOnlyKeys(expected.keySet());
        expected.forEach(
                (label, probability) -> assertThat(answer.get(label)).as(label).isCloseTo(probability, within(error)));
    }
}
