package dev.accrue.backbone.encoder;

import ai.djl.ndarray.NDArray;
import ai.djl.ndarray.types.DataType;
import com.google.common.base.Suppliers;
import com.google.common.primitives.Floats;
import com.google.common.primitives.Ints;
import dev.accrue.backbone.Adapters;
import dev.accrue.backbone.Architecture;
import dev.accrue.backbone.Backbone;
import dev.accrue.backbone.GatedExpert;
import dev.accrue.backbone.Pooling;
import dev.accrue.backbone.Projection;
import dev.accrue.backbone.SiteInput;
import dev.accrue.backbone.TensorNames;
import dev.accrue.backbone.Tokens;
import dev.accrue.backbone.Weights;
import dev.accrue.backbone.family.LinearModule;
import dev.accrue.formats.HostTensor;
import dev.accrue.formats.Tensors;
import dev.accrue.tensor.DecoderOps;
import dev.accrue.tensor.FrozenLinear;
import dev.accrue.tensor.Ops;
import dev.accrue.tensor.Precision;
import dev.accrue.tensor.Retained;
import dev.accrue.tensor.Scope;
import dev.accrue.tensor.Tape;
import dev.accrue.tensor.Transfer;
import java.util.Comparator;
import java.util.List;
import java.util.Map;
import java.util.concurrent.ConcurrentHashMap;
import java.util.function.Function;
import java.util.function.IntPredicate;
import java.util.function.Supplier;
import java.util.stream.Collectors;

/**
 * A backbone with one model's adapters folded into its weights, ready to run on any number of threads. Products that
 * the adapters leave alone are shared with every other model.
 */
public final class Encoder implements AutoCloseable {
    private final Backbone backbone;
    private final Weights weights;
    private final Network network;
    private final Retained folded = new Retained();
    private final Layers layers;
    private final Supplier<FrozenLinear> outputLayer;
    private final Map<Integer, FrozenLinear> promptProducts = new ConcurrentHashMap<>();

    /** {@code precision} must be resolved for training or serving. */
    public Encoder(Backbone backbone, Adapters adapters, Precision precision) {
        this(backbone, adapters, Adapters.NONE, precision, false);
    }

    /** @param beside low-rank factors that are not folded in */
    private Encoder(Backbone backbone, Adapters adapters, Adapters beside, Precision precision, boolean serving) {
        this.backbone = backbone;
        weights = new Weights(backbone, adapters);
        network = backbone.definition().network();
        outputLayer = Suppliers.memoize(() -> weights.outputLayer(precision, folded));
        Architecture architecture = backbone.architecture();
        try {
            Map<SiteInput, List<GatedExpert>> experts = adapters.allExperts(architecture).stream()
                    .sorted(Comparator.comparing(expert -> expert.site().kind()))
                    .collect(Collectors.groupingBy(expert -> expert.site().input()));
            layers = new Layers(
                    architecture,
                    weights.outer(folded),
                    weights.epsilon(),
                    input -> withFactors(
                            product(input, experts.getOrDefault(input, List.of()), precision, serving), input, beside));
            Scope.run(() -> adapters.prompts()
                    .forEach((layer, rows) -> layers.addPrompt(
                            layer, folded.keep(promptKeys(layer, Transfer.upload(rows), Tape.none())))));
            if (serving && weights.isCompressed()) {
                weights.releaseFloats();
            }
        } catch (RuntimeException unfit) {
            folded.close();
            throw unfit;
        }
    }

    /** One that is faster with routed experts, and carries no gradient through them. */
    public static Encoder forServing(Backbone backbone, Adapters adapters, Precision precision) {
        return new Encoder(backbone, adapters, Adapters.NONE, precision, true);
    }

    /**
     * One that keeps low-rank adapters beside the shared products, so that a further model takes only the memory of its
     * adapters. It carries no gradient through them.
     */
    public static Encoder forWriting(Backbone backbone, Adapters adapters, Precision precision) {
        // A prompt's keys come from the folded weights.
        return adapters.prompts().isEmpty()
                ? new Encoder(backbone, adapters.withoutFactors(), adapters.factors(), precision, true)
                : forServing(backbone, adapters, precision);
    }

    private Product withFactors(Product shared, SiteInput input, Adapters beside) {
        LinearModule whole = LinearModule.of(input, backbone.architecture());
        Weights own = new Weights(backbone, beside);
        if (!whole.isChanged(own)) {
            return shared;
        }
        Tensors factors = whole.factors(own);
        NDArray down = folded.upload(factors.get("down"));
        NDArray turnedUp = folded.upload(factors.get("up").transposed());
        return (tape, x, segments) -> DecoderOps.plusLowRank(shared.apply(tape, x, segments), x, down, turnedUp);
    }

    private Product product(SiteInput input, List<GatedExpert> experts, Precision precision, boolean serving) {
        if (serving
                && !experts.isEmpty()
                && FusedExperts.cover(experts)
                && precision != Precision.PACKED
                && !weights.adapters().roundsInputs()) {
            FusedExperts fused = new FusedExperts(weights, experts, precision, folded);
            return (tape, x, segments) -> fused.apply(x, segments);
        }
        FrozenLinear linear = weights.product(input, precision, folded);
        if (experts.isEmpty()) {
            return (tape, x, segments) -> linear.apply(tape, x);
        }
        RoutedProduct routed = new RoutedProduct(experts, precision, folded);
        return (tape, x, segments) -> {
            NDArray y = linear.apply(tape, x);
            routed.addTo(y, x, segments, tape);
            return y;
        };
    }

    public Backbone backbone() {
        return backbone;
    }

    /**
     * The queries, keys and values [prompts, 3 × width] of a layer's {@code prompt} [prompts, width], in fp32. Needs an
     * open scope.
     */
    public NDArray promptKeys(int layer, NDArray prompt, Tape tape) {
        FrozenLinear product = promptProducts.computeIfAbsent(
                layer, unused -> weights.product(new SiteInput(layer, Projection.QKV), Precision.FP32, folded));
        return Block.ungrouped(
                backbone.architecture(), tape, product.apply(tape, layers.beforeAttention(layer, tape, prompt)));
    }

    /** For a family whose network is driven step by step. */
    public Layers layers() {
        return layers;
    }

    /** [rows, width], after any final norm. Needs an open scope. */
    public NDArray lastLayer(TokenMatrix matrix, Pass pass) {
        return network.lastLayer(layers, matrix, pass);
    }

    /** A decoder's scores [rows.length, vocabulary] for the token after each of those rows. Needs an open scope. */
    public NDArray logits(TokenMatrix matrix, int[] rows, Pass pass) {
        NDArray chosen = Transfer.vector(Floats.toArray(Ints.asList(rows)));
        return logits(
                pass.tape().apply(lastLayer(matrix, pass), all -> DecoderOps.selectRows(all, chosen)), pass.tape());
    }

    /** A decoder's output layer, in fp32, on rows of its last layer. Needs an open scope. */
    public NDArray logits(NDArray states, Tape tape) {
        NDArray logits = outputLayer.get().apply(tape, states);
        return logits.getDataType() == DataType.FLOAT32 ? logits : tape.apply(logits, Ops::toFp32);
    }

    /** Whether it has routed experts, whose routers read a whole sequence at once. */
    public boolean isRouted() {
        return weights.adapters().experts() > 0;
    }

    /**
     * Reads the next tokens of several sequences into their caches, and returns the last layer [sequences, width] at
     * the last token of each. Only for a decoder that is not {@link #isRouted}. Needs an open scope.
     */
    public NDArray advance(List<KeyValueCache.Next> sequences) {
        return CachedStep.run(layers, sequences);
    }

    /**
     * [rows, width], after the embedding and those blocks that {@code runs} names. Like the next two, only for a {@link
     * SequenceNetwork}.
     */
    public NDArray through(TokenMatrix matrix, IntPredicate runs) {
        return ((SequenceNetwork) network).through(layers, matrix, Pass.plain(), runs);
    }

    public NDArray block(int layer, NDArray x, TokenMatrix matrix, Pass pass) {
        return layers.block(layer, x, ((SequenceNetwork) network).segments(layers, matrix, pass), pass);
    }

    /** The features of rows that have been {@link #through} the blocks. */
    public NDArray pooled(TokenMatrix matrix, NDArray rows) {
        return pool(matrix, layers.ifNormed(TensorNames.FINAL_NORM, Tape.none(), rows));
    }

    private NDArray pool(TokenMatrix matrix, NDArray lastLayer) {
        return afterPooling(matrix.pool(backbone.architecture().pooling(), lastLayer));
    }

    private NDArray afterPooling(NDArray pooled) {
        NDArray features = pooled;
        for (DenseLayer layer : network.afterPooling()) {
            features = layer.apply(layers, features);
        }
        return Ops.unitRows(features);
    }

    /** Unit-length features [sequences, features], in the order of {@link TokenMatrix#members}. Needs an open scope. */
    public NDArray features(TokenMatrix matrix, Pass pass) {
        return pass.tape().apply(lastLayer(matrix, pass), rows -> pool(matrix, rows));
    }

    /** [sequences, {@link Architecture#readings}]: all that any head reads. Needs an open scope. */
    public NDArray readings(TokenMatrix matrix, Pass pass) {
        return pass.tape().apply(lastLayer(matrix, pass), rows -> {
            NDArray readings = pool(matrix, rows);
            for (Pooling pooling : backbone.architecture().traits().classifierInput()) {
                readings = readings.concat(matrix.pool(pooling, rows), 1);
            }
            return readings;
        });
    }

    /** In the order of {@link TokenMatrix#members}. */
    public Readings read(TokenMatrix matrix, Pass pass) {
        return split(Scope.get(() -> Transfer.download(withMiddleLayer(matrix, pass))));
    }

    /** As {@link #read}, but {@link Readings#last} may end after the features, where that is quicker. */
    public Readings readFeatures(TokenMatrix matrix) {
        if (!(network instanceof SequenceNetwork sequence)
                || backbone.architecture().pooling() != Pooling.FIRST_TOKEN
                || isRouted()) {
            return read(matrix, Pass.plain());
        }
        MiddleLayer middle = middleLayer(matrix, Pass.plain());
        HostTensor features =
                Scope.get(() -> Transfer.download(afterPooling(sequence.firstTokens(layers, matrix, middle))));
        return new Readings(features, features.beside(middle.features()));
    }

    /** In the order given, computed on the calling thread. */
    public Readings read(List<Tokens> sequences, Function<TokenMatrix, Pass> passes) {
        int columns =
                backbone.architecture().readings() + backbone.architecture().width();
        return split(inOrder(sequences, columns, matrix -> withMiddleLayer(matrix, passes.apply(matrix))));
    }

    private NDArray withMiddleLayer(TokenMatrix matrix, Pass pass) {
        MiddleLayer middle = middleLayer(matrix, pass);
        NDArray last = readings(matrix, pass.seenBy(middle));
        return last.concat(Transfer.upload(middle.features()), 1);
    }

    private MiddleLayer middleLayer(TokenMatrix matrix, Pass pass) {
        return new MiddleLayer(backbone.architecture(), matrix::means, pass.observer());
    }

    private Readings split(HostTensor all) {
        Architecture architecture = backbone.architecture();
        return new Readings(
                all.columns(0, architecture.readings()),
                all.columns(0, architecture.features())
                        .beside(all.columns(architecture.readings(), architecture.width())));
    }

    /** The features in the order given, computed on the calling thread. */
    public HostTensor features(List<Tokens> sequences, Function<TokenMatrix, Pass> passes) {
        return inOrder(sequences, backbone.architecture().features(), matrix -> features(matrix, passes.apply(matrix)));
    }

    /** The readings in the order given, computed on the calling thread. */
    public HostTensor readings(List<Tokens> sequences) {
        return inOrder(sequences, backbone.architecture().readings(), matrix -> readings(matrix, Pass.plain()));
    }

    private static HostTensor inOrder(List<Tokens> sequences, int columns, Function<TokenMatrix, NDArray> read) {
        float[] all = new float[sequences.size() * columns];
        for (TokenMatrix matrix : TokenMatrix.partition(sequences, 1)) {
            float[] rows = Scope.get(() -> read.apply(matrix).toFloatArray());
            for (int row = 0; row < matrix.members().size(); row++) {
                System.arraycopy(rows, row * columns, all, matrix.members().get(row) * columns, columns);
            }
        }
        return HostTensor.of(all, sequences.size(), columns);
    }

    @Override
    public void close() {
        folded.close();
    }
}
