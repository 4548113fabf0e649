package dev.accrue.quant;

import ai.djl.ndarray.NDArray;
import com.google.common.collect.Streams;
import com.google.common.primitives.Floats;
import dev.accrue.backbone.LowRank;
import dev.accrue.backbone.Site;
import dev.accrue.backbone.SiteInput;
import dev.accrue.backbone.encoder.Encoder;
import dev.accrue.backbone.encoder.Moments;
import dev.accrue.formats.HostTensor;
import dev.accrue.formats.Tensors;
import dev.accrue.packing.Grid;
import dev.accrue.packing.InputRounding;
import dev.accrue.packing.QuantizedWeight;
import dev.accrue.tensor.Ops;
import dev.accrue.tensor.Transfer;
import dev.accrue.tensor.Workers;
import java.util.ArrayList;
import java.util.List;
import java.util.Optional;
import java.util.Set;
import java.util.stream.Collectors;

/** LQER and L²QER: MXINT codes, and a branch of 8 bits that holds the error's leading part. */
final class Lqer {
    private static final String SIZES = "sizes";

    private static final int SAMPLES = 128;
    private static final float LEAST_SIZE = 1e-4f;

    private Lqer() {}

    static List<CompressionStage> stages(CompressionContext context) {
        boolean weighs = Compression.LQER.needsSamples(context.settings());
        int rank = context.settings().get(Compression.RANK);
        Grid factors = Codes.ofBranch(Compression.LQER, context);
        List<CompressionStage> stages = new ArrayList<>(
                weighs
                        ? List.of(new CompressionStage.Once(state -> state.withGroup(SIZES, sizes(context))))
                        : List.of());
        stages.addAll(context.eachSite((site, weight, state) -> {
            QuantizedWeight rounded =
                    Codes.ofWeights(Compression.LQER, context, site.layer()).round(weight);
            HostTensor ones = HostTensor.filled(1, weight.columns());
            if (rank > 0) {
                LowRank branch = branch(
                        Transfer.upload(weight).sub(rounded.restore()),
                        weighs ? state.group(SIZES).get(site.input().name()) : ones,
                        rank);
                rounded = rounded.with(new QuantizedWeight.Branch(
                        factors.round(Transfer.download(branch.up())),
                        factors.round(Transfer.download(branch.down())),
                        false));
            }
            Optional<Grid> activations = Codes.ofActivations(Compression.LQER, context);
            return activations.isEmpty() ? rounded : rounded.with(new InputRounding(activations.get(), ones, true));
        }));
        return stages;
    }

    /** For each input channel, the largest of the samples' mean sizes. */
    static Tensors sizes(CompressionContext context) {
        Set<SiteInput> inputs =
                context.architecture().sites().stream().map(Site::input).collect(Collectors.toSet());
        try (Encoder encoder = context.encoder(context.weights().adapters())) {
            return Workers.LEARNING
                    .map(context.samples().stream().limit(SAMPLES).toList(), sample -> {
                        Moments means = new Moments(
                                inputs,
                                (input, x, y) -> Tensors.NONE.with(
                                        input.name(),
                                        Transfer.download(Ops.toFp32(x).abs().mean(new int[] {0}))));
                        encoder.features(List.of(sample), means::pass);
                        return means.sums();
                    })
                    .stream()
                    .reduce((all, one) -> all.map((name, sizes) -> HostTensor.vector(Floats.toArray(Streams.zip(
                                    Floats.asList(sizes.values()).stream(),
                                    Floats.asList(one.get(name).values()).stream(),
                                    Math::max)
                            .toList()))))
                    .orElseThrow();
        }
    }

    /** The product of that rank which is nearest to the {@code error}, each column counting by its channel's size. */
    static LowRank branch(NDArray error, HostTensor sizes, int rank) {
        NDArray floored = Transfer.upload(sizes).maximum(LEAST_SIZE);
        NDArray weights = floored.div(floored.min().mul(floored.max()).sqrt());
        Ops.Svd svd = Ops.svd(error.mul(weights));
        long kept = Math.min(rank, svd.values().size());
        return new LowRank(
                svd.right().get(":{}", kept).div(weights),
                svd.left().get(":, :{}", kept).mul(svd.values().get(":{}", kept)));
    }
}
