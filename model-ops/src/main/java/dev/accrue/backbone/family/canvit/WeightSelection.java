package dev.accrue.backbone.family.canvit;

import ai.djl.ndarray.NDArray;
import com.google.common.base.Preconditions;
import dev.accrue.backbone.Adapters;
import dev.accrue.backbone.Architecture;
import dev.accrue.backbone.Backbone;
import dev.accrue.backbone.Preprocessing;
import dev.accrue.backbone.Projection;
import dev.accrue.backbone.Site;
import dev.accrue.backbone.SiteInput;
import dev.accrue.backbone.TensorNames;
import dev.accrue.backbone.Weights;
import dev.accrue.formats.HostTensor;
import dev.accrue.formats.Pixels;
import dev.accrue.formats.Tensors;
import dev.accrue.tensor.Scope;
import dev.accrue.tensor.Transfer;
import java.util.HashMap;
import java.util.List;
import java.util.Map;
import java.util.stream.IntStream;

/**
 * A CanViT's patch embedding and blocks, taken from those of a pretrained ViT. A narrower CanViT gets evenly spaced
 * rows and columns of each tensor, which is called weight selection. The ViT's position embeddings are left out,
 * because a CanViT has rotary ones.
 */
final class WeightSelection {
    private final CanVitShape shape;
    private final Architecture source;
    private final Tensors weights;
    private final int[] stream;

    /** Multiplies all that enters the residual stream, which the norms undo. It gives patches the other rows' size. */
    private final float gain;

    private final Map<String, HostTensor> taken = new HashMap<>();

    private WeightSelection(CanVitShape shape, Backbone pretrained) {
        this.shape = shape;
        source = pretrained.architecture();
        weights = new Weights(pretrained, Adapters.NONE).all();
        stream = spaced(shape.width(), source.width());
        HostTensor filters =
                resized(weights.get(TensorNames.PATCHES + ".weight").select(stream), pretrained.preprocessing());
        gain = (float) Math.sqrt(shape.width() / filters.squaredLength());
        taken.put(CanVitTensors.PATCHES + ".weight", filters.times(gain));
        taken.put(
                CanVitTensors.PATCHES + ".bias",
                orElse(TensorNames.PATCHES + ".bias", 0).times(gain));
    }

    /** The embedding, and as many of the first blocks as both have. */
    static Tensors of(CanVitShape shape, Backbone pretrained) {
        Preconditions.checkArgument(shape.fitsIn(pretrained.architecture()), "The pretrained model is too narrow");
        WeightSelection selection = new WeightSelection(shape, pretrained);
        IntStream.range(0, Math.min(shape.layers(), selection.source.layers())).forEach(selection::takeBlock);
        return Tensors.of(selection.taken);
    }

    private void takeBlock(int layer) {
        String block = CanVitTensors.BLOCKS + layer;
        // Whole heads, because a query's columns mean something only together.
        int[] heads = IntStream.range(0, shape.width()).toArray();
        int[] hidden = spaced(shape.mlpWidth(), source.mlpWidth());
        for (String part : List.of(".weight", ".bias")) {
            taken.put(
                    block + ".norm1" + part,
                    weights.get(TensorNames.attentionNorm(layer) + part).select(stream));
            taken.put(
                    block + ".norm2" + part,
                    weights.get(TensorNames.mlpNorm(layer) + part).select(stream));
        }
        takeLinear(block + ".attn.qkv", new SiteInput(layer, Projection.QKV), heads, stream);
        takeLinear(block + ".attn.proj", new SiteInput(layer, Projection.ATTENTION_OUT), stream, heads);
        takeLinear(block + ".mlp.fc1", new SiteInput(layer, Projection.MLP_IN), hidden, stream);
        takeLinear(block + ".mlp.fc2", new SiteInput(layer, Projection.MLP_OUT), stream, hidden);
        taken.put(
                block + ".ls1.gamma",
                orElse(TensorNames.attentionScale(layer), 1).times(gain));
        taken.put(block + ".ls2.gamma", orElse(TensorNames.mlpScale(layer), 1).times(gain));
    }

    /** Weights grow as their inputs become fewer, which keeps the variance of the outputs. */
    private void takeLinear(String module, SiteInput input, int[] rows, int[] columns) {
        HostTensor weight = HostTensor.zeros((long) input.sites().size() * rows.length, columns.length);
        HostTensor bias = HostTensor.zeros(weight.rows());
        for (Site site : input.sites()) {
            HostTensor all = weights.get(site.name() + ".weight");
            float factor = (float) Math.sqrt((double) all.columns() / columns.length);
            for (int row = 0; row < rows.length; row++) {
                int to = site.kind().slot() * rows.length + row;
                bias.values()[to] = weights.get(site.name() + ".bias").values()[rows[row]];
                for (int column = 0; column < columns.length; column++) {
                    weight.values()[to * columns.length + column] =
                            factor * all.values()[rows[row] * all.columns() + columns[column]];
                }
            }
        }
        taken.put(module + ".weight", weight);
        taken.put(module + ".bias", bias);
    }

    private HostTensor orElse(String name, float absent) {
        return weights.has(name) ? weights.get(name).select(stream) : HostTensor.filled(absent, stream.length);
    }

    /** Filters that respond to a patch of the CanViT as the given ones do to that patch, enlarged or shrunk by area. */
    private HostTensor resized(HostTensor filters, Preprocessing theirs) {
        int from = theirs.patch();
        int to = shape.patch();
        HostTensor overlaps = HostTensor.zeros(to, from);
        for (int step = 0; step < to * from; step++) {
            overlaps.values()[step / from * from + step / to] += 1f / to;
        }
        return Scope.get(() -> {
            NDArray resize = Transfer.upload(overlaps);
            NDArray own = resize.matMul(Transfer.upload(filters).reshape(-1, theirs.channels(), from, from))
                    .matMul(resize.transpose());
            // A grey model's filter is shared among the colours.
            int copies = Pixels.CHANNELS / theirs.channels();
            return Transfer.download(own.repeat(1, copies).div(copies));
        });
    }

    private static int[] spaced(int count, int among) {
        return IntStream.range(0, count).map(index -> index * among / count).toArray();
    }
}
