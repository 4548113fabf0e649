package dev.accrue.quant;

import ai.djl.ndarray.NDArray;
import com.google.common.collect.Maps;
import com.google.common.primitives.Floats;
import dev.accrue.backbone.Dense;
import dev.accrue.backbone.Site;
import dev.accrue.backbone.encoder.Pass;
import dev.accrue.formats.HostTensor;
import dev.accrue.formats.Tensors;
import dev.accrue.method.quantized.ScaleTuning;
import dev.accrue.packing.QuantizedWeight;
import dev.accrue.packing.Rounding;
import dev.accrue.packing.ScaleField;
import dev.accrue.tensor.QuantOps;
import dev.accrue.tensor.Start;
import dev.accrue.tensor.Tape;
import dev.accrue.tensor.Transfer;
import dev.accrue.tensor.Workers;
import java.util.ArrayList;
import java.util.List;
import java.util.Map;
import java.util.Set;
import java.util.function.Function;
import java.util.stream.IntStream;

/**
 * EfficientQAT. In its first phase, Block-AP, each block in turn trains its weights, scales and zero points through
 * their rounding. All three move in units of the group's first scale, so that one step size suits any number of bits.
 */
record BlockTraining(CompressionContext context, int layer) {
    private static final double BLOCK_RATE = 0.02;
    private static final double SCALE_RATE = 0.003;

    /** A scale moves by this share of itself for each unit. */
    private static final float SCALE_PACE = 0.25f;

    private static final List<String> TRAINED = List.of(".shift", ".change", ".zero");
    private static final String WEIGHT = ".weight";
    private static final String SCALE = ".scale";

    /** Block-AP and E2E-QP. */
    enum Phase {
        BLOCKS,
        SCALES
    }

    static List<CompressionStage> stages(CompressionContext context) {
        Set<Phase> phases = context.steps() == 0 ? Set.of() : context.settings().get(Compression.PHASES);
        List<CompressionStage> stages = new ArrayList<>();
        if (phases.contains(Phase.BLOCKS)) {
            IntStream.range(0, context.architecture().layers())
                    .forEach(
                            layer -> stages.add(new CompressionStage.Trained(new BlockTraining(context, layer)::open)));
        } else {
            stages.addAll(context.roundToNearest());
        }
        if (phases.contains(Phase.SCALES)) {
            stages.addAll(context.endToEnd(ScaleTuning::new, SCALE_RATE));
        }
        return stages;
    }

    private List<Site> sites() {
        return context.architecture().sites().stream()
                .filter(site -> site.layer() == layer)
                .toList();
    }

    private CompressionStage.Session open(Tensors state) {
        return BlockReconstruction.session(
                context,
                context.weights().adapters(),
                CompressionContext.adapters(state),
                layer,
                context.steps(),
                BLOCK_RATE,
                this::start,
                (tensors, tape) -> {
                    Map<Site, Dense> terms = Maps.toMap(sites(), site -> term(site, tensors, tape));
                    return fork -> Pass.adapted(fork, terms, Map.of());
                },
                tensors -> CompressionContext.holding(
                        state,
                        context.packed(
                                CompressionContext.adapters(state),
                                sites(),
                                (site, weight) -> trained(site, weight, tensors))));
    }

    /** The weight is [groups, size], and the others are [groups, 1]. */
    private Start start() {
        return Workers.LEARNING
                .map(sites(), site -> {
                    HostTensor weight = Transfer.download(context.weights().current(site));
                    ScaleField.Grouped grid =
                            (ScaleField.Grouped) context.nearest(weight).scales();
                    int groups = grid.zeros().length;
                    HostTensor grouped = HostTensor.of(weight.values(), groups, weight.values().length / groups);
                    return new Start(
                            Tensors.NONE
                                    .with(site.name() + TRAINED.get(0), HostTensor.zeros(grouped.shape()))
                                    .with(site.name() + TRAINED.get(1), HostTensor.zeros(groups, 1))
                                    .with(
                                            site.name() + TRAINED.get(2),
                                            HostTensor.of(Floats.toArray(grid.zeroPoints()), groups, 1)),
                            Tensors.NONE
                                    .with(site.name() + WEIGHT, grouped)
                                    .with(
                                            site.name() + SCALE,
                                            HostTensor.of(grid.scales().values(), groups, 1)));
                })
                .stream()
                .reduce(Start.NONE, Start::with);
    }

    private static List<NDArray> trainedAt(Site site, Function<String, NDArray> tensors) {
        return TRAINED.stream().map(name -> tensors.apply(site.name() + name)).toList();
    }

    /** The weight, scales and zero points that the trained tensors stand for. */
    private static List<NDArray> current(Site site, List<NDArray> trained, Function<String, NDArray> tensors) {
        NDArray first = tensors.apply(site.name() + SCALE);
        return List.of(
                tensors.apply(site.name() + WEIGHT).add(trained.get(0).mul(first)),
                first.add(first.mul(trained.get(1)).mul(Transfer.scalar(SCALE_PACE))),
                trained.get(2));
    }

    private Dense term(Site site, Function<String, NDArray> tensors, Tape tape) {
        return new Dense(tape.applyToAll(trainedAt(site, tensors), trained -> {
            List<NDArray> now = current(site, trained, tensors);
            return QuantOps.affine(now.get(0), now.get(1), now.get(2), Transfer.scalar((1 << context.bits()) - 1f))
                    .sub(tensors.apply(site.name() + WEIGHT))
                    .reshape(context.architecture().outputWidth(site), -1);
        }));
    }

    private QuantizedWeight trained(Site site, HostTensor original, Function<String, NDArray> tensors) {
        List<HostTensor> now = current(site, trainedAt(site, tensors), tensors).stream()
                .map(array -> Transfer.download(array.reshape(original.rows(), -1)))
                .toList();
        return Rounding.affine(now.get(0), context.bits(), now.get(1), now.get(2));
    }
}
