package dev.accrue.serving;

import com.google.common.collect.Comparators;
import com.google.common.collect.Lists;
import com.google.common.collect.Streams;
import dev.accrue.backbone.Backbone;
import dev.accrue.backbone.Input;
import dev.accrue.backbone.InputOptions;
import dev.accrue.backbone.Internal;
import dev.accrue.backbone.Tokens;
import dev.accrue.backbone.encoder.Encoder;
import dev.accrue.backbone.encoder.Pass;
import dev.accrue.backbone.encoder.Readings;
import dev.accrue.backbone.encoder.TokenMatrix;
import dev.accrue.formats.HostTensor;
import dev.accrue.formats.Resampling;
import dev.accrue.head.LinearHead;
import dev.accrue.head.Logits;
import dev.accrue.head.SeveralHead;
import dev.accrue.settings.InvalidInputException;
import dev.accrue.tensor.Precision;
import dev.accrue.tensor.Workers;
import java.util.Comparator;
import java.util.List;
import java.util.Map;
import java.util.Objects;
import java.util.Optional;
import java.util.TreeMap;
import java.util.concurrent.atomic.AtomicBoolean;
import java.util.concurrent.locks.ReadWriteLock;
import java.util.concurrent.locks.ReentrantReadWriteLock;
import java.util.function.Function;
import java.util.function.Supplier;
import java.util.stream.IntStream;
import org.jspecify.annotations.Nullable;

/** One version of a model, ready to answer. Safe to share between threads; closing waits for calls under way. */
public final class Predictor implements AutoCloseable {
    /** Fewer texts than this are tokenized sooner than handed to another thread. */
    private static final int TOKENIZED_AT_ONCE = 32;

    private final Encoder encoder;
    private final @Nullable Classifier classifier;
    private final Catalog catalog;
    private final InputOptions inputOptions;
    private final Precision precision;
    private final ReadWriteLock lifetime;
    private final AtomicBoolean closed;

    private Predictor(Backbone backbone, ModelWeights weights, Precision precision) {
        this.precision = precision;
        classifier = weights.labels().isEmpty() ? null : weights.classifier();
        catalog = weights.header().catalog();
        inputOptions = weights.header().inputOptions();
        encoder = Encoder.forServing(backbone, weights.adapters(), precision);
        lifetime = new ReentrantReadWriteLock();
        closed = new AtomicBoolean();
    }

    private Predictor(Predictor base, NewLabels added) {
        precision = base.precision;
        catalog = added.addTo(base.catalog);
        classifier = added.addTo(base.classifier, catalog);
        inputOptions = added.inputOptions();
        encoder = base.encoder;
        lifetime = base.lifetime;
        closed = base.closed;
    }

    /** With a CLIP backbone the weights may be empty; it then answers only queries that bring their labels. */
    public static Predictor open(Backbone backbone, ModelWeights weights, Precision precision) {
        if (weights.writes()) {
            throw new InvalidInputException("This model writes completions, and has no labels. Ask it to write.");
        } else if (weights.isEmpty() && !backbone.hasTextTower()) {
            throw new InvalidInputException("This model has learned nothing yet. Train a round first.");
        }
        weights.requireBackbone(backbone);
        return new Predictor(backbone, weights, precision.forServing());
    }

    /** The backbone alone, which has nothing to say until it is given labels. */
    public static Predictor bare(Backbone backbone, Precision precision) {
        return new Predictor(backbone, ModelWeights.empty(), precision.forServing());
    }

    /** One that also knows labels made for this version. The two share their memory, and close together. */
    public Predictor with(NewLabels added) {
        return added.labels().isEmpty() ? this : new Predictor(this, added);
    }

    /** Never {@link Precision#AUTO}. */
    public Precision precision() {
        return precision;
    }

    /** Throws the {@link InvalidInputException} with which this input would fail a whole batch. */
    @Internal
    public void requireReadable(Input input) {
        if (input instanceof Input.Image) {
            // The backbone remembers the resized image for the prediction.
            encoder.backbone().tokenize(input, inputOptions);
        } else {
            encoder.backbone().requireReadable(input);
        }
    }

    /** Throws the {@link InvalidInputException} with which this query would fail a whole batch. */
    public void requireAnswerable(Query query) {
        requireReadable(query.input());
        if (!query.labels().isEmpty()) {
            encoder.backbone().textTower();
        } else if (classifier == null) {
            throw new InvalidInputException(
                    "This model has learned nothing yet. Train a round first, or give the labels to choose among.");
        } else if (query.task() != null && catalog.labelsOf(query.task()).length == 0) {
            throw new InvalidInputException(
                    "The task '%s' has no labels, or all have been dropped. Name another task, or none."
                            .formatted(query.task()));
        }
    }

    /** A prediction for each query, in order, each with its {@code top} likeliest labels. */
    public List<Prediction> predict(List<Query> queries, int top) {
        if (top < 1) {
            throw new InvalidInputException("top must be at least 1, but was " + top);
        }
        return whileOpen(() -> {
            List<Tokens> sequences = tokenize(Lists.transform(queries, Query::input), inputOptions);
            queries.forEach(this::requireAnswerable);
            return inOrder(sequences, matrix -> answer(matrix, queries, top));
        });
    }

    /** An input's unit-length features, and how many tokens were read of it. */
    @Internal
    public record Embedding(HostTensor features, int tokens) {}

    /** One for each input, in order. A backbone alone reads them as a first round would by default. */
    @Internal
    public List<Embedding> embed(List<Input> inputs) {
        Backbone backbone = encoder.backbone();
        InputOptions options = classifier != null
                ? inputOptions
                : new InputOptions(
                        backbone.architecture().positions(), 0, backbone.textPrefix(), Resampling.Rounding.PILLOW);
        return whileOpen(() -> {
            List<Tokens> sequences = tokenize(inputs, options);
            return inOrder(sequences, matrix -> {
                HostTensor features = encoder.read(matrix, Pass.plain())
                        .last()
                        .columns(0, backbone.architecture().features());
                return IntStream.range(0, matrix.members().size())
                        .mapToObj(row -> new Embedding(
                                features.part(row),
                                sequences.get(matrix.members().get(row)).length()))
                        .toList();
            });
        });
    }

    private <T> T whileOpen(Supplier<T> work) {
        lifetime.readLock().lock();
        try {
            if (closed.get()) {
                throw new IllegalStateException("This predictor is closed");
            }
            return work.get();
        } finally {
            lifetime.readLock().unlock();
        }
    }

    /** {@code read} gives a result for each member of a matrix. */
    private static <T> List<T> inOrder(List<Tokens> sequences, Function<TokenMatrix, List<T>> read) {
        // Token matrices of a whole sorted batch hold few lengths each, and attention runs once for each length.
        List<TokenMatrix> matrices = TokenMatrix.partition(sequences, Workers.threads());
        Map<Integer, T> results = new TreeMap<>();
        Streams.forEachPair(
                matrices.stream().flatMap(matrix -> matrix.members().stream()),
                Workers.SERVING.map(matrices, read).stream().flatMap(List::stream),
                results::put);
        return List.copyOf(results.values());
    }

    private List<Tokens> tokenize(List<Input> inputs, InputOptions options) {
        Function<List<Input>, List<Tokens>> tokenizer = chunk -> chunk.stream()
                .map(input -> encoder.backbone().tokenize(input, options))
                .toList();
        return inputs.size() <= TOKENIZED_AT_ONCE
                ? tokenizer.apply(inputs)
                : Workers.SERVING.map(Lists.partition(inputs, TOKENIZED_AT_ONCE), tokenizer).stream()
                        .flatMap(List::stream)
                        .toList();
    }

    private List<Prediction> answer(TokenMatrix matrix, List<Query> queries, int top) {
        Readings readings = classifier == null
                        || classifier.readsOnlyFeatures(
                                encoder.backbone().architecture().features())
                ? encoder.readFeatures(matrix)
                : encoder.read(matrix, Pass.plain());
        return IntStream.range(0, matrix.members().size())
                .mapToObj(
                        row -> rank(readings, row, queries.get(matrix.members().get(row)), top))
                .toList();
    }

    private Prediction rank(Readings readings, int row, Query query, int top) {
        String task = query.task();
        boolean named = !query.labels().isEmpty();
        List<String> labels = named ? query.labels() : catalog.labels();
        int[] among = named || task == null ? IntStream.range(0, labels.size()).toArray() : catalog.labelsOf(task);
        Logits logits = named
                ? new LinearHead(encoder.backbone().textTower().weights(labels), HostTensor.zeros(labels.size()))
                        .logits(readings.last(), row)
                : Objects.requireNonNull(classifier).logits(readings, row, task);
        boolean several = !named && Objects.requireNonNull(classifier).picksSeveral();
        double[] logProbabilities =
                several ? SeveralHead.logProbabilities(logits, among) : logits.logProbabilities(among, 1);
        Comparator<Integer> likeliestFirst = Comparator.comparingDouble((Integer i) -> -logProbabilities[i])
                .thenComparing(Comparator.naturalOrder());
        List<LabelScore> ranked = IntStream.range(0, among.length)
                .boxed()
                .collect(Comparators.least(Math.min(top, among.length), likeliestFirst))
                .stream()
                .map(i -> new LabelScore(labels.get(among[i]), Math.exp(logProbabilities[i])))
                .toList();
        Optional<Classifier> learned = Optional.ofNullable(named ? null : classifier);
        Double novelty = learned.flatMap(heads -> heads.novelty(readings, row, logits.best(among)))
                .orElse(null);
        boolean unknown = novelty != null
                && learned.flatMap(Classifier::novelty).orElseThrow().threshold() < novelty;
        return new Prediction(
                ranked.get(0).label(),
                ranked.get(0).confidence(),
                ranked,
                novelty,
                unknown,
                several
                        ? SeveralHead.applying(logits, among).stream()
                                .map(labels::get)
                                .toList()
                        : null);
    }

    @Override
    public void close() {
        lifetime.writeLock().lock();
        try {
            closed.set(true);
            encoder.close();
        } finally {
            lifetime.writeLock().unlock();
        }
    }
}
