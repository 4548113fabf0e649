package dev.accrue.quant;

import ai.djl.ndarray.NDArray;
import ai.djl.ndarray.NDArrays;
import ai.djl.ndarray.NDList;
import com.google.common.collect.ListMultimap;
import com.google.common.collect.Lists;
import com.google.common.collect.Maps;
import com.google.common.collect.MultimapBuilder;
import com.google.common.primitives.Floats;
import dev.accrue.backbone.Adapters;
import dev.accrue.backbone.Projection;
import dev.accrue.backbone.SiteInput;
import dev.accrue.backbone.Weights;
import dev.accrue.backbone.encoder.Encoder;
import dev.accrue.backbone.encoder.Pass;
import dev.accrue.formats.HostTensor;
import dev.accrue.formats.Tensors;
import dev.accrue.method.quantized.Equa;
import dev.accrue.packing.Rounding;
import dev.accrue.settings.Settings;
import dev.accrue.tensor.Ops;
import dev.accrue.tensor.Scope;
import dev.accrue.tensor.Start;
import dev.accrue.tensor.Tape;
import dev.accrue.tensor.Transfer;
import java.util.ArrayList;
import java.util.Collections;
import java.util.Comparator;
import java.util.List;
import java.util.Map;
import java.util.function.Function;
import java.util.stream.IntStream;
import java.util.stream.Stream;

/**
 * EQuA as a compression: calibrates as RepQ-ViT does, rounds each weight row by row, trains the slices, and then each
 * block's activation scales (BAQF).
 */
record ActivationRanges(CompressionContext context, int bits) {
    private static final int SAMPLES = 32;
    private static final List<Double> PERCENTILES = List.of(0.999, 0.9999, 0.99999);
    private static final double SLICE_RATE = 2e-3;
    private static final double RANGE_RATE = 0.01;

    static List<CompressionStage> stages(CompressionContext context) {
        ActivationRanges method = new ActivationRanges(context, Compression.EQUA.activationBits(context.settings()));
        List<CompressionStage> stages = new ArrayList<>(List.of(new CompressionStage.Once(
                state -> CompressionContext.holding(state, method.calibrated(CompressionContext.adapters(state))))));
        stages.addAll(
                context.eachSite((site, weight, state) -> Rounding.affine(weight, context.bits(), weight.columns())));
        Weights floats = context.settings().get(Equa.SLICE_START) == Equa.SliceStart.FLOAT ? context.weights() : null;
        stages.addAll(context.endToEnd(packed -> new Equa(packed, slice(context.settings()), floats), SLICE_RATE));
        if (method.bits > 1 && context.steps() > 0) {
            stages.addAll(tuning(context, context.weights().adapters()));
        }
        return stages;
    }

    private static int slice(Settings settings) {
        int asked = settings.get(Compression.SLICE);
        return asked > 0
                ? asked
                : settings.asMap().containsKey(Equa.SLICE.name())
                        ? settings.get(Equa.SLICE)
                        : Equa.SLICE.defaultValue();
    }

    /**
     * Whether a round on a model that EQuA has compressed first tunes its activation scales on that round's samples.
     */
    static boolean areTunedAgain(Adapters model, Settings settings) {
        return settings.get(Compression.RANGE_STEPS) > 0
                && settings.get(Compression.STEPS) > 0
                && model.range(new SiteInput(0, Projection.QKV)).isPresent();
    }

    /** BAQF: block by block, towards the outputs of {@code original}. */
    static List<CompressionStage> tuning(CompressionContext context, Adapters original) {
        return IntStream.range(0, context.architecture().layers())
                .<CompressionStage>mapToObj(layer -> new CompressionStage.Trained(state ->
                        new RangeTuning(CompressionContext.adapters(state), layer).session(context, original, state)))
                .toList();
    }

    private float top() {
        return (1 << bits) - 1f;
    }

    Adapters calibrated(Adapters given) {
        ListMultimap<SiteInput, HostTensor> seen =
                MultimapBuilder.linkedHashKeys().arrayListValues().build();
        try (Encoder encoder = context.encoder(given)) {
            encoder.features(
                    context.samples().stream()
                            .limit(context.purpose().writes() ? context.batchSize(8 * SAMPLES) : SAMPLES)
                            .toList(),
                    matrix -> Pass.observed((input, x, y) ->
                            seen.put(input, Transfer.download(Ops.toFp32(x.get(":{}", matrix.tokens()))))));
        }
        Adapters model = given;
        for (SiteInput input : seen.keySet()) {
            Adapters before = model;
            model = Scope.get(() -> calibrated(
                    before,
                    input,
                    NDArrays.concat(new NDList(
                            seen.get(input).stream().map(Transfer::upload).toList()))));
        }
        return model;
    }

    private Adapters calibrated(Adapters model, SiteInput input, NDArray x) {
        Adapters noted = model.withPackingNotes(Tensors.NONE.with(
                Equa.ENERGY + input.name(),
                Transfer.download(x.square().sum(new int[] {0}).sqrt())));
        if (bits < 2) {
            return noted;
        }
        // After BERT's norms the residual path reads the same numbers, so there nothing can be folded.
        if (context.architecture().isPreNorm()
                && (input.projection() == Projection.QKV || input.projection() == Projection.MLP_IN)) {
            NDArray low = x.min(new int[] {0});
            NDArray scales = x.max(new int[] {0}).sub(low).div(top()).maximum(1e-6f);
            NDArray zeros = low.neg().div(scales);
            float scale = scales.mean().getFloat();
            float zero = Floats.constrainToRange((float) Math.rint(zeros.mean().getFloat()), 0, top());
            return noted.plus(
                            new Weights(context.weights().backbone(), model)
                                    .rescalingNorm(
                                            input,
                                            scales.div(scale),
                                            zeros.neg().add(zero).mul(scale)),
                            context.architecture())
                    .withRange(input, HostTensor.vector(scale, zero, top()));
        }
        int count = (int) x.size();
        return noted.withRange(
                input,
                Collections.min(
                        PERCENTILES.stream()
                                .map(share -> {
                                    int outside = (int) ((1 - share) * count);
                                    float low = Math.min(0, Ops.smallest(x.flatten(), 1 + outside));
                                    float scale = Math.max(
                                            1e-8f,
                                            (Math.max(0, Ops.smallest(x.flatten(), count - outside)) - low) / top());
                                    return HostTensor.vector(scale, (float) Math.rint(-low / scale), top());
                                })
                                .toList(),
                        Comparator.comparingDouble(range -> Pass.rounded(x, Transfer.upload(range))
                                .sub(x)
                                .square()
                                .sum()
                                .getFloat())));
    }

    /** Each scale is s₀·(1 + u), and the rest of its range stays. */
    private record RangeTuning(Adapters model, int layer) {
        private List<SiteInput> inputs() {
            return Stream.of(Projection.values())
                    .map(projection -> new SiteInput(layer, projection))
                    .toList();
        }

        private NDArray range(SiteInput input, Function<String, NDArray> tensors, Tape tape) {
            NDArray first = Transfer.upload(model.range(input).orElseThrow());
            return tape.apply(
                    tensors.apply(input.name()),
                    change -> first.add(first.mul(Transfer.vector(1, 0, 0)).mul(change)));
        }

        CompressionStage.Session session(CompressionContext context, Adapters original, Tensors state) {
            int steps = context.settings().get(Compression.RANGE_STEPS);
            return BlockReconstruction.session(
                    context,
                    original,
                    model,
                    layer,
                    steps > 0 ? steps : Math.max(1, context.steps() / 4),
                    RANGE_RATE,
                    () -> new Start(
                            Tensors.of(Maps.toMap(
                                    Lists.transform(inputs(), SiteInput::name), name -> HostTensor.zeros(1))),
                            Tensors.NONE),
                    (tensors, tape) -> {
                        Map<SiteInput, NDArray> ranges = Maps.toMap(inputs(), input -> range(input, tensors, tape));
                        return fork -> Pass.ranged(fork, ranges);
                    },
                    tensors -> {
                        Adapters tuned = model;
                        for (SiteInput input : inputs()) {
                            tuned = tuned.withRange(input, Transfer.download(range(input, tensors, Tape.none())));
                        }
                        return CompressionContext.holding(state, tuned);
                    });
        }
    }
}
