package dev.accrue.learner;

import com.google.common.collect.Lists;
import dev.accrue.backbone.Adapters;
import dev.accrue.backbone.Backbone;
import dev.accrue.backbone.Input;
import dev.accrue.backbone.Tokens;
import dev.accrue.backbone.Weights;
import dev.accrue.backbone.encoder.Encoder;
import dev.accrue.formats.HostTensor;
import dev.accrue.formats.Tensors;
import dev.accrue.head.ClassStatistics;
import dev.accrue.head.HeadKind;
import dev.accrue.head.TrainingHead;
import dev.accrue.merge.Expert;
import dev.accrue.merge.Merger;
import dev.accrue.method.FreeSpace;
import dev.accrue.method.Method;
import dev.accrue.method.Trial;
import dev.accrue.method.frozen.Frozen;
import dev.accrue.method.merging.MergingMethods;
import dev.accrue.quant.Compression;
import dev.accrue.settings.Settings;
import dev.accrue.tensor.Draws;
import dev.accrue.tensor.Precision;
import dev.accrue.tensor.Start;
import dev.accrue.training.Descent;
import dev.accrue.training.Example;
import dev.accrue.training.Objective;
import dev.accrue.training.RoundObjective;
import dev.accrue.training.Schedule;
import java.util.HashMap;
import java.util.List;
import java.util.Map;
import java.util.Objects;
import java.util.function.Function;
import org.jspecify.annotations.Nullable;

/** What stays the same throughout a round, and the encoder that its stages take turns with. */
final class Plan implements AutoCloseable {
    /** Samples that one thread reads at a time. Sums are taken piece by piece, so this number shapes the result. */
    static final int PIECE = 32;

    private static final int PRIMER_PER_LABEL = 16;

    final Backbone backbone;
    final LearnerState previous;
    final Settings settings;
    final RoundData data;
    final Precision precision;
    final Method method;
    final TrainingHead head;

    /** The method's, after any relaxing at the sites in {@link #relaxed}. */
    final Tensors memory;

    final List<String> relaxed;

    final List<String> roundLabels;
    /** Labelled by index into {@link #roundLabels}; empty where there is nothing to train. */
    final List<Example> primer;

    final Schedule<Example> schedule;
    /** Null unless the round merges. */
    final @Nullable Merger merger;
    /** Null unless the round was given its expert. */
    final @Nullable Expert offered;

    final boolean adaptsAgain;
    final List<Input> seeds;

    /** Null unless the round has yet to compress, on the {@link #calibration}. */
    final @Nullable Compression compression;

    final List<Input> calibration;

    /** What the round's compression has made of the model; empty if there was none. */
    final Tensors compressed;

    private final Function<Adapters, Plan> rebased;

    private final Draws draws;
    private final Descent descent;
    private final int maxTokens;
    private @Nullable Encoder encoder;
    private Adapters encoderAdapters = Adapters.NONE;

    Plan(
            Backbone backbone,
            LearnerState before,
            Recipe recipe,
            Material given,
            Precision precision,
            Tensors compressed) {
        this.compressed = compressed;
        rebased = adapters -> new Plan(backbone, before, recipe, given, precision, adapters.tensors());
        previous = compressed.isEmpty() ? before : before.over(new Adapters(compressed));
        Material material = recipe.compresses() ? Material.of(List.of()) : given;
        this.backbone = backbone;

        this.precision = precision;
        settings = recipe.settings();
        data = RoundData.of(previous, settings, material);
        head = new TrainingHead(settings.get(Recipe.HEAD), settings.get(Recipe.TEMPERATURE));
        if (head.kind() == HeadKind.ZERO_SHOT) {
            // Refuses another backbone now, and not after the training.
            backbone.textTower();
        }
        Offer offer = material.offer();
        Function<Settings, Merger> merging = recipe.method().merger();
        merger = merging == null || (offer == null && data.training().isEmpty()) ? null : merging.apply(settings);
        offered = offer == null ? null : Offers.expert(offer, merger, previous, backbone);
        adaptsAgain = offer != null && offer.expert() == null;
        seeds = merger == null ? List.of() : Offers.seeds(offer, data, settings.get(MergingMethods.SEEDS));
        // An expert owes nothing to the model, not even its random numbers.
        draws = new Draws(settings.get(Recipe.SEED), merger == null ? previous.rounds() : 0);
        method = recipe.method().factory().apply(new Weights(backbone, startingAdapters()), settings);
        roundLabels = offered == null ? data.trainingLabels() : offered.labels();
        maxTokens = changesModel()
                ? settings.get(Recipe.MAX_TOKENS)
                : previous.weights().header().maxTokens();
        // With one label there is nothing to tell apart, so no gradient: the head alone learns it.
        boolean trains = offer == null
                && (!(method instanceof Frozen) || head.kind() == HeadKind.LINEAR)
                && roundLabels.size() > 1;
        List<Example> examples = trains ? examples(roundLabels) : List.of();
        primer = firstOfEachLabel(examples, PRIMER_PER_LABEL);
        List<String> crowded = method.freeSpace(previous.memory()).stream()
                .filter(space -> trains && space.share() < settings.get(Recipe.LEAST_FREE))
                .map(FreeSpace::site)
                .toList();
        memory = crowded.isEmpty() ? previous.memory() : method.relax(previous.memory(), crowded);
        relaxed = memory.equals(previous.memory()) ? List.of() : crowded;
        compression = !compressed.isEmpty()
                ? null
                : recipe.compresses()
                        ? settings.get(Compression.METHOD)
                        : Compression.under(recipe.method().name())
                                .filter(needed -> trains
                                        && !needed.made(previous.weights().adapters()))
                                .orElse(null);
        calibration = compression == null
                ? List.of()
                : (recipe.compresses() ? Round.counted(given.samples()) : data.training())
                        .stream()
                                .filter(sample -> sample.split() == Split.TRAIN)
                                .limit(recipe.calibrationSize())
                                .map(Sample::input)
                                .toList();
        descent = recipe.descent();
        schedule = new Schedule<>(examples, descent, draws);
    }

    /** The same round, from the compressed model on. */
    Plan over(Adapters adapters) {
        return rebased.apply(adapters);
    }

    /** The first tensors of the method or of its trial's, with those of the head. */
    Start start(Method own, Tensors tried, ClassStatistics described) {
        return own.begin(new Method.Outset(memory, draws, data.learnedTasks(), tried))
                .with(
                        head.kind() == HeadKind.ZERO_SHOT
                                ? TrainingHead.fixed(backbone.textTower().weights(roundLabels))
                                : head.start(described));
    }

    Objective<Example> objective(Method own) {
        return new RoundObjective(startingPoint(), own, head, settings.get(Recipe.HEAD_RATE), maxTokens);
    }

    /** The samples are in hash order, so the first few are a fair draw. */
    Schedule<Example> trialSchedule(Trial trial) {
        List<Example> all = examples(roundLabels);
        if (trial instanceof Trial.Training run) {
            return new Schedule<>(
                    all.subList(0, (int) Math.ceil(run.share() * all.size())),
                    descent.scaled(descent.epochs(), run.rate()),
                    draws);
        }
        return new Schedule<>(
                all.subList(0, Math.min(all.size(), ((Trial.Gradient) trial).samples())), descent.scaled(1, 0), draws);
    }

    /** False for a round of test samples alone. */
    boolean changesModel() {
        return merger != null || !data.training().isEmpty();
    }

    static List<Example> firstOfEachLabel(List<Example> examples, int count) {
        Map<Integer, Integer> seen = new HashMap<>();
        return examples.stream()
                .filter(example -> seen.merge(example.target(), 1, Integer::sum) <= count)
                .toList();
    }

    /** The training samples, labelled by index into {@code labels}. */
    List<Example> examples(List<String> labels) {
        Map<String, Integer> index = new HashMap<>();
        labels.forEach(label -> index.put(label, index.size()));
        return data.training().stream()
                .map(sample -> new Example(sample.input(), Objects.requireNonNull(index.get(sample.label()))))
                .toList();
    }

    int width() {
        return backbone.architecture().features();
    }

    int maxTokens() {
        return maxTokens;
    }

    List<Tokens> tokenize(List<Input> inputs) {
        return inputs.stream().map(input -> backbone.tokenize(input, maxTokens)).toList();
    }

    List<Tokens> tokens(List<Example> examples) {
        return tokenize(Lists.transform(examples, Example::input));
    }

    /** The statistics of the {@code features} of {@code examples}, whose targets lie below {@code labels}. */
    static ClassStatistics describe(HostTensor features, List<Example> examples, int labels) {
        return ClassStatistics.of(
                features, examples.stream().mapToInt(Example::target).toArray(), labels);
    }

    Encoder startingPoint() {
        return encoder(startingAdapters());
    }

    /** The same, for the caller to close. */
    Encoder takeStartingPoint() {
        Encoder taken = startingPoint();
        encoder = null;
        return taken;
    }

    /** What training starts from: the model so far, or for an expert the backbone alone. */
    private Adapters startingAdapters() {
        return merger == null ? previous.weights().adapters() : Adapters.NONE;
    }

    /** Closes the encoder of any other adapters. */
    Encoder encoder(Adapters adapters) {
        if (encoder == null || !adapters.equals(encoderAdapters)) {
            close();
            encoder = new Encoder(backbone, adapters, precision);
            encoderAdapters = adapters;
        }
        return encoder;
    }

    @Override
    public void close() {
        if (encoder != null) {
            encoder.close();
            encoder = null;
        }
    }
}
