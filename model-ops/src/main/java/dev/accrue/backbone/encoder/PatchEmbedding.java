package dev.accrue.backbone.encoder;

import ai.djl.ndarray.NDArray;
import dev.accrue.backbone.TensorNames;
import dev.accrue.tensor.Ops;
import dev.accrue.tensor.Tape;
import dev.accrue.tensor.Transfer;
import java.util.List;

/**
 * A class token and a linear map of each patch, plus the embeddings of their positions. For another number of patches
 * than it was trained with, the grid of positions is resized bicubically, as in transformers.
 */
public record PatchEmbedding() implements Embedding {
    @Override
    public NDArray embed(Layers layers, TokenMatrix tokens, Tape tape) {
        NDArray patches = Transfer.upload(tokens.patches());
        NDArray bias = layers.optionalTensor(TensorNames.PATCHES + ".bias")
                .orElseGet(() -> Transfer.zeros(layers.architecture().width()));
        return tape.applyToAll(
                List.of(
                        layers.tensor(TensorNames.PATCHES + ".weight"),
                        bias,
                        layers.tensor(TensorNames.CLASS_TOKEN),
                        layers.tensor(TensorNames.POSITIONS)),
                in -> Ops.embedPatches(patches, in.get(0), in.get(1), in.get(2), in.get(3), tokens.rows()));
    }
}
