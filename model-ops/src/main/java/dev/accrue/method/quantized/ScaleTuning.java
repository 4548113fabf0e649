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
import dev.accrue.packing.ScaleField;
import dev.accrue.tensor.QuantOps;
import dev.accrue.tensor.Start;
import dev.accrue.tensor.Tape;
import dev.accrue.tensor.Transfer;
import java.util.List;
import java.util.Map;
import java.util.function.Function;

/**
 * EfficientQAT's second phase, E2E-QP: only the groups' scales are trained. Each is s₀·(1 + u), so that one step size
 * suits any number of bits.
 */
public final class ScaleTuning extends PackedMethod {
    public static final MethodType TYPE = new MethodType(
                    "efficientqat",
                    "Quantizes the backbone, then trains only its groups' scales. No defence against forgetting.",
                    List.of(),
                    (weights, settings) -> new ScaleTuning(weights))
            .presets("learning-rate=0.01", "learning-rate=0.002 epochs=1 schedule=cosine warm-up=0.03");

    private static final String CHANGE = "change";
    private static final String FIRST = "first";

    public ScaleTuning(Weights weights) {
        super(weights, weights.architecture().sites());
    }

    @Override
    public Start begin(RoundStart round) {
        return atEachSite(site -> {
            QuantizedWeight weight = packed(site);
            HostTensor scales = ((ScaleField.Grouped) weight.scales()).scales();
            return new Start(
                    Tensors.NONE.with(CHANGE, HostTensor.zeros(scales.shape())),
                    Tensors.of(Map.of(FIRST, scales, LEVELS, weight.levels())));
        });
    }

    private static NDArray scales(NDArray first, NDArray change) {
        return QuantOps.half(first.add(first.mul(change)));
    }

    @Override
    protected SiteTerm term(Site site, Function<String, NDArray> tensors, Tape tape) {
        NDArray first = own(site, FIRST, tensors);
        NDArray levels = own(site, LEVELS, tensors);
        return new Dense(tape.apply(
                own(site, CHANGE, tensors),
                change -> levels.reshape(first.size(), -1)
                        .mul(scales(first, change).sub(first).reshape(-1, 1))
                        .reshape(levels.getShape())));
    }

    @Override
    QuantizedWeight trained(Site site, Function<String, NDArray> tensors) {
        QuantizedWeight weight = packed(site);
        return weight.with(new ScaleField.Grouped(
                Transfer.download(scales(own(site, FIRST, tensors), own(site, CHANGE, tensors))),
                ((ScaleField.Grouped) weight.scales()).zeros()));
    }
}
