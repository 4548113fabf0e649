package dev.accrue.backbone.encoder;

import ai.djl.ndarray.NDArray;
import dev.accrue.backbone.Architecture;
import dev.accrue.backbone.FamilyTraits;
import dev.accrue.backbone.Projection;
import dev.accrue.backbone.SiteInput;
import dev.accrue.backbone.TensorNames;
import dev.accrue.formats.HostTensor;
import dev.accrue.tensor.CachedAttention;
import dev.accrue.tensor.CanvasOps;
import dev.accrue.tensor.DecoderOps;
import dev.accrue.tensor.Tape;
import dev.accrue.tensor.Transfer;
import java.util.ArrayList;
import java.util.EnumMap;
import java.util.HashMap;
import java.util.List;
import java.util.Map;
import java.util.Objects;
import java.util.Optional;
import java.util.function.Function;
import org.jspecify.annotations.Nullable;

/** The blocks and the tensors around them, whether frozen or trained. A {@link Network} runs them. */
public final class Layers {
    private final Architecture architecture;
    private final Map<String, NDArray> outer;
    private final NDArray epsilon;
    private final Map<Integer, NDArray> prompts = new HashMap<>();
    private final List<Block> blocks = new ArrayList<>();

    /** {@code outer} holds every tensor but those of the sites, under the names of {@link TensorNames}. */
    public Layers(
            Architecture architecture,
            Map<String, NDArray> outer,
            NDArray epsilon,
            Function<SiteInput, Product> products) {
        this.architecture = architecture;
        this.outer = outer;
        this.epsilon = epsilon;
        for (int layer = 0; layer < architecture.layers(); layer++) {
            Map<Projection, Product> own = new EnumMap<>(Projection.class);
            Map<Projection, NDArray> ranges = new EnumMap<>(Projection.class);
            for (Projection projection : Projection.values()) {
                NDArray range = outer.get(TensorNames.range(new SiteInput(layer, projection)));
                if (range != null) {
                    ranges.put(projection, range);
                }
                own.put(projection, products.apply(new SiteInput(layer, projection)));
            }
            blocks.add(new Block(
                    layer,
                    architecture,
                    own,
                    ranges,
                    new Block.Branch(
                            norm(TensorNames.attentionNorm(layer)), outer.get(TensorNames.attentionScale(layer))),
                    new Block.Branch(norm(TensorNames.mlpNorm(layer)), outer.get(TensorNames.mlpScale(layer)))));
        }
    }

    public Architecture architecture() {
        return architecture;
    }

    /** Every later pass attends to {@code keys} in that layer, unless it brings a prompt of its own. */
    void addPrompt(int layer, NDArray keys) {
        prompts.put(layer, keys);
    }

    /** x and the result are [rows, width]. */
    public NDArray block(int layer, NDArray x, Segments segments, Pass pass) {
        pass.observer().enter(layer, x);
        return blocks.get(layer).forward(x, segments, pass, pass.prompts().getOrDefault(layer, prompts.get(layer)));
    }

    /** As {@link #block} with no gradient, but the result has only those rows. Not with routed experts. */
    NDArray blockRows(int layer, NDArray x, NDArray rows, Segments segments) {
        return blocks.get(layer).forwardRows(x, rows, segments, prompts.get(layer));
    }

    /** As {@link #block}, for the next tokens of sequences whose earlier ones are cached. */
    NDArray block(int layer, NDArray x, Segments segments, CachedAttention cached) {
        return blocks.get(layer).forward(x, segments, cached, prompts.get(layer));
    }

    /** The rotary angles of rows at those positions; null in a model that has none. */
    CanvasOps.@Nullable Rotation rotation(HostTensor positions) {
        NDArray frequencies = outer.get(TensorNames.FREQUENCIES);
        return frequencies == null ? null : DecoderOps.rotation(Transfer.upload(positions), frequencies);
    }

    /** A prompt's rows as the layer's QKV product would get them. */
    NDArray beforeAttention(int layer, Tape tape, NDArray prompt) {
        return architecture.isPreNorm() ? blocks.get(layer).attention().norm().of(tape, prompt) : prompt;
    }

    /** x after that norm, or as it is in a model that has none. */
    NDArray ifNormed(String name, Tape tape, NDArray x) {
        return outer.containsKey(name + ".weight") ? norm(name).of(tape, x) : x;
    }

    public Norm norm(String name) {
        return new Norm(
                tensor(name + ".weight"),
                tensor(name + ".bias"),
                epsilon,
                architecture.traits().norms() == FamilyTraits.NormPlacement.PRE_RMS_NORM);
    }

    public NDArray tensor(String name) {
        return Objects.requireNonNull(outer.get(name), name);
    }

    Optional<NDArray> optionalTensor(String name) {
        return Optional.ofNullable(outer.get(name));
    }
}
