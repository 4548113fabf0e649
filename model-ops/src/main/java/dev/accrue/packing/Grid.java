package dev.accrue.packing;

import ai.djl.ndarray.NDArray;
import dev.accrue.formats.HostTensor;
import dev.accrue.tensor.QuantOps;
import dev.accrue.tensor.Transfer;

/** A number format, with a scale for each run of up to {@code group} values in a row. */
public record Grid(NumberFormat format, int group) {
    public static final Grid HALF = new Grid(NumberFormat.HALF, 1);

    public Grid(NumberFormat.Kind kind, int bits, int group) {
        this(new NumberFormat(kind, bits), group);
    }

    /** Each value at its nearest code. */
    public QuantizedWeight round(HostTensor weight) {
        return switch (format.kind()) {
            case AFFINE -> Rounding.affine(weight, format.bits(), group);
            case NORMAL, SIGNED -> Rounding.absolute(weight, format, group);
            case MX_BELOW_ONE, MX_INT, MX_FLOAT -> Rounding.blocks(weight, format, group);
            case HALF -> Rounding.half(weight);
        };
    }

    /** The values that {@link #round} would give x [rows, columns], but for ties. Needs an open scope. */
    public NDArray nearest(NDArray x) {
        int size = Rounding.group((int) x.size(1), group);
        return switch (format.kind()) {
            case AFFINE -> QuantOps.minMax(x, (1 << format.bits()) - 1, size);
            case NORMAL, SIGNED -> QuantOps.absolute(x, Transfer.vector(format.table()), size);
            case MX_BELOW_ONE -> QuantOps.mxBelowOne(x, (1 << (format.bits() - 1)) - 1, size);
            case MX_INT, MX_FLOAT -> QuantOps.mx(x, Transfer.vector(format.table()), size);
            case HALF -> QuantOps.half(x);
        };
    }
}
