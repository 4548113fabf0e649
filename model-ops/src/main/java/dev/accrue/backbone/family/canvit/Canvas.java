package dev.accrue.backbone.family.canvit;

import ai.djl.ndarray.NDArray;

/**
 * What a CanViT knows of some scenes.
 *
 * @param cells [scenes, registers + grid², canvas width]: a running sum, to be normed before it is read
 * @param summary [scenes, width]: the class token
 */
public record Canvas(NDArray cells, NDArray summary) {
    /** The same values, through which no gradient flows back. */
    public Canvas detached() {
        return new Canvas(cells.stopGradient(), summary.stopGradient());
    }
}
