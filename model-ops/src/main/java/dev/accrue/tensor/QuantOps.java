package dev.accrue.tensor;

import ai.djl.ndarray.NDArray;
import java.util.List;

/** Rounding inside training and fitting. Results are fp32, and belong to the current {@link Scope}. */
public final class QuantOps {
    private static final Script SCRIPT = new Script(QuantOps.class, "quant.torchscript");

    private QuantOps() {}

    /**
     * x rounded to the integers 0 to {@code top}, less {@code zero}, times {@code scale}. Gradients pass straight
     * through each rounding, to all three.
     */
    public static NDArray affine(NDArray x, NDArray scale, NDArray zero, NDArray top) {
        return SCRIPT.call("affine", x, scale, zero, top);
    }

    /** Rounded to 16 bits, with a gradient that passes straight through. */
    public static NDArray half(NDArray x) {
        return SCRIPT.call("half", x);
    }

    /** For each entry of weight / scales, the nearest of the rising {@code table}, with the gradient of that ratio. */
    public static NDArray nearest(NDArray weight, NDArray scales, NDArray table) {
        return SCRIPT.call("nearest", weight, scales, table);
    }

    /** x through an OCP MX format with that table, in blocks of that many along its rows. Carries no gradient. */
    public static NDArray mx(NDArray x, NDArray table, int block) {
        return SCRIPT.call("mx", x, table, Transfer.scalar((float) block));
    }

    /** The orthogonal {@code rotation} after a Cayley step against the {@code gradient} there. */
    public static NDArray cayleyStep(NDArray rotation, NDArray gradient, float rate) {
        return SCRIPT.call("cayley_step", rotation, gradient, Transfer.scalar(rate));
    }

    /** The same QKV product, with a gradient for its values alone. */
    public static NDArray onlyValues(NDArray qkv) {
        return SCRIPT.call("only_values", qkv);
    }

    /** As {@link #mx}, for LQER's MXINT, whose codes go up to {@code most}. */
    public static NDArray mxBelowOne(NDArray x, int most, int block) {
        return SCRIPT.call("mx_below_one", x, Transfer.scalar((float) most), Transfer.scalar((float) block));
    }

    /** x at the nearest of a {@code table} from −1 to 1, scaled by the largest size in each group along its rows. */
    public static NDArray absolute(NDArray x, NDArray table, int group) {
        return SCRIPT.call("absolute", x, table, Transfer.scalar((float) group));
    }

    /** x on the {@code top} + 1 even steps that span each group along its rows, and 0. */
    public static NDArray minMax(NDArray x, int top, int group) {
        return SCRIPT.call("min_max", x, Transfer.scalar((float) top), Transfer.scalar((float) group));
    }

    /** A weight [rows, columns] on the grids of its groups, whose scales and zero points are [rows, groups]. */
    public record OnGrid(NDArray weight, NDArray scales, NDArray zeros) {}

    /**
     * Rounds the columns one by one, those with the largest inputs first, and lets the later ones make up for each
     * error.
     *
     * @param moments xᵀ·x of the layer's inputs
     * @param damping the share of their median that is added to the moments' diagonal
     */
    public static OnGrid withErrorFeedback(NDArray weight, NDArray moments, int top, int group, float damping) {
        List<NDArray> found = SCRIPT.callForAll(
                "with_error_feedback",
                weight,
                moments,
                Transfer.scalar((float) top),
                Transfer.scalar((float) group),
                Transfer.scalar(damping));
        return new OnGrid(found.get(0), found.get(1), found.get(2));
    }
}
