package dev.accrue.backbone.encoder;

import ai.djl.ndarray.NDArray;
import java.util.List;

/** How a family takes its tokens through the shared blocks. */
public interface Network {
    /** [rows, width], after any final norm. Needs an open scope. */
    NDArray lastLayer(Layers layers, TokenMatrix tokens, Pass pass);

    /** The layers through which the pooled tokens become the features. */
    default List<DenseLayer> afterPooling() {
        return List.of();
    }
}
