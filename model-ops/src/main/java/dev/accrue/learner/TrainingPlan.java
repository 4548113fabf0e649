package dev.accrue.learner;

import dev.accrue.backbone.Adapters;
import dev.accrue.backbone.Tokens;
import dev.accrue.backbone.Weights;
import dev.accrue.backbone.encoder.Encoder;
import dev.accrue.backbone.encoder.MeanTokens;
import dev.accrue.formats.HostTensor;
import dev.accrue.formats.Tensors;
import dev.accrue.method.FreeSpace;
import dev.accrue.method.Method;
import dev.accrue.method.Trial;
import dev.accrue.method.frozen.Frozen;
import dev.accrue.settings.Settings;
import dev.accrue.tensor.Draws;
import dev.accrue.tensor.Workers;
import dev.accrue.training.Objective;
import dev.accrue.training.OptimizerConfig;
import dev.accrue.training.RoundObjective;
import dev.accrue.training.Schedule;
import dev.accrue.training.Trainer;
import java.util.List;
import java.util.Map;

/** What a round trains, from which start and on which samples. */
final class TrainingPlan {
    private static final int HEAD_SAMPLES_PER_LABEL = 16;
    private static final int MEAN_TOKEN_SAMPLES = 8;

    private final RoundContext context;
    private final Adapters from;
    private final Draws draws;
    private final List<String> labels;
    private final Method method;
    private final List<Sample> samples;
    private final List<Sample> headSamples;
    private final Tensors memory;
    private final List<String> relaxed;
    private final OptimizerConfig optimizer;
    private final Schedule<Sample> schedule;

    private TrainingPlan(RoundContext context, Adapters from, Draws draws, List<String> labels, List<Sample> given) {
        this.context = context;
        this.from = from;
        this.draws = draws;
        this.labels = labels;
        Settings settings = context.settings();
        ProblemType problem = context.problem();
        method = context.recipe().method().factory().apply(new Weights(context.backbone(), from), settings);
        boolean hasParameters = !(method instanceof Frozen) || problem.keepsTrainedHead();
        samples = hasParameters && problem.hasGradient(labels) ? given : List.of();
        headSamples = problem.firstOfEachLabel(samples, HEAD_SAMPLES_PER_LABEL);
        optimizer = context.recipe().optimizer().scaled(TargetSettings.epochs(settings, samples.size()), 1);
        schedule = new Schedule<>(samples, optimizer, draws);

        Tensors before = context.previous().memory();
        List<String> crowded = method.freeSpace(before).stream()
                .filter(space -> !samples.isEmpty() && space.share() < settings.get(RecipeSettings.LEAST_FREE))
                .map(FreeSpace::site)
                .toList();
        memory = crowded.isEmpty() ? before : method.relax(before, crowded);
        relaxed = memory.equals(before) ? List.of() : crowded;
    }

    /** Trains the model further. */
    static TrainingPlan ofModel(RoundContext context) {
        RoundData data = context.data();
        return new TrainingPlan(context, context.adapters(), context.draws(), data.trainingLabels(), data.training());
    }

    /** An expert depends on nothing of the model, not even on its random numbers. */
    static TrainingPlan ofExpert(RoundContext context, ExpertSource source) {
        Draws draws = new Draws(context.settings().get(RecipeSettings.SEED), 0);
        RoundData data = context.data();
        return source instanceof ExpertSource.Given given
                ? new TrainingPlan(context, Adapters.NONE, draws, given.expert().labels(), List.of())
                : new TrainingPlan(context, Adapters.NONE, draws, data.trainingLabels(), data.training());
    }

    boolean trains() {
        return !samples.isEmpty();
    }

    Method method() {
        return method;
    }

    /** The round's own labels, which its training tells apart. */
    List<String> labels() {
        return labels;
    }

    /** The few samples from whose statistics the training head starts. */
    List<Sample> headSamples() {
        return headSamples;
    }

    /** The method's memory, after any relaxing. */
    Tensors memory() {
        return memory;
    }

    /** The sites whose protection was relaxed. */
    List<String> relaxed() {
        return relaxed;
    }

    Schedule<Sample> schedule() {
        return schedule;
    }

    /** The samples are in hash order, so the first few are a fair draw. */
    Schedule<Sample> schedule(Trial trial) {
        if (trial instanceof Trial.Training run) {
            int count = (int) Math.ceil(run.share() * samples.size());
            return new Schedule<>(samples.subList(0, count), optimizer.scaled(optimizer.epochs(), run.rate()), draws);
        }
        int count = Math.min(samples.size(), ((Trial.Gradient) trial).samples());
        return new Schedule<>(samples.subList(0, count), optimizer.scaled(1, 0), draws);
    }

    /** The model that training starts from. */
    Encoder encoder() {
        return context.encoders().get(from);
    }

    /** The trainer's first state for {@code own}, which is the method or that of its trial run. */
    Tensors start(Method own, Tensors trialResult, Tensors headStatistics) {
        Method.RoundStart round = new Method.RoundStart(
                memory,
                draws,
                context.data().learnedTasks(),
                trialResult,
                own.readsMeanTokens() ? meanTokens() : Map.of());
        return Trainer.start(own.begin(round).with(context.problem().startHead(labels, headStatistics)));
    }

    private Map<Integer, HostTensor> meanTokens() {
        List<Tokens> sequences = context.problem()
                .sequences(context, samples.stream().limit(MEAN_TOKEN_SAMPLES).toList());
        Encoder encoder = encoder();
        return Workers.LEARNING
                .map(List.of(sequences), all -> MeanTokens.directions(encoder, all))
                .get(0);
    }

    Objective<Sample> objective(Method own) {
        return new RoundObjective<>(
                encoder(),
                own,
                context.problem().loss(context, labels),
                context.settings().get(RecipeSettings.HEAD_RATE),
                context.settings().get(RoundObjective.MATRIX_TOKENS),
                // Under the first set of defaults, recordings must replay to the bit.
                context.settings().get(RecipeSettings.DEFAULTS) > 1);
    }
}
