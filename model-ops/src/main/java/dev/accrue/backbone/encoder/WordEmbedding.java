package dev.accrue.backbone.encoder;

import ai.djl.ndarray.NDArray;
import dev.accrue.backbone.TensorNames;
import dev.accrue.formats.HostTensor;
import dev.accrue.tensor.DecoderOps;
import dev.accrue.tensor.Ops;
import dev.accrue.tensor.Tape;
import dev.accrue.tensor.Transfer;

/**
 * Each word's embedding plus that of its position, unless positions are rotary. A text's first token has the position
 * {@code firstPosition}.
 */
public record WordEmbedding(int firstPosition) implements Embedding {
    @Override
    public NDArray embed(Layers layers, TokenMatrix tokens, Tape tape) {
        return embed(layers, tokens.indices(firstPosition));
    }

    /** {@code indices} is [2, rows]: word ids above positions. */
    static NDArray embed(Layers layers, HostTensor indices) {
        NDArray words = layers.tensor(TensorNames.WORDS);
        return layers.optionalTensor(TensorNames.POSITIONS)
                .map(positions -> Ops.embed(Transfer.upload(indices), words, positions))
                .orElseGet(() -> DecoderOps.selectRows(words, Transfer.upload(indices.part(0))));
    }
}
