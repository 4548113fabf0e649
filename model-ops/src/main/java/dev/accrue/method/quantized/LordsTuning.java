package dev.accrue.method.quantized;

import ai.djl.ndarray.NDArray;
import dev.accrue.backbone.Dense;
import dev.accrue.backbone.Site;
import dev.accrue.backbone.SiteTerm;
import dev.accrue.backbone.Weights;
import dev.accrue.formats.HostTensor;
import dev.accrue.formats.Tensors;
import dev.accrue.method.MethodType;
import dev.accrue.packing.QuantizedWeight;
import dev.accrue.packing.Rounding;
import dev.accrue.packing.ScaleField;
import dev.accrue.tensor.QuantOps;
import dev.accrue.tensor.Start;
import dev.accrue.tensor.Tape;
import dev.accrue.tensor.Transfer;
import java.util.List;
import java.util.Map;
import java.util.function.Function;
import org.jspecify.annotations.Nullable;

/**
 * LoRDS as an adapter: the factors of the scales B·A are trained over fixed codes. With float weights to start from,
 * it is quantization-aware training, and the codes follow those.
 */
public final class LordsTuning extends PackedMethod {
    public static final MethodType TYPE = new MethodType(
                    "lords",
                    "Quantizes the backbone, then trains its low-rank matrix of scales. No defence against"
                            + " forgetting.",
                    List.of(),
                    (weights, settings) -> new LordsTuning(weights, null))
            .presets("learning-rate=0.003", "learning-rate=0.0001 batch-size=16 epochs=3 scale-rank=32");

    private static final String LEFT = "left";
    private static final String RIGHT = "right";
    private static final String FIRST = "first";

    /** Added to the float weight, in tenths of the step size of the scales' factors, which are ten times as large. */
    private static final String SHIFT = "shift";

    private static final String FLOAT = "float";
    private static final String TABLE = "table";

    private final @Nullable Weights floats;

    public LordsTuning(Weights weights, @Nullable Weights floats) {
        super(weights, weights.architecture().sites());
        this.floats = floats;
    }

    @Override
    public Start begin(RoundStart round) {
        return atEachSite(site -> {
            QuantizedWeight weight = packed(site);
            ScaleField.Factored scales = (ScaleField.Factored) weight.scales();
            Start factors = new Start(
                    Tensors.of(Map.of(LEFT, scales.left(), RIGHT, scales.right())),
                    Tensors.NONE.with(FIRST, Transfer.download(weight.restore())));
            return factors.with(
                    floats == null
                            ? new Start(Tensors.NONE, Tensors.NONE.with(LEVELS, weight.levels()))
                            : new Start(
                                    Tensors.NONE.with(SHIFT, HostTensor.zeros(weight.rows(), weight.columns())),
                                    Tensors.of(Map.of(
                                            FLOAT,
                                            Transfer.download(floats.current(site)),
                                            TABLE,
                                            HostTensor.vector(weight.format().table())))));
        });
    }

    @Override
    protected SiteTerm term(Site site, Function<String, NDArray> tensors, Tape tape) {
        NDArray first = own(site, FIRST, tensors);
        NDArray scales = tape.apply(
                own(site, LEFT, tensors),
                own(site, RIGHT, tensors),
                (left, right) -> QuantOps.half(left).matMul(QuantOps.half(right)));
        return new Dense(
                floats == null
                        ? tape.apply(
                                scales,
                                field -> own(site, LEVELS, tensors).mul(field).sub(first))
                        : tape.apply(
                                scales,
                                own(site, SHIFT, tensors),
                                (field, shift) -> QuantOps.nearest(
                                                shifted(site, shift, tensors), field, own(site, TABLE, tensors))
                                        .mul(field)
                                        .sub(first)));
    }

    private static NDArray shifted(Site site, NDArray shift, Function<String, NDArray> tensors) {
        return own(site, FLOAT, tensors).add(shift.mul(Transfer.scalar(0.1f)));
    }

    @Override
    QuantizedWeight trained(Site site, Function<String, NDArray> tensors) {
        HostTensor left = Transfer.download(QuantOps.half(own(site, LEFT, tensors)));
        HostTensor right = Transfer.download(QuantOps.half(own(site, RIGHT, tensors)));
        return floats == null
                ? packed(site).with(new ScaleField.Factored(left, right))
                : Rounding.factored(
                        Transfer.download(shifted(site, own(site, SHIFT, tensors), tensors)),
                        packed(site).format(),
                        left,
                        right);
    }
}
