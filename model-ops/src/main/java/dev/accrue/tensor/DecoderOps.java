package dev.accrue.tensor;

import ai.djl.ndarray.NDArray;
import ai.djl.ndarray.NDList;

/** The operations that only decoders need. Results belong to the current {@link Scope}. */
public final class DecoderOps {
    static final Script SCRIPT = new Script(DecoderOps.class, "decoder.torchscript");

    private DecoderOps() {}

    /** The rows of x with those indices. */
    public static NDArray selectRows(NDArray x, NDArray rows) {
        return SCRIPT.call("select_rows", x, rows);
    }

    /** RMSNorm (Zhang and Sennrich, 2019) over the columns of x, plus a bias. */
    public static NDArray rmsNorm(NDArray x, NDArray gain, NDArray bias, NDArray epsilon) {
        return SCRIPT.call("rms_norm", x, gain, bias, epsilon);
    }

    /** SiLU of the first half of the columns, times the second half (Shazeer, 2020). */
    public static NDArray swiglu(NDArray x) {
        return SCRIPT.call("swiglu", x);
    }

    /** For rows at {@code positions}, with one of the {@code frequencies} for each pair of a head's columns. */
    public static CanvasOps.Rotation rotation(NDArray positions, NDArray frequencies) {
        NDList found = SCRIPT.callForAll("rotation", positions, frequencies);
        return new CanvasOps.Rotation(found.get(0), found.get(1));
    }

    /** [tokens, 3 × width]: each key and value head is repeated for the query heads that share it. */
    public static NDArray ungroup(NDArray qkv, int heads, int keyValueHeads) {
        return SCRIPT.call("ungroup", qkv, Transfer.vector((float) heads, (float) keyValueHeads));
    }

    /** y + (x·downᵀ)·turnedUp in fp32, for which it may overwrite y. */
    public static NDArray plusLowRank(NDArray y, NDArray x, NDArray down, NDArray turnedUp) {
        return SCRIPT.infer("plus_low_rank", y, x, down, turnedUp);
    }
}
