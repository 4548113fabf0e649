package dev.accrue.backbone.encoder;

import ai.djl.ndarray.NDArray;

/** What a family adds to the attention scores of every block, by the positions of query and key. */
public interface AttentionBias {
    /** [1, heads, length, length]. Needs an open scope. */
    NDArray of(Layers layers, int length);
}
