package dev.accrue.quant;

import ai.djl.ndarray.NDArray;
import com.google.common.math.IntMath;
import dev.accrue.formats.HostTensor;
import dev.accrue.packing.Grid;
import dev.accrue.packing.InputRounding;
import dev.accrue.packing.QuantizedWeight;
import dev.accrue.tensor.Ops;
import dev.accrue.tensor.QuantOps;
import dev.accrue.tensor.Scope;
import dev.accrue.tensor.Transfer;
import java.util.ArrayList;
import java.util.List;
import java.util.Optional;
import java.util.Random;
import java.util.function.IntFunction;
import java.util.stream.IntStream;

/**
 * LoRaQ: a rounded low-rank branch takes the weight's leading part, and leaves a rest near the grid.
 */
record Loraq(Grid rest, Grid factors, int rank, int steps) {
    private static final String SMOOTHING = "smoothing";
    private static final double FIT_RATE = 2e-3;
    private static final float ROTATION_RATE = 0.5f;

    static List<CompressionStage> stages(CompressionContext context) {
        int rank = context.settings().get(Compression.RANK);
        IntFunction<Grid> rest = layer -> Codes.ofWeights(Compression.LORAQ, context, layer);
        Optional<Grid> activations = Codes.ofActivations(Compression.LORAQ, context);
        boolean smooths = Compression.LORAQ.needsSamples(context.settings());
        List<CompressionStage> stages = new ArrayList<>();
        if (smooths) {
            IntStream.range(0, context.architecture().layers())
                    .forEach(layer -> stages.add(new CompressionStage.Once(state -> state.withGroup(
                            SMOOTHING,
                            new Smoothing(rest.apply(layer), activations.orElseThrow(), rank)
                                    .factors(context, layer)))));
        }
        stages.addAll(context.eachSite((site, weight, state) -> {
            HostTensor smoothing =
                    smooths ? state.group(SMOOTHING).get(site.input().name()) : HostTensor.filled(1, weight.columns());
            QuantizedWeight rounded = new Loraq(
                            rest.apply(site.layer()), Codes.ofBranch(Compression.LORAQ, context), rank, context.steps())
                    .quantize(
                            Transfer.upload(weight).mul(Transfer.upload(smoothing)),
                            context.draws().forPurpose(site.name()));
            return activations
                    .map(grid -> rounded.with(new InputRounding(grid, smoothing, false)))
                    .orElse(rounded);
        }));
        return stages;
    }

    QuantizedWeight quantize(NDArray weight, Random random) {
        if (rank == 0) {
            return rest.round(Transfer.download(weight));
        }
        // Finer grids need finer steps.
        Factors fitted = Factors.leading(weight, rank)
                .fitted(
                        product -> miss(weight, product),
                        steps,
                        Math.scalb(FIT_RATE, Math.min(0, 4 - rest.format().bits())));
        NDArray rotation = rotation(fitted, random);
        QuantizedWeight.Branch branch = new QuantizedWeight.Branch(
                factors.round(Transfer.download(fitted.left().matMul(rotation))),
                factors.round(Transfer.download(fitted.right().transpose().matMul(rotation))),
                true);
        // Only now, so that the rest makes up for the factors' rounding.
        return rest.round(Transfer.download(weight.sub(branch.product()))).with(branch);
    }

    /** The rounded rest is held constant: passed straight through, its gradient would cancel the other. */
    Factors.Miss miss(NDArray weight, NDArray product) {
        NDArray error = error(weight.sub(product), rest);
        return new Factors.Miss(error.square().sum().getFloat(), error.mul(-2));
    }

    static NDArray error(NDArray x, Grid grid) {
        return x.sub(grid.nearest(x));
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
            matrix.values()[index] = (float) (((Integer.bitCount((index / size) & (index % size)) + signs[index / size])
                                            % 2
                                    == 0
                            ? 1
                            : -1)
                    / Math.sqrt(size));
        }
        return Transfer.upload(matrix);
    }
}
