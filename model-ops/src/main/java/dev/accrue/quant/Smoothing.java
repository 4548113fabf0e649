package dev.accrue.quant;

import ai.djl.ndarray.NDArray;
import ai.djl.ndarray.NDArrays;
import ai.djl.ndarray.NDList;
import com.google.common.collect.Iterables;
import com.google.common.collect.ListMultimap;
import com.google.common.collect.MultimapBuilder;
import dev.accrue.backbone.SiteInput;
import dev.accrue.backbone.encoder.Encoder;
import dev.accrue.backbone.encoder.Pass;
import dev.accrue.backbone.encoder.TokenMatrix;
import dev.accrue.formats.HostTensor;
import dev.accrue.formats.Tensors;
import dev.accrue.packing.Grid;
import dev.accrue.tensor.Draws;
import dev.accrue.tensor.Ops;
import dev.accrue.tensor.QuantOps;
import dev.accrue.tensor.Scope;
import dev.accrue.tensor.Transfer;
import dev.accrue.tensor.Workers;
import java.util.ArrayList;
import java.util.Collections;
import java.util.List;
import java.util.Random;

/**
 * Moves the outliers of a product's input into its weight, where LoRaQ's branch takes them up: channel i is divided by
 * γ = max|x|ᵃ / max|w|ᶜ. The exponents are those that leave the least error in the product's output.
 *
 * @param rank that of the branch, which stays float in the search
 */
record Smoothing(Grid weights, Grid activations, int rank) {
    private static final int SEARCH_TOKENS = 256;
    private static final int CALIBRATION_MATRICES = 4;
    private static final int MOST_RANK = 32;
    private static final List<Float> EXPONENTS = List.of(0.25f, 0.5f, 0.75f);

    /** γ for each product of the block, under its input's name. */
    Tensors factors(CompressionContext context, int layer) {
        ListMultimap<SiteInput, HostTensor> seen =
                MultimapBuilder.linkedHashKeys().arrayListValues().build();
        try (Encoder encoder = context.encoder(context.weights().adapters())) {
            for (TokenMatrix matrix : Iterables.limit(context.matrices(), CALIBRATION_MATRICES)) {
                Scope.run(() -> encoder.block(
                        layer,
                        encoder.through(matrix, block -> block < layer),
                        matrix,
                        Pass.observed((input, x, y) ->
                                seen.put(input, Transfer.download(Ops.toFp32(x.get(":{}", matrix.tokens())))))));
            }
        }
        return Workers.LEARNING
                .map(
                        List.copyOf(seen.keySet()),
                        input -> Tensors.NONE.with(
                                input.name(),
                                factors(
                                        NDArrays.concat(new NDList(seen.get(input).stream()
                                                .map(Transfer::upload)
                                                .toList())),
                                        NDArrays.concat(new NDList(input.sites().stream()
                                                .map(context.weights()::current)
                                                .toList())),
                                        context.draws().forPurpose("smoothing " + input.name()))))
                .stream()
                .reduce(Tensors.NONE, Tensors::with);
    }

    /** From the inputs x [tokens, in] and the weight [out, in]. Needs an open scope. */
    HostTensor factors(NDArray x, NDArray weight, Random random) {
        NDArray inputs = x.abs().max(new int[] {0}).maximum(1e-5f);
        NDArray columns = weight.abs().max(new int[] {0}).maximum(1e-5f);
        List<NDArray> candidates = new ArrayList<>(List.of(inputs.onesLike()));
        for (float exponent : EXPONENTS) {
            candidates.add(inputs.pow(exponent));
            candidates.add(inputs.pow(exponent).div(columns.pow(1 - exponent)));
        }
        candidates.replaceAll(
                factors -> QuantOps.half(factors.div(factors.log().mean().exp()).clip(1e-3f, 1e3f)));

        NDArray some = x.get("::{}", Math.max(1, x.size(0) / SEARCH_TOKENS));
        NDArray exact = some.matMul(weight.transpose());
        long side = Math.min(weight.size(0), weight.size(1));
        HostTensor start = Draws.normal(random, Math.min(side, Math.min(rank, MOST_RANK)), side);
        List<Float> errors = candidates.stream()
                .map(factors -> Scope.get(() -> output(some.div(factors), weight.mul(factors), start)
                        .sub(exact)
                        .square()
                        .sum()
                        .getFloat()))
                .toList();
        return Transfer.download(candidates.get(errors.indexOf(Collections.min(errors))));
    }

    private NDArray output(NDArray x, NDArray weight, HostTensor start) {
        NDArray branch = rank == 0 ? weight.zerosLike() : leading(weight, start);
        return activations
                .nearest(x)
                .matMul(weights.nearest(weight.sub(branch)).transpose())
                .add(x.matMul(branch.transpose()));
    }

    /** By subspace iteration on the shorter side, which is much quicker than a whole SVD. */
    private static NDArray leading(NDArray weight, HostTensor start) {
        if (weight.size(0) < weight.size(1)) {
            return leading(weight.transpose(), start).transpose();
        }
        NDArray rows = Ops.leadingDirections(Ops.gram(weight), Transfer.upload(start));
        return weight.matMul(rows.transpose()).matMul(rows);
    }
}
