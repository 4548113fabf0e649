package dev.accrue.glimpse;

import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatThrownBy;

import dev.accrue.backbone.Backbone;
import dev.accrue.backbone.Preprocessing;
import dev.accrue.backbone.TinyVision;
import dev.accrue.backbone.family.canvit.CanVitShape;
import dev.accrue.backbone.family.canvit.TinyCanVit;
import dev.accrue.backbone.family.canvit.UntrainedCanVit;
import dev.accrue.formats.Pixels;
import dev.accrue.tensor.Draws;
import dev.accrue.tensor.Start;
import dev.accrue.training.OptimizerConfig;
import dev.accrue.training.Schedule;
import dev.accrue.training.Trainer;
import java.io.IOException;
import java.nio.file.Path;
import java.util.Arrays;
import java.util.List;
import java.util.concurrent.CancellationException;
import java.util.stream.IntStream;
import org.junit.jupiter.api.Tag;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.io.TempDir;

@Tag("slow")
class PretrainingTest {
    private static final Pretraining.Hyperparameters HYPERPARAMETERS =
            new Pretraining.Hyperparameters(3, 3, 32, 2, 0.003, 0);

    @TempDir
    Path folder;

    private void run(String name, String data, String stopAt) throws IOException {
        new Pretraining(
                        TinyCanVit.SCENES,
                        data,
                        null,
                        HYPERPARAMETERS,
                        folder.resolve(name),
                        (stage, fraction, losses) -> {
                            if (stage.equals(stopAt)) {
                                throw new CancellationException();
                            }
                        })
                .run();
    }

    @Test
    void aRunKeepsTheIdentityUnderWhichItsProgressWasStored() {
        assertThat(new Pretraining.Hyperparameters(3, 3, 32, 2, 0.003, 0).identity())
                .isEqualTo("Effort[teacherSteps=3, steps=3, width=32, layers=2, learningRate=0.003, seed=0]");
    }

    @Test
    void stoppedInEachStageItEndsWithTheSameBytes() throws IOException {
        run("whole", "a", "");
        for (String stage : List.of("teaching", "distilling", "fitting heads")) {
            assertThatThrownBy(() -> run("stopped", "a", stage)).isInstanceOf(CancellationException.class);
        }
        assertThatThrownBy(() -> run("stopped", "b", "")).hasMessageContaining("unfinished run with other data");
        run("stopped", "a", "");

        for (String file : List.of("model.safetensors", "probes.safetensors")) {
            assertThat(folder.resolve("stopped").resolve(file))
                    .hasSameBinaryContentAs(folder.resolve("whole").resolve(file));
        }
        assertThat(Pretraining.isUnderWay(folder.resolve("stopped"))).isFalse();
    }

    @Test
    void distillingMovesEveryTensorAndLowersTheLoss() {
        Backbone teacher = TinyVision.vit();
        Preprocessing steps = teacher.preprocessing();
        Scenes scenes = Scenes.of(
                IntStream.range(0, 4)
                        .mapToObj(number -> {
                            byte[] grey = new byte[steps.side() * steps.side()];
                            Arrays.fill(grey, (byte) (80 * number));
                            return new Scenes.Scene(Pixels.ofGrey(steps.side(), steps.side(), grey), 0, new byte[0]);
                        })
                        .toList(),
                List.of(),
                List.of());
        UntrainedCanVit student = new UntrainedCanVit(
                CanVitShape.small(32, 2, steps.side(), steps.side() / steps.patch()),
                teacher.architecture().width());
        Start start = student.start(new Draws(0, 0));
        Schedule<Integer> schedule = new Schedule<>(
                List.of(0, 1, 2, 3),
                new OptimizerConfig(4, 30, 0.005, OptimizerConfig.Shape.LINEAR, 0, 0),
                new Draws(0, 0));
        try (Teacher frozen = new Teacher(teacher, steps.side());
                Trainer<Integer> measured = new Trainer<>(
                        new Distillation(student, new FreshTargets(frozen, scenes, 4), 1, 0),
                        schedule,
                        Trainer.start(start));
                Trainer<Integer> trainer = new Trainer<>(
                        new Distillation(student, new FreshTargets(frozen, scenes, 4), 1, 0),
                        schedule,
                        Trainer.start(start))) {
            IntStream.range(0, 4).forEach(step -> measured.measure());
            assertThat(measured.meanGradients().byName().values()).allMatch(gradient -> gradient.squaredLength() > 0);
            while (trainer.fraction() < 1) {
                trainer.step();
            }
            // Predicting the mean of the standardised features would give 2.
            assertThat(trainer.losses()[29]).isLessThan(1.4f);
        }
    }
}
