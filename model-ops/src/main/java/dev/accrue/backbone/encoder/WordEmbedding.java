package dev.accrue.backbone.encoder;

import ai.djl.ndarray.NDArray;
import dev.accrue.backbone.TensorNames;
import dev.accrue.tensor.Ops;
import dev.accrue.tensor.Tape;
import dev.accrue.tensor.Transfer;

/** Each word's embedding plus that of its position. A text's first token has the position {@code firstPosition}. */
public record WordEmbedding(int firstPosition) implements Embedding {
    @Override
    public NDArray embed(Layers layers, TokenMatrix tokens, Tape tape) {
        return Ops.embed(
                Transfer.upload(tokens.indices(firstPosition)),
                layers.tensor(TensorNames.WORDS),
                layers.tensor(TensorNames.POSITIONS));
    }
}
