package dev.accrue.quant;

import ai.djl.ndarray.NDArray;
import com.google.common.collect.Maps;
import dev.accrue.backbone.Adapters;
import dev.accrue.backbone.Projection;
import dev.accrue.backbone.Site;
import dev.accrue.backbone.SiteInput;
import dev.accrue.formats.HostTensor;
import dev.accrue.formats.Tensors;
import dev.accrue.packing.QuantizedWeight;
import dev.accrue.packing.Rounding;
import dev.accrue.settings.InvalidInputException;
import dev.accrue.tensor.QuantOps;
import dev.accrue.tensor.Scope;
import dev.accrue.tensor.Transfer;
import dev.accrue.tensor.Workers;
import java.util.List;
import java.util.Map;
import java.util.stream.IntStream;
import java.util.stream.Stream;

/**
 * GPTQ (Frantar et al., 2023), with the columns in the order of their inputs' energy and each group's grid fixed
 * beforehand, so that the stored weight is laid out as rtn's. The inputs are those of the float model.
 */
final class Gptq {
    /** Far above the paper's hundredth of the mean, because a few thousand tokens leave the moments noisy. */
    private static final float DAMPING = 0.3f;

    private Gptq() {}

    static List<CompressionStage> stages(CompressionContext context, LayerInputs inputs) {
        return IntStream.range(0, context.architecture().layers())
                .<CompressionStage>mapToObj(layer -> new CompressionStage.Once(state -> {
                    Tensors moments = inputs.moments(layer);
                    Adapters model = CompressionContext.adapters(state);
                    List<SiteInput> products = Stream.of(Projection.values())
                            .map(projection -> new SiteInput(layer, projection))
                            .toList();
                    for (Map<Site, QuantizedWeight> rounded :
                            Workers.LEARNING.map(products, input -> round(context, input, moments.get(input.name())))) {
                        for (Map.Entry<Site, QuantizedWeight> site : rounded.entrySet()) {
                            model = model.withPacked(site.getKey().name(), site.getValue());
                        }
                    }
                    return CompressionContext.holding(state, model);
                }))
                .toList();
    }

    private static Map<Site, QuantizedWeight> round(CompressionContext context, SiteInput input, HostTensor moments) {
        return Maps.toMap(
                input.sites(),
                site -> Scope.get(
                        () -> round(context.weights().current(site), moments, context.bits(), context.group())));
    }

    /** {@code moments} is xᵀ·x of the inputs. Needs an open scope. */
    static QuantizedWeight round(NDArray weight, HostTensor moments, int bits, int mostInGroup) {
        if (!moments.isFinite()) {
            throw new InvalidInputException(
                    "The model's activations overflow on the calibration samples. Choose rtn, or an earlier version.");
        }
        QuantOps.OnGrid found = QuantOps.withErrorFeedback(
                weight,
                Transfer.upload(moments),
                (1 << bits) - 1,
                Rounding.group(moments.rows(), mostInGroup),
                DAMPING);
        return Rounding.affine(
                Transfer.download(found.weight()),
                bits,
                Transfer.download(found.scales()),
                Transfer.download(found.zeros()));
    }
}
