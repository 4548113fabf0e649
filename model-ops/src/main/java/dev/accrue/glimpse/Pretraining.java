package dev.accrue.glimpse;

import com.google.common.base.Stopwatch;
import com.google.common.collect.ContiguousSet;
import com.google.common.hash.Hashing;
import com.google.common.io.MoreFiles;
import com.google.common.io.RecursiveDeleteOption;
import com.google.common.math.Stats;
import com.google.common.primitives.Floats;
import com.google.common.primitives.Ints;
import dev.accrue.backbone.Backbone;
import dev.accrue.backbone.Backbones;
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
import java.util.Objects;
import org.jspecify.annotations.Nullable;

/**
 * From scenes to a CanViT's folder: a teacher unless one is given, the distillation, and the linear heads. Stopped at
 * any point and run again on the same folder, it goes on, and ends with the same bytes.
 */
public final class Pretraining {
    private static final String PROGRESS = "progress.safetensors";
    private static final String TEACHER = "teacher";
    private static final String FEATURES = "features";
    private static final StoredFormat<Header> FORMAT = new StoredFormat<>("pretraining progress", 1, Header.class);
    private static final Duration BETWEEN_SAVES = Duration.ofSeconds(10);
    private static final int BATCH_SIZE = 16;

    private final Scenes scenes;
    private final Hyperparameters hyperparameters;
    private final Path out;
    private final String data;
    private final @Nullable Teaching teaching;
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

    /**
     * @param data tells these scenes from any others, so that another run's progress is never taken up
     * @param teaching null to train a teacher on the labels and masks first
     */
    public Pretraining(
            Scenes scenes,
            String data,
            @Nullable Teaching teaching,
            Hyperparameters hyperparameters,
            Path out,
            Listener listener) {
        this.scenes = scenes;
        this.data = data;
        this.teaching = teaching;
        this.hyperparameters = hyperparameters;
        this.out = out;
        this.listener = listener;
    }

    private String identity(String teacher) {
        return Hashing.sha256()
                .hashUnencodedChars(data + teacher + hyperparameters.identity())
                .toString();
    }

    /** Whether the folder holds a run that has not ended. */
    public static boolean isUnderWay(Path folder) {
        return Files.exists(folder.resolve(PROGRESS));
    }

    /** Returns the mean loss of the last tenth of the distillation. */
    public double run() throws IOException {
        Files.createDirectories(out);
        if (!isUnderWay(out)) {
            save(new Header(identity(teaching == null ? "" : teaching.identity()), ""), Tensors.NONE);
        }
        if (teaching == null) {
            return distilFresh(ownTeacher());
        }
        return isUncached(saved().header()) ? distilFresh(teaching.teacher()) : distilCached(teaching);
    }

    /** Whether a release without the cache began this run with a given teacher. Such a run goes on as it began. */
    private boolean isUncached(Header header) {
        return teaching != null
                && header.identity().equals(identity(teaching.teacher().sha256()));
    }

    private double distilFresh(Backbone backbone) throws IOException {
        int side = backbone.preprocessing().side();
        try (Teacher teacher = new Teacher(backbone, side)) {
            UntrainedCanVit student = new UntrainedCanVit(
                    CanVitShape.small(hyperparameters.width(), hyperparameters.layers(), side, teacher.grid()),
                    teacher.width());
            int sampled = Math.min(4096, BATCH_SIZE * hyperparameters.steps());
            return distil(
                    student,
                    student.start(new Draws(hyperparameters.seed(), 0)),
                    new FreshTargets(teacher, scenes, sampled),
                    1,
                    Math.min(2048, sampled),
                    6);
        }
    }

    private double distilCached(Teaching given) throws IOException {
        int side = scenes.get(0).pixels().width();
        int seen = BATCH_SIZE * hyperparameters.steps();
        try (Teacher teacher = new Teacher(given.teacher(), side)) {
            Targets targets = new CachedTargets(
                    new FeatureCache(teacher, Objects.requireNonNullElse(given.cache(), out.resolve(FEATURES))),
                    scenes,
                    Math.min(seen, given.scenes()),
                    fraction -> listener.progress("caching", fraction, new float[0]));
            UntrainedCanVit student = new UntrainedCanVit(
                    CanVitShape.quarter(hyperparameters.width(), hyperparameters.layers(), side, teacher.grid()),
                    targets.width());
            Draws draws = new Draws(hyperparameters.seed(), 0);
            int fitted = Ints.min(2048, seen, given.scenes(), scenes.count());
            return distil(
                    student,
                    given.start() == Teaching.StudentStart.TEACHER
                            ? student.start(draws, given.teacher())
                            : student.start(draws),
                    targets,
                    // A quarter of the cells at a time, where that leaves enough.
                    teacher.grid() >= 12 && teacher.grid() % 2 == 0 ? 2 : 1,
                    fitted,
                    // Fewer scenes give more cells each.
                    Ints.constrainToRange(6 * 2048 / fitted, 6, 32));
        }
    }

    /**
     * The linear heads are fitted on the first {@code fitted} scenes, and that many {@code cells} after each glimpse.
     */
    private double distil(UntrainedCanVit student, Start start, Targets targets, int stride, int fitted, int cells)
            throws IOException {
        try (Trainer<Integer> trainer = train(
                "distilling",
                new Distillation(student, targets, stride, hyperparameters.seed()),
                start,
                hyperparameters.steps(),
                hyperparameters.learningRate())) {
            Tensors all = trainer.values().with(start.fixed());
            LinearHeads heads = new LinearHeadFitter(student, scenes, cells, hyperparameters.seed())
                    .fit(all, fitted, fraction -> listener.progress("fitting heads", fraction, new float[0]));
            UntrainedCanVit.Statistics statistics = targets.statistics();
            new UntrainedCanVit(student.shape(), statistics.mean().columns())
                    .write(out, targets.forTeacher(all), statistics, heads);
            if (teaching != null && teaching.cache() == null && Files.exists(out.resolve(FEATURES))) {
                MoreFiles.deleteRecursively(out.resolve(FEATURES), RecursiveDeleteOption.ALLOW_INSECURE);
            }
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
                    save(new Header(saved.header().identity(), stage), trainer.save());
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
        if (!saved.header().identity().equals(identity(teaching == null ? "" : teaching.identity()))
                && !isUncached(saved.header())) {
            throw new InvalidInputException(("%s holds an unfinished run with other data or options. Repeat that "
                            + "command, or name another folder.")
                    .formatted(out));
        }
        return saved;
    }

    private void save(Header header, Tensors state) throws IOException {
        Path next = Files.write(out.resolve(PROGRESS + ".next"), FORMAT.write(header, state));
        Files.move(next, out.resolve(PROGRESS), StandardCopyOption.ATOMIC_MOVE);
    }
}
