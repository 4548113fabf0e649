package dev.accrue.glimpse;

import com.google.common.base.Stopwatch;
import com.google.common.collect.ContiguousSet;
import com.google.common.hash.Hashing;
import com.google.common.math.Stats;
import com.google.common.primitives.Floats;
import dev.accrue.backbone.Backbone;
import dev.accrue.backbone.Backbones;
import dev.accrue.backbone.Preprocessing;
import dev.accrue.backbone.family.canvit.CanVitShape;
import dev.accrue.backbone.family.canvit.LinearHeads;
import dev.accrue.backbone.family.canvit.UntrainedCanVit;
import dev.accrue.formats.StoredFormat;
import dev.accrue.formats.Tensors;
import dev.accrue.settings.InvalidInputException;
import dev.accrue.tensor.Draws;
import dev.accrue.tensor.Start;
import dev.accrue.training.Objective;
import dev.accrue.training.OptimizerConfig;
import dev.accrue.training.Schedule;
import dev.accrue.training.Trainer;
import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.nio.file.StandardCopyOption;
import java.time.Duration;
import org.jspecify.annotations.Nullable;

/**
 * From scenes to a CanViT's folder: a teacher unless one is given, the distillation, and the linear heads. Stopped at
 * any point and run again on the same folder, it goes on, and ends with the same bytes.
 */
public final class Pretraining {
    private static final String PROGRESS = "progress.safetensors";
    private static final String TEACHER = "teacher";
    private static final StoredFormat<Header> FORMAT = new StoredFormat<>("pretraining progress", 1, Header.class);
    private static final Duration BETWEEN_SAVES = Duration.ofSeconds(10);
    private static final int BATCH_SIZE = 16;

    private final Scenes scenes;
    private final Hyperparameters hyperparameters;
    private final Path out;
    private final String identity;
    private final Listener listener;

    /** The steps of the teacher and of the student, the student's size and highest step size, and the seed. */
    public record Hyperparameters(int teacherSteps, int steps, int width, int layers, double learningRate, long seed) {
        public static final Hyperparameters DEFAULT = new Hyperparameters(2500, 3200, 64, 4, 0.004, 0);

        public Hyperparameters withSteps(int each) {
            return new Hyperparameters(each, each, width, layers, learningRate, seed);
        }

        /** Stored runs are found again by a hash of this text, so its spelling never changes. */
        public String identity() {
            return "Effort[teacherSteps=%s, steps=%s, width=%s, layers=%s, learningRate=%s, seed=%s]"
                    .formatted(teacherSteps, steps, width, layers, learningRate, seed);
        }
    }

    /** Hears of each step. */
    public interface Listener {
        void progress(String stage, double fraction, float[] losses);
    }

    private record Header(String identity, String stage) {}

    /** {@code data} tells these scenes from any others, so that another run's progress is never taken up. */
    public Pretraining(Scenes scenes, String data, Hyperparameters hyperparameters, Path out, Listener listener) {
        this.scenes = scenes;
        this.hyperparameters = hyperparameters;
        this.out = out;
        this.listener = listener;
        identity = Hashing.sha256()
                .hashUnencodedChars(data + hyperparameters.identity())
                .toString();
    }

    /** Whether the folder holds a run that has not ended. */
    public static boolean isUnderWay(Path folder) {
        return Files.exists(folder.resolve(PROGRESS));
    }

    /** Returns the mean loss of the last tenth of the distillation. */
    public double run(@Nullable Backbone givenTeacher) throws IOException {
        Files.createDirectories(out);
        if (!isUnderWay(out)) {
            save("", Tensors.NONE);
        }
        Backbone teacher = givenTeacher == null ? ownTeacher() : givenTeacher;
        Preprocessing steps = teacher.preprocessing();
        UntrainedCanVit student = new UntrainedCanVit(
                CanVitShape.small(
                        hyperparameters.width(), hyperparameters.layers(), steps.side(), steps.side() / steps.patch()),
                teacher.architecture().width());
        Start start = student.start(new Draws(hyperparameters.seed(), 0));
        int sampled = Math.min(4096, BATCH_SIZE * hyperparameters.steps());
        try (Distillation distillation = new Distillation(student, teacher, scenes, sampled, hyperparameters.seed());
                Trainer<Integer> trainer = train(
                        "distilling", distillation, start, hyperparameters.steps(), hyperparameters.learningRate())) {
            Tensors all = trainer.values().with(start.fixed());
            LinearHeads heads = new LinearHeadFitter(student, scenes, hyperparameters.seed())
                    .fit(
                            all,
                            Math.min(2048, sampled),
                            fraction -> listener.progress("probing", fraction, new float[0]));
            student.write(out, all, distillation.statistics(), heads);
            Files.delete(out.resolve(PROGRESS));
            float[] losses = trainer.losses();
            return Stats.meanOf(Floats.asList(losses).subList(losses.length * 9 / 10, losses.length));
        }
    }

    private Backbone ownTeacher() throws IOException {
        Path folder = out.resolve(TEACHER);
        if (!saved().header().stage().equals("distilling")) {
            SceneVit vit = new SceneVit(SceneVit.sizeFor(scenes.get(0).pixels().width()), scenes);
            try (Trainer<Integer> trainer = train(
                    "teaching",
                    vit,
                    vit.start(new Draws(hyperparameters.seed(), 0)),
                    hyperparameters.teacherSteps(),
                    Hyperparameters.DEFAULT.learningRate())) {
                vit.vit().write(folder, trainer.values());
            }
        }
        return Backbones.load(folder);
    }

    /** That many steps, each on scenes that no other has. */
    public static Schedule<Integer> schedule(int steps, double rate, long seed) {
        return new Schedule<>(
                ContiguousSet.closedOpen(0, steps * BATCH_SIZE).asList(),
                new OptimizerConfig(BATCH_SIZE, 1, rate, OptimizerConfig.Shape.LINEAR, 0.03, 1e-4),
                new Draws(seed, 0));
    }

    private Trainer<Integer> train(String stage, Objective<Integer> objective, Start start, int steps, double rate)
            throws IOException {
        StoredFormat.Content<Header> saved = saved();
        Trainer<Integer> trainer = new Trainer<>(
                objective,
                schedule(steps, rate, hyperparameters.seed()),
                saved.header().stage().equals(stage) ? saved.tensors() : Trainer.start(start));
        try {
            for (Stopwatch unsaved = Stopwatch.createUnstarted(); trainer.fraction() < 1; ) {
                trainer.step();
                if (!unsaved.isRunning() || unsaved.elapsed().compareTo(BETWEEN_SAVES) > 0 || trainer.fraction() == 1) {
                    save(stage, trainer.save());
                    unsaved.reset().start();
                }
                listener.progress(stage, trainer.fraction(), trainer.losses());
            }
            return trainer;
        } catch (IOException | RuntimeException failed) {
            trainer.close();
            throw failed;
        }
    }

    private StoredFormat.Content<Header> saved() throws IOException {
        StoredFormat.Content<Header> saved = FORMAT.read(Files.readAllBytes(out.resolve(PROGRESS)));
        if (!saved.header().identity().equals(identity)) {
            throw new InvalidInputException(("%s holds an unfinished run with other data or options. Repeat that "
                            + "command, or name another folder.")
                    .formatted(out));
        }
        return saved;
    }

    private void save(String stage, Tensors state) throws IOException {
        Path next = Files.write(out.resolve(PROGRESS + ".next"), FORMAT.write(new Header(identity, stage), state));
        Files.move(next, out.resolve(PROGRESS), StandardCopyOption.ATOMIC_MOVE);
    }
}
