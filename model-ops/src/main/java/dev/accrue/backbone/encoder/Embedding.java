package dev.accrue.backbone.encoder;

import ai.djl.ndarray.NDArray;
import dev.accrue.tensor.Tape;

/** How a family turns tokens into the input of its first block. */
public interface Embedding {
    /** [rows, width], before any norm. */
    NDArray embed(Layers layers, TokenMatrix tokens, Tape tape);
}
