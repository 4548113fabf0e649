package dev.accrue.quant;

import dev.accrue.packing.Grid;
import dev.accrue.packing.NumberFormat;
import java.util.Optional;

/** The values of the setting {@code codes}. */
enum Codes {
    /** As {@link #PAPER}, but integers at 2 bits, where the MX formats have three levels and integers four. */
    AUTO,
    /** Integers for rtn, MXINT for LQER, and for LoRaQ MXFP4 and MXFP6 where they exist, or else MXINT. */
    PAPER,
    /** With a zero point. */
    INTEGER,
    NORMAL_FLOAT,
    MX_INT,
    MX_FLOAT;

    private static final int LQER_BLOCK = 16;
    private static final int OCP_BLOCK = 32;

    /** For a method with a branch. */
    boolean isMx(int bits) {
        return this != INTEGER && this != NORMAL_FLOAT && !(this == AUTO && bits == 2);
    }

    /** That of a block's weights. */
    static Grid ofWeights(Compression method, CompressionContext context, int layer) {
        Codes codes = context.settings().get(Compression.CODES);
        int bits = context.bits();
        if (codes == NORMAL_FLOAT) {
            return new Grid(normalFloat(bits, layer, context.architecture().layers()), context.group());
        }
        boolean named = codes == MX_INT || codes == MX_FLOAT;
        return named || (codes.isMx(bits) && method != Compression.RTN)
                ? codes.mx(method, bits, bits)
                : new Grid(NumberFormat.Kind.AFFINE, bits, context.group());
    }

    /** That of a branch's factors. */
    static Grid ofBranch(Compression method, CompressionContext context) {
        int asked = context.settings().get(Compression.BRANCH_BITS);
        int bits = asked > 1 ? asked : method == Compression.LQER ? 8 : Math.max(4, context.bits());
        return bits > 8 ? Grid.HALF : beside(method, context, bits);
    }

    /** That of the activations, if they are rounded. */
    static Optional<Grid> ofActivations(Compression method, CompressionContext context) {
        return Optional.of(method.activationBits(context.settings()))
                .filter(bits -> bits > 0)
                .map(bits -> beside(method, context, bits));
    }

    private static Grid beside(Compression method, CompressionContext context, int bits) {
        return context.settings().get(Compression.CODES).mx(method, context.bits(), bits);
    }

    /** As in LoRaQ's paper, a layer does not mix integers with floats where both exist. */
    private Grid mx(Compression method, int weightBits, int bits) {
        boolean floats = this == MX_FLOAT
                || (this != MX_INT && method == Compression.LORAQ && (weightBits == 4 || weightBits == 6));
        if (floats && (bits == weightBits || (bits >= 4 && bits % 2 == 0))) {
            return new Grid(NumberFormat.Kind.MX_FLOAT, bits, OCP_BLOCK);
        }
        return method == Compression.LQER
                ? new Grid(NumberFormat.Kind.MX_BELOW_ONE, bits, LQER_BLOCK)
                : new Grid(NumberFormat.Kind.MX_INT, bits, OCP_BLOCK);
    }

    /**
     * As in LoRDS' paper, 3 bits are 4 in the first half of the blocks and 2 in the rest. Above 4 the steps are even.
     */
    static NumberFormat normalFloat(int bits, int layer, int layers) {
        return bits > 4
                ? new NumberFormat(NumberFormat.Kind.SIGNED, bits)
                : new NumberFormat(NumberFormat.Kind.NORMAL, bits != 3 ? bits : 2 * layer < layers ? 4 : 2);
    }
}
