package dev.accrue.quant;

import com.google.common.base.Functions;
import com.google.common.collect.Lists;
import com.google.common.primitives.Floats;
import com.google.common.primitives.Ints;
import dev.accrue.backbone.Adapters;
import dev.accrue.backbone.Architecture;
import dev.accrue.backbone.Site;
import dev.accrue.backbone.SiteTerm;
import dev.accrue.backbone.Tokens;
import dev.accrue.backbone.Weights;
import dev.accrue.backbone.encoder.Encoder;
import dev.accrue.backbone.encoder.Pass;
import dev.accrue.backbone.encoder.TokenMatrix;
import dev.accrue.formats.HostTensor;
import dev.accrue.formats.Tensors;
import dev.accrue.method.Method;
import dev.accrue.packing.QuantizedWeight;
import dev.accrue.packing.Rounding;
import dev.accrue.settings.Settings;
import dev.accrue.tensor.Draws;
import dev.accrue.tensor.Precision;
import dev.accrue.tensor.Transfer;
import dev.accrue.tensor.Workers;
import dev.accrue.training.Objective;
import dev.accrue.training.OptimizerConfig;
import dev.accrue.training.Schedule;
import java.util.List;
import java.util.Map;
import java.util.function.BiFunction;
import java.util.function.Function;
import java.util.function.UnaryOperator;
import java.util.stream.IntStream;

/** The model to compress, and the samples to calibrate on. The stages of a compression share it. */
public record CompressionContext(
        Weights weights, List<Tokens> samples, Settings settings, Precision precision, Draws draws, Purpose purpose) {
    private static final String ADAPTERS = "adapters";
    private static final String TEACHER = "teacher";
    private static final int BATCH_SIZE = 32;
    private static final int SAMPLES_PER_MATRIX = 16;
    /** A language model's samples are long, so its steps are measured in tokens. */
    private static final int TOKENS_PER_SAMPLE = 8;

    /**
     * What the model is compressed for.
     *
     * @param writes whether it continues texts, in which case each sample is a whole text
     * @param learns whether the round goes on to learn the samples
     * @param labels a number for each sample's label, if the round learns labels
     */
    public record Purpose(boolean writes, boolean learns, List<Integer> labels) {
        public static final Purpose CLASSIFYING = new Purpose(false, false, List.of());
        public static final Purpose WRITING = new Purpose(true, false, List.of());
    }

    public CompressionContext {
        if (weights.backbone().writes()) {
            int count = 0;
            for (long tokens = 0; count < samples.size() && tokens < settings.get(Compression.TOKENS); count++) {
                tokens += samples.get(count).length();
            }
            samples = samples.subList(0, count);
        }
    }

    CompressionContext(Weights weights, List<Tokens> samples, Settings settings, Precision precision, Draws draws) {
        this(weights, samples, settings, precision, draws, Purpose.CLASSIFYING);
    }

    /** Rounds one site's weight [out, in], in an open scope. {@code state} is the compression's so far. */
    interface Quantizer {
        QuantizedWeight of(Site site, HostTensor weight, Tensors state);
    }

    Architecture architecture() {
        return weights.architecture();
    }

    int bits() {
        return settings.get(Compression.BITS);
    }

    int group() {
        int size = settings.get(Compression.GROUP);
        return size != Compression.AUTOMATIC ? size : weights.backbone().writes() ? 64 : 32;
    }

    /** That many samples for a classifier, and for a model that writes about as much work. */
    int batchSize(int shortSamples) {
        double length = samples.stream().mapToInt(Tokens::length).average().orElse(1);
        return purpose.writes()
                ? Ints.constrainToRange((int) Math.round(shortSamples * TOKENS_PER_SAMPLE / length), 1, shortSamples)
                : shortSamples;
    }

    /** The samples in their order, a few in each. */
    List<TokenMatrix> matrices() {
        return Lists.partition(samples, batchSize(SAMPLES_PER_MATRIX)).stream()
                .flatMap(some -> TokenMatrix.partition(some, 1).stream())
                .toList();
    }

    int steps() {
        return settings.get(Compression.STEPS);
    }

    /** The model as a compression's {@code state} has it so far. */
    static Adapters adapters(Tensors state) {
        return new Adapters(state.group(ADAPTERS));
    }

    static Tensors holding(Tensors state, Adapters adapters) {
        return state.named(name -> !name.startsWith(ADAPTERS + ".")).withGroup(ADAPTERS, adapters.tensors());
    }

    Encoder encoder(Adapters adapters) {
        return new Encoder(weights.backbone(), adapters, precision);
    }

    /** Round-to-nearest in groups of {@link Compression#GROUP} weights. */
    QuantizedWeight nearest(HostTensor weight) {
        return Rounding.affine(weight, bits(), group());
    }

    /** Every site rounded to the {@link #nearest}. */
    List<CompressionStage> roundToNearest() {
        return eachSite((site, weight, state) -> nearest(weight));
    }

    /** Two sites at a time. */
    List<CompressionStage> eachSite(Quantizer quantizer) {
        return Lists.partition(architecture().sites(), 2).stream()
                .<CompressionStage>map(sites -> new CompressionStage.Once(state -> holding(
                        state, packed(adapters(state), sites, (site, weight) -> quantizer.of(site, weight, state)))))
                .toList();
    }

    /** With the weights that {@code model} has at those sites rounded. */
    Adapters packed(Adapters model, List<Site> sites, BiFunction<Site, HostTensor, QuantizedWeight> round) {
        Weights current = new Weights(weights.backbone(), model);
        List<QuantizedWeight> rounded =
                Workers.LEARNING.map(sites, site -> round.apply(site, Transfer.download(current.current(site))));
        Adapters result = model;
        for (int index = 0; index < sites.size(); index++) {
            result = result.withPacked(sites.get(index).name(), rounded.get(index));
        }
        return result;
    }

    /** [samples, features]. */
    HostTensor features(Encoder encoder, List<Tokens> some) {
        return HostTensor.of(
                Floats.concat(Workers.LEARNING
                        .map(
                                Lists.partition(some, BATCH_SIZE),
                                chunk -> encoder.features(chunk, matrix -> Pass.plain())
                                        .values())
                        .toArray(float[][]::new)),
                some.size(),
                architecture().features());
    }

    /** Notes the features of the model as it was, for its {@link #goal}. */
    CompressionStage teacherFeatures() {
        return new CompressionStage.Once(state -> {
            if (purpose.writes()) {
                return state;
            }
            try (Encoder original = encoder(weights.adapters())) {
                return state.with(TEACHER, features(original, samples));
            }
        });
    }

    static HostTensor teacher(Tensors state) {
        return state.get(TEACHER);
    }

    /** A model that writes has its own loss. Any other imitates the original, for which it needs no labels. */
    Goal goal(Tensors state) {
        return purpose.writes() ? Goal.nextTokens() : Goal.features(teacher(state));
    }

    /** Exactly that many steps, through the first {@code count} items again and again. */
    Schedule<Integer> schedule(int count, int batchSize, int steps, double rate) {
        int batch = Math.min(batchSize, count);
        return new Schedule<>(
                IntStream.range(0, steps * batch)
                        .mapToObj(index -> index % count)
                        .toList(),
                new OptimizerConfig(batch, 1, rate, OptimizerConfig.Shape.COSINE, 0.03, 0),
                draws);
    }

    /** Trains a method's tensors on the compressed model, for its {@link #goal}. */
    List<CompressionStage> endToEnd(Function<Weights, Method> factory, double rate) {
        return steps() == 0
                ? List.of()
                : List.of(
                        teacherFeatures(),
                        new CompressionStage.Trained(state -> endToEnd(
                                goal(state),
                                adapters(state),
                                factory,
                                schedule(samples.size(), batchSize(BATCH_SIZE), steps(), rate),
                                updates -> holding(state, adapters(state).plus(updates, architecture())))));
    }

    CompressionStage.Session endToEnd(
            Goal goal,
            Adapters model,
            Function<Weights, Method> factory,
            Schedule<Integer> schedule,
            UnaryOperator<Tensors> withUpdates) {
        Method method = factory.apply(new Weights(weights.backbone(), model));
        Encoder student = encoder(model);
        Objective<Integer> objective = (batch, step, tensors, tape, gradients) -> {
            Map<Site, ? extends SiteTerm> terms = method.terms(Functions.forMap(tensors), tape);
            return tape.sum(
                    gradients,
                    TokenMatrix.partition(Lists.transform(batch, samples::get), 2),
                    1f / batch.size(),
                    (matrix, fork) -> goal.loss(
                            student,
                            matrix,
                            matrix.members().stream().mapToInt(batch::get).toArray(),
                            Pass.adapted(fork, terms, Map.of()).lean(method.isLean())));
        };
        return new CompressionStage.Session(
                objective,
                schedule,
                () -> method.begin(new Method.RoundStart(Tensors.NONE, draws, List.of(), Tensors.NONE)),
                trained -> withUpdates.apply(method.updates(trained)),
                student::close);
    }

    /** The mean loss of {@code model} on the samples from that index on. */
    double loss(Goal goal, Adapters model, int first) {
        try (Encoder encoder = encoder(model)) {
            return Workers.LEARNING
                            .map(
                                    TokenMatrix.partition(samples.subList(first, samples.size()), 1),
                                    matrix -> goal.loss(
                                                    encoder,
                                                    matrix,
                                                    matrix.members().stream()
                                                            .mapToInt(member -> first + member)
                                                            .toArray(),
                                                    Pass.plain())
                                            .getFloat())
                            .stream()
                            .mapToDouble(Float::doubleValue)
                            .sum()
                    / (samples.size() - first);
        }
    }
}
