package dev.accrue.quant;

import ai.djl.ndarray.NDArray;
import com.google.common.primitives.Ints;
import dev.accrue.formats.HostTensor;
import dev.accrue.method.quantized.LordsTuning;
import dev.accrue.packing.NumberFormat;
import dev.accrue.packing.QuantizedWeight;
import dev.accrue.packing.Rounding;
import dev.accrue.settings.Switch;
import dev.accrue.tensor.QuantOps;
import dev.accrue.tensor.Transfer;
import java.util.ArrayList;
import java.util.List;

/**
 * LoRDS after training: a scale for every weight, of low rank, in the storage that a scale for each group would take.
 */
final class Lords {
    private static final double FIT_RATE = 0.02;
    private static final double TRAINING_RATE = 2e-3;

    private Lords() {}

    static List<CompressionStage> stages(CompressionContext context) {
        List<CompressionStage> stages = new ArrayList<>(context.eachSite((site, weight, state) -> quantize(
                weight,
                Codes.normalFloat(
                        context.bits(), site.layer(), context.architecture().layers()),
                rank(weight, context.group(), context.settings().get(Compression.SCALE_RANK)),
                context.steps())));
        if (context.settings().get(Compression.QAT) == Switch.ON) {
            stages.addAll(context.endToEnd(packed -> new LordsTuning(packed, context.weights()), TRAINING_RATE));
        }
        return stages;
    }

    /** The {@code asked} one, or with 0 the highest whose storage is that of a scale for each group. */
    static int rank(HostTensor weight, int group, int asked) {
        long fitting = (long) weight.rows() * weight.columns() / ((long) group * (weight.rows() + weight.columns()));
        return Ints.constrainToRange(asked > 0 ? asked : (int) fitting, 1, Math.min(weight.rows(), weight.columns()));
    }

    static QuantizedWeight quantize(HostTensor weight, NumberFormat format, int rank, int steps) {
        int block = Rounding.group(weight.columns(), weight.columns() / rank);
        NDArray target = Transfer.upload(weight);
        NDArray table = Transfer.vector(format.table());
        // Finer grids need finer steps.
        Factors scales = Factors.leading(
                        Transfer.upload(Rounding.largest(weight, block)).repeat(1, block), rank)
                .fitted(
                        field -> miss(target, field, table),
                        steps,
                        Math.scalb(FIT_RATE, Math.min(0, 4 - format.bits())));
        return Rounding.factored(weight, format, Transfer.download(scales.left()), Transfer.download(scales.right()));
    }

    /** The codes are chosen anew, and then held constant. */
    static Factors.Miss miss(NDArray weight, NDArray scales, NDArray table) {
        NDArray levels = QuantOps.nearest(weight, scales, table);
        NDArray error = scales.mul(levels).subi(weight);
        return new Factors.Miss(
                error.square().sum().getFloat(), error.mul(levels).muli(2));
    }
}
