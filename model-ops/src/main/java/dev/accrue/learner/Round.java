package dev.accrue.learner;

import com.fasterxml.jackson.annotation.JsonInclude;
import com.google.common.collect.Lists;
import com.google.common.collect.Streams;
import dev.accrue.backbone.Adapters;
import dev.accrue.backbone.Backbone;
import dev.accrue.backbone.Internal;
import dev.accrue.formats.StoredFormat;
import dev.accrue.formats.Tensors;
import dev.accrue.merge.Expert;
import dev.accrue.method.frozen.Frozen;
import dev.accrue.serving.Catalog;
import dev.accrue.serving.ModelWeights;
import dev.accrue.serving.Prediction;
import dev.accrue.serving.Predictor;
import dev.accrue.serving.Query;
import dev.accrue.settings.InvalidInputException;
import dev.accrue.tensor.Precision;
import java.time.Duration;
import java.util.Arrays;
import java.util.Collection;
import java.util.List;
import java.util.Map;
import java.util.Set;
import java.util.function.BooleanSupplier;
import java.util.stream.Collectors;
import org.jspecify.annotations.Nullable;

/**
 * One round of learning, done in slices. Its result is a pure function of the previous state, the recipe and the set
 * of samples: their order, the slicing, a {@link #resume} and the number of threads change no bit of it.
 *
 * <pre>{@code
 * RoundResult result = Round.run(Backbones.builtIn(), LearnerState.empty(), Recipe.of(Map.of()), samples);
 * }</pre>
 */
public final class Round implements AutoCloseable {
    private static final StoredFormat<Header> FORMAT = new StoredFormat<>("round snapshot", 1, Header.class);
    /** A training step costs about this many forward passes. */
    static final double TRAINING_COST = 2.3;

    private static final int INPUTS_PER_MERGE_STEP = 16;

    private static final String STAGE = "stage";
    private static final String COMPRESSED = "compressed";

    /** In forward passes of one sample, roughly. */
    private static final int COMPRESSION_COST = 50_000;

    private final Arguments arguments;
    private Plan plan;
    /** The adapters that the round's compression has made; empty if there has been none. */
    private Tensors compressed;

    /** Null unless the round has had something to check, and has checked it. */
    private @Nullable Drift drift;

    private Stage stage;
    private @Nullable Double loss;
    private long trainable;
    private @Nullable RoundResult result;

    /** The precision is the resolved one, so that a round keeps it when it resumes on another kind of CPU. */
    private record Header(
            Phase phase,
            Precision precision,
            @Nullable Double loss,
            long trainable,

            @JsonInclude(JsonInclude.Include.NON_NULL) @Nullable
            Drift drift) {}

    /** The arguments of {@link #begin}, with the precision resolved. */
    private record Arguments(
            Backbone backbone, LearnerState previous, Recipe recipe, RoundInput input, Precision precision) {
        Arguments {
            previous.weights().requireBackbone(backbone);
            if (recipe.compresses() && backbone.writes() && previous.weights().isEmpty()) {
                previous = Compressing.pretrainedWriter(backbone, recipe);
            }
            recipe = TargetSettings.resolve(recipe.continuing(previous), backbone, previous.weights(), input);
            input = recipe.settings()
                    .get(TaskLabels.SETTING)
                    .apply(input, previous.weights().header().catalog());
            LabelEdit edit = input.edit();
            if (edit != null) {
                previous = edit.apply(previous, ProblemType.of(backbone, recipe));
            }
        }

        /** From the start if {@code compressed} is empty, and else from the model with those adapters. */
        Plan plan(Tensors compressed, @Nullable Drift drift) {
            LearnerState from = drift == null
                    ? previous
                    : drift.apply(previous, ProblemType.of(backbone, recipe), recipe.settings());
            return compressed.isEmpty()
                    ? Plan.of(backbone, from, recipe, input, precision)
                    : Plan.afterCompression(backbone, from.over(new Adapters(compressed)), recipe, input, precision);
        }
    }

    private Round(Arguments arguments) {
        this.arguments = arguments;
        compressed = Tensors.NONE;
        plan = arguments.plan(compressed, drift);
        Checking checking = new Checking(plan.context(), Tensors.NONE);
        stage = checking.fraction() < 1 ? checking : afterChecking(plan);
    }

    private static Stage afterChecking(Plan plan) {
        return plan instanceof Plan.Compress compress
                ? new Compressing(compress, Tensors.NONE)
                : new Preparing(plan, Tensors.NONE);
    }

    private Round(Arguments arguments, Header header, Tensors snapshot) {
        this.arguments = arguments;
        compressed = snapshot.group(COMPRESSED);
        drift = header.drift();
        plan = arguments.plan(compressed, drift);
        loss = header.loss();
        trainable = header.trainable();
        Tensors saved = snapshot.group(STAGE);
        stage = switch (header.phase()) {
            case CHECKING -> new Checking(plan.context(), saved);
            case COMPRESSING -> new Compressing(require(Plan.Compress.class, plan), saved);
            case PREPARING -> new Preparing(plan, saved);
            case CALIBRATING -> new TrialRun(plan, saved);
            case TRAINING -> new Training(plan, saved);
            case MERGING -> new Merging(require(Plan.Merge.class, plan), saved);
            case CONSOLIDATING -> new Consolidating(plan, saved);
            case SCORING -> new Scoring(plan, saved);
        };
    }

    private static <P extends Plan> P require(Class<P> kind, Plan plan) {
        if (!kind.isInstance(plan)) {
            throw new InvalidInputException("The snapshot is of another kind of round. "
                    + "Resume it with the state, recipe and input that it began with.");
        }
        return kind.cast(plan);
    }

    /** Starts a round; the samples may belong to several tasks, and a repeated id counts once. */
    public static Round begin(Backbone backbone, LearnerState previous, Recipe recipe, RoundInput input) {
        Precision precision = TrainingPrecision.of(recipe, backbone, previous);
        return new Round(new Arguments(backbone, previous, recipe, input, precision));
    }

    /** @deprecated pass a {@link RoundInput} */
    @Deprecated
    public static Round begin(Backbone backbone, LearnerState previous, Recipe recipe, Material material) {
        return begin(backbone, previous, recipe, material.toInput());
    }

    /** Continues from a {@link #snapshot} of a round that began with the same other arguments. */
    public static Round resume(
            Backbone backbone, LearnerState previous, Recipe recipe, RoundInput input, byte[] snapshot) {
        StoredFormat.Content<Header> saved = FORMAT.read(snapshot);
        Arguments arguments =
                new Arguments(backbone, previous, recipe, input, saved.header().precision());
        return new Round(arguments, saved.header(), saved.tensors());
    }

    /** @deprecated pass a {@link RoundInput} */
    @Deprecated
    public static Round resume(
            Backbone backbone, LearnerState previous, Recipe recipe, Material material, byte[] snapshot) {
        return resume(backbone, previous, recipe, material.toInput(), snapshot);
    }

    /** A whole round in one call. */
    public static RoundResult run(Backbone backbone, LearnerState previous, Recipe recipe, Collection<Sample> samples) {
        return run(backbone, previous, recipe, RoundInput.of(samples));
    }

    public static RoundResult run(Backbone backbone, LearnerState previous, Recipe recipe, RoundInput input) {
        try (Round round = begin(backbone, previous, recipe, input)) {
            while (!round.done()) {
                round.advance(Duration.ofDays(1));
            }
            return round.result();
        }
    }

    /** @deprecated pass a {@link RoundInput} */
    @Deprecated
    public static RoundResult run(Backbone backbone, LearnerState previous, Recipe recipe, Material material) {
        return run(backbone, previous, recipe, material.toInput());
    }

    /** The expert that a merging method's round would train on these samples, to offer to any number of models. */
    public static Expert expert(Backbone backbone, Recipe recipe, Collection<Sample> samples) {
        try (Round round = begin(backbone, LearnerState.empty(), recipe, RoundInput.of(samples))) {
            if (!(round.plan instanceof Plan.Merge)) {
                throw ExpertSource.needsMergingMethod();
            }
            while (!(round.stage instanceof Merging)) {
                round.advance(Duration.ZERO);
            }
            return ((Merging) round.stage).expert();
        }
    }

    /** The model's adapters under a head that is fitted to {@code samples} alone, so that no statistic is stale. */
    @Internal
    public static ModelWeights refitted(
            Backbone backbone, LearnerState model, Recipe recipe, Collection<Sample> samples) {
        Recipe frozen =
                Recipe.of(Recipe.layered(recipe.asMap(), Map.of(RecipeSettings.METHOD.name(), Frozen.TYPE.name())));
        return run(backbone, LearnerState.empty().over(model.weights().adapters()), frozen, samples)
                .state()
                .weights();
    }

    /** In percent, among all labels, as those weights would serve the samples; the mean over their tasks. */
    public static double accuracy(Backbone backbone, ModelWeights weights, Precision precision, List<Sample> samples) {
        try (Predictor predictor = Predictor.open(backbone, weights, precision)) {
            return samples.stream().collect(Collectors.groupingBy(Sample::task)).values().stream()
                    .mapToDouble(task -> 100.0
                            * Streams.zip(
                                            task.stream(),
                                            predictor
                                                    .predict(
                                                            Lists.transform(
                                                                    task, sample -> new Query(sample.input(), null)),
                                                            1)
                                                    .stream(),
                                            (sample, prediction) ->
                                                    isRight(weights.header().catalog(), sample, prediction))
                                    .filter(right -> right)
                                    .count()
                            / task.size())
                    .average()
                    .orElse(Double.NaN);
        }
    }

    /** A list of labels must be exact among those of the sample's task. */
    private static boolean isRight(Catalog catalog, Sample sample, Prediction prediction) {
        List<String> given = prediction.labels();
        return given == null
                ? sample.label().equals(prediction.label())
                : Arrays.stream(SeveralLabels.judged(catalog, sample.task()))
                        .mapToObj(catalog.labels()::get)
                        .filter(given::contains)
                        .collect(Collectors.toSet())
                        .equals(Set.copyOf(sample.target().labels()));
    }

    /** Those of the samples that a round would use: of several with one id, only one. */
    public static List<Sample> counted(Collection<Sample> samples) {
        return Lists.transform(HashedSample.canonical(samples), HashedSample::sample);
    }

    /**
     * Works for about {@code budget}, and for one step at least.
     *
     * @throws dev.accrue.training.DivergedException if the round must be discarded
     */
    public Progress advance(Duration budget) {
        long start = System.nanoTime();
        BooleanSupplier more = () -> System.nanoTime() - start < budget.toNanos();
        int samples = 0;
        if (result == null) {
            do {
                if (stage.fraction() < 1) {
                    samples += stage.advance(more);
                } else {
                    moveOn();
                }
                if (stage instanceof Training training) {
                    loss = training.loss();
                }
            } while (result == null && more.getAsBoolean());
        }
        int steps = plan.training().schedule().steps();
        int step = stage instanceof Training training
                ? training.step()
                : stage.phase().compareTo(Phase.TRAINING) < 0 ? 0 : steps;
        double seconds = Math.max(1, System.nanoTime() - start) / 1e9;
        return new Progress(stage.phase(), fraction(), step, steps, loss, samples / seconds);
    }

    private void moveOn() {
        try (Stage finished = stage) {
            if (finished instanceof Checking checking) {
                drift = checking.result();
                if (!drift.confirmed(arguments.recipe().settings()).isEmpty()) {
                    plan.context().encoders().close();
                    plan = arguments.plan(compressed, drift);
                }
                stage = afterChecking(plan);
            } else if (finished instanceof Compressing compressing) {
                plan.context().encoders().close();
                compressed = compressing.result().tensors();
                plan = arguments.plan(compressed, drift);
                stage = new Preparing(plan, Tensors.NONE);
            } else if (finished instanceof Preparing preparing) {
                stage = preparing.next();
            } else if (finished instanceof TrialRun trial) {
                stage = trial.next();
            } else if (finished instanceof Training training) {
                trainable = training.trainable();
                stage = training.next();
            } else if (finished instanceof Merging merging) {
                stage = merging.next();
            } else if (finished instanceof Consolidating consolidating) {
                stage = consolidating.next();
            } else if (finished instanceof Scoring scoring) {
                Drift found = drift == null ? new Drift(arguments.previous().disputes(), List.of()) : drift;
                result = found.conclude(
                        scoring.finish(loss, trainable), arguments.recipe().settings());
            }
        }
    }

    private double fraction() {
        double done = 0;
        double total = 0;
        for (Phase phase : Phase.values()) {
            int order = phase.compareTo(stage.phase());
            done += work(phase) * (order < 0 ? 1 : order == 0 ? stage.fraction() : 0);
            total += work(phase);
        }
        return total == 0 ? (done() ? 1 : 0) : done / total;
    }

    /** About how many forward passes a round spends on each training sample. */
    public static double passesPerSample(Recipe recipe) {
        return recipe.method().equals(Frozen.TYPE)
                ? 1
                : 1 + TRAINING_COST * recipe.settings().get(RecipeSettings.EPOCHS);
    }

    /** In forward passes of one sample. */
    private double work(Phase phase) {
        TrainingPlan training = plan.training();
        RoundData data = plan.context().data();
        return switch (phase) {
            case CHECKING -> 0;
            case COMPRESSING -> plan instanceof Plan.Compress || !compressed.isEmpty() ? COMPRESSION_COST : 0;
            case PREPARING -> training.headSamples().size();
            case CALIBRATING ->
                training.method()
                        .trial()
                        .filter(trial -> training.trains())
                        .map(trial -> TRAINING_COST * training.schedule(trial).work())
                        .orElse(0.0);
            case TRAINING -> TRAINING_COST * training.schedule().work();
            case MERGING ->
                plan instanceof Plan.Merge merge
                        ? merge.adaptationInputs().size()
                                + TRAINING_COST
                                        * INPUTS_PER_MERGE_STEP
                                        * merge.merger().steps()
                        : 0;
            case CONSOLIDATING ->
                plan instanceof Plan.Merge
                        ? Math.min(data.training().size(), Consolidating.SAMPLES_AFTER_MERGE)
                        : data.training().size();
            case SCORING ->
                data.heldOut().stream().mapToInt(set -> set.rows().size()).sum();
        };
    }

    public boolean done() {
        return result != null;
    }

    /** The work so far, for {@link #resume}. */
    public byte[] snapshot() {
        return FORMAT.write(
                new Header(stage.phase(), arguments.precision(), loss, trainable, drift),
                Tensors.NONE.withGroup(STAGE, stage.save()).withGroup(COMPRESSED, compressed));
    }

    public RoundResult result() {
        if (result == null) {
            throw new IllegalStateException("The round is not done; call advance until it is");
        }
        return result;
    }

    /** Frees the round's native memory. */
    @Override
    public void close() {
        stage.close();
        plan.context().encoders().close();
    }
}
