package dev.accrue.packing;

import ai.djl.ndarray.NDArray;
import dev.accrue.formats.HostTensor;
import dev.accrue.tensor.Transfer;

/**
 * How each token is rounded before a weight's codes multiply it.
 *
 * @param smoothing [columns], of 16 bits: the input is divided by it first, and the stored weight has been multiplied
 *     by it (Xiao et al., 2023)
 * @param forBranch whether the weight's branch reads the rounded input too
 */
public record InputRounding(Grid grid, HostTensor smoothing, boolean forBranch) {
    /** x [tokens, columns], rounded and in its own units again. Needs an open scope. */
    public NDArray apply(NDArray x) {
        NDArray factors = Transfer.upload(smoothing);
        return grid.nearest(x.div(factors)).muli(factors);
    }
}
