package dev.accrue.backbone;

import ai.djl.ndarray.NDArray;
import ai.djl.ndarray.NDArrays;
import com.google.common.collect.Maps;
import dev.accrue.formats.HostTensor;
import dev.accrue.formats.Tensors;
import dev.accrue.tensor.FrozenLinear;
import dev.accrue.tensor.Ops;
import dev.accrue.tensor.Precision;
import dev.accrue.tensor.Retained;
import dev.accrue.tensor.Scope;
import dev.accrue.tensor.Transfer;
import java.util.HashMap;
import java.util.Map;

/**
 * A model's weights as a round finds them, for a method to read. Results need an open scope, and may be shared: never
 * write to them.
 */
@Internal
public record Weights(Backbone backbone, Adapters adapters) {
    /** The name of a text backbone's word embeddings. */
    public static final String WORDS = TensorNames.WORDS;

    public Architecture architecture() {
        return backbone.architecture();
    }

    /** [out, in], as it was pretrained. */
    public NDArray pretrained(Site site) {
        return backbone.weights().weight(site.name() + ".weight");
    }

    /** [out, in], with all earlier rounds folded in. */
    public NDArray current(Site site) {
        return adapters.fold(site, () -> pretrained(site));
    }

    public NDArray bias(Site site) {
        return tensor(site.name() + ".bias");
    }

    /** That of the norm which attention's input has passed, in a model that {@link Architecture#isPreNorm}. */
    public NDArray attentionGain(int layer) {
        return tensor(TensorNames.attentionNorm(layer) + ".weight");
    }

    /** The site's columns of its product's output {@code y}, as fp32. */
    public NDArray output(Site site, NDArray y) {
        int first = site.input().sites().stream()
                .limit(site.kind().slot())
                .mapToInt(architecture()::outputWidth)
                .sum();
        return Ops.toFp32(y.get(":, {}:{}", first, first + architecture().outputWidth(site)));
    }

    /** Any but a site's weight, under its name in {@link TensorNames}. */
    public NDArray tensor(String key) {
        return backbone.weights()
                .changed(key, adapters)
                .orElseGet(() -> backbone.weights().weight(key));
    }

    /** A copy of every tensor. */
    public Tensors all() {
        Map<String, Site> sites = Maps.uniqueIndex(architecture().sites(), site -> site.name() + ".weight");
        return Tensors.of(Maps.toMap(
                backbone.weights().names(),
                key -> Scope.get(
                        () -> Transfer.download(sites.containsKey(key) ? current(sites.get(key)) : tensor(key)))));
    }

    /** Whether packed weights take the place of all its sites'. */
    public boolean isCompressed() {
        return architecture().sites().stream().allMatch(site -> adapters.packs(site.name()));
    }

    /** Whether no checkpoint of the backbone's shape can hold its packed layers. */
    public boolean outgrowsCheckpoint() {
        return adapters.roundsInputs()
                || (adapters.packs(TensorNames.OUTPUT)
                        && !backbone.weights().names().contains(TensorNames.OUTPUT));
    }

    /** Frees the memory of the backbone's float linear layers, as far as no open model runs on them. */
    public void releaseFloats() {
        backbone.weights().releaseFloats();
    }

    /**
     * A site's {@link #current} weight as it would be behind the norm that {@code other} has, which may be rescaled.
     */
    public NDArray behindNormOf(Weights other, Site site) {
        Projection projection = site.kind().projection();
        if (!architecture().isPreNorm() || (projection != Projection.QKV && projection != Projection.MLP_IN)) {
            return current(site);
        }
        String gain = normBefore(site.input()) + ".weight";
        NDArray own = tensor(gain);
        NDArray theirs = other.tensor(gain);
        return current(site).mul(NDArrays.where(theirs.eq(0), own.onesLike(), own.div(theirs)));
    }

    private static String normBefore(SiteInput input) {
        return input.projection() == Projection.QKV
                ? TensorNames.attentionNorm(input.layer())
                : TensorNames.mlpNorm(input.layer());
    }

    /** Whether the adapters add to that site's weight, or replace it. */
    public boolean changes(Site site) {
        return adapters.changes(site);
    }

    /** All rounds' factors at a site as one {@code down} and one {@code up}; zeros of rank 1 where it has none. */
    public Tensors stackedFactors(Site site) {
        return adapters.stackedFactors(site, architecture());
    }

    /** The product that reads {@code input}. {@code owner} frees it, unless the adapters leave it alone. */
    public FrozenLinear product(SiteInput input, Precision precision, Retained owner) {
        return backbone.weights().product(input, adapters, precision, owner);
    }

    /** Whether fp16 holds every weight that a product would multiply, as where the files have 16 bits. */
    public boolean fitsFp16() {
        return backbone.weights().fitsFp16() && adapters.isLowRank();
    }

    /** The name of a decoder's output layer [vocabulary, width]. */
    public String outputName() {
        return backbone.weights().names().contains(TensorNames.OUTPUT) || adapters.packs(TensorNames.OUTPUT)
                ? TensorNames.OUTPUT
                : TensorNames.WORDS;
    }

    /** A decoder's output layer. {@code owner} frees it, unless the adapters leave it alone. */
    public FrozenLinear outputLayer(Precision precision, Retained owner) {
        return backbone.weights().outputLayer(outputName(), adapters, precision, owner);
    }

    /** The product with further outputs, whose weights are {@code rows}. */
    public FrozenLinear widenedProduct(
            SiteInput input, HostTensor rows, HostTensor biases, Precision precision, Retained owner) {
        return backbone.weights().widenedProduct(input, adapters, rows, biases, precision, owner);
    }

    /** Every tensor but those of the sites. {@code owner} frees those that the adapters change. */
    public Map<String, NDArray> outer(Retained owner) {
        return backbone.weights().outer(adapters, owner);
    }

    /** The norms' epsilon. */
    public NDArray epsilon() {
        return backbone.weights().epsilon();
    }

    /**
     * The changes that make the norm before {@code input} give x / factors − shifts, and leave its product as it is.
     */
    public Adapters rescalingNorm(SiteInput input, NDArray factors, NDArray shifts) {
        String norm = normBefore(input);
        NDArray gain = tensor(norm + ".weight");
        NDArray bias = tensor(norm + ".bias");
        Map<String, NDArray> changes = new HashMap<>(Map.of(
                norm + ".weight",
                gain.div(factors).sub(gain),
                norm + ".bias",
                bias.div(factors).sub(shifts).sub(bias)));
        for (Site site : input.sites()) {
            NDArray weight = current(site);
            changes.put(site.name() + ".weight", weight.mul(factors).sub(weight));
            changes.put(site.name() + ".bias", weight.mul(factors).mul(shifts).sum(new int[] {1}));
        }
        return Adapters.ofDense(Tensors.of(Maps.transformValues(changes, Transfer::download)), architecture());
    }
}
