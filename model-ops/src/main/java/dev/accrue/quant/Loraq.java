package dev.accrue.quant;

import ai.djl.ndarray.NDArray;
import com.google.common.math.IntMath;
import dev.accrue.formats.HostTensor;
import dev.accrue.packing.NumberFormat;
import dev.accrue.packing.QuantizedWeight;
import dev.accrue.packing.Rounding;
import dev.accrue.tensor.Ops;
import dev.accrue.tensor.QuantOps;
import dev.accrue.tensor.Scope;
import dev.accrue.tensor.Transfer;
import java.util.List;
import java.util.Random;

/**
 * LoRaQ, for weights alone: a rounded low-rank branch takes the weight's leading part, and leaves a rest near the grid.
 */
record Loraq(NumberFormat rest, NumberFormat factors, int rank, int steps) {
    private static final int BLOCK = 32;
    private static final double FIT_RATE = 2e-3;
    private static final float ROTATION_RATE = 0.5f;

    static List<CompressionStage> stages(CompressionContext context) {
        int bits = context.bits();
        NumberFormat.Kind kind = bits == 4 || bits == 6 ? NumberFormat.Kind.MX_FLOAT : NumberFormat.Kind.MX_INT;
        Loraq method = new Loraq(
                new NumberFormat(kind, bits),
                new NumberFormat(kind, Math.max(4, bits)),
                context.settings().get(Compression.RANK),
                context.steps());
        return context.eachSite((site, weight, state) ->
                method.quantize(Transfer.upload(weight), context.draws().forPurpose(site.name())));
    }

    QuantizedWeight quantize(NDArray weight, Random random) {
        // Finer grids need finer steps.
        Factors fitted = Factors.leading(weight, rank)
                .fitted(product -> miss(weight, product), steps, Math.scalb(FIT_RATE, Math.min(0, 4 - rest.bits())));
        NDArray rotation = rotation(fitted, random);
        QuantizedWeight.Branch branch = new QuantizedWeight.Branch(
                Rounding.blocks(Transfer.download(fitted.left().matMul(rotation)), factors, BLOCK),
                Rounding.blocks(Transfer.download(fitted.right().transpose().matMul(rotation)), factors, BLOCK),
                true);
        // Only now, so that the rest makes up for the factors' rounding.
        return Rounding.blocks(Transfer.download(weight.sub(branch.product())), rest, BLOCK)
                .with(branch);
    }

    /** The rounded rest is held constant: passed straight through, its gradient would cancel the other. */
    Factors.Miss miss(NDArray weight, NDArray product) {
        NDArray error = error(weight.sub(product), rest);
        return new Factors.Miss(error.square().sum().getFloat(), error.mul(-2));
    }

    static NDArray error(NDArray x, NumberFormat format) {
        return x.sub(QuantOps.mx(x, Transfer.vector(format.table()), Rounding.group((int) x.size(1), BLOCK)));
    }

    /** Leaves the product as it is, and brings both factors nearer to their grid. */
    NDArray rotation(Factors fitted, Random random) {
        NDArray both = fitted.left().concat(fitted.right().transpose(), 0);
        NDArray rotation = hadamard((int) both.size(1), random);
        for (int step = 0; step < steps; step++) {
            Scope.run(() -> Ops.assign(
                    rotation,
                    QuantOps.cayleyStep(
                            rotation,
                            both.transpose()
                                    .matMul(error(both.matMul(rotation), factors))
                                    .mul(2),
                            ROTATION_RATE)));
        }
        return rotation;
    }

    /** Sylvester's, with random signs; the identity where the size is no power of two. */
    private static NDArray hadamard(int size, Random random) {
        if (!IntMath.isPowerOfTwo(size)) {
            return Transfer.identity(size);
        }
        int[] signs = random.ints(size, 0, 2).toArray();
        HostTensor matrix = HostTensor.zeros(size, size);
        for (int index = 0; index < size * size; index++) {
            matrix.values()[index] = (float)
                    (((Integer.bitCount((index / size) & (index % size)) + signs[index / size]) % 2 == 0 ? 1 : -1)
                            / Math.sqrt(size));
        }
        return Transfer.upload(matrix);
    }
}
