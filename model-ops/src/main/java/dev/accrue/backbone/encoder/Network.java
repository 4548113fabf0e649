package dev.accrue.backbone.encoder;

import ai.djl.ndarray.NDArray;

/** How a family takes its tokens through the shared blocks. */
public interface Network {
    /** [rows, width], after any final norm. Needs an open scope. */
    NDArray lastLayer(Layers layers, TokenMatrix tokens, Pass pass);
}
