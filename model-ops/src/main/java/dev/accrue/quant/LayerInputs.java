package dev.accrue.quant;

import ai.djl.ndarray.NDArray;
import com.google.common.collect.ContiguousSet;
import dev.accrue.backbone.Projection;
import dev.accrue.backbone.SiteInput;
import dev.accrue.backbone.TensorNames;
import dev.accrue.backbone.encoder.Encoder;
import dev.accrue.backbone.encoder.Moments;
import dev.accrue.backbone.encoder.Norm;
import dev.accrue.backbone.encoder.TokenMatrix;
import dev.accrue.formats.HostTensor;
import dev.accrue.formats.Tensors;
import dev.accrue.tensor.Ops;
import dev.accrue.tensor.Tape;
import dev.accrue.tensor.Transfer;
import dev.accrue.tensor.Workers;
import java.util.ArrayList;
import java.util.List;
import java.util.Set;
import java.util.stream.Collectors;
import java.util.stream.Stream;

/**
 * The second moments of what each linear layer of the original model reads on the calibration samples. Asked block by
 * block, it runs each once. What it keeps between blocks is not saved: after a crash it is computed again, alike.
 */
final class LayerInputs {
    private final CompressionContext context;
    private final List<TokenMatrix> matrices;
    /** What enters the block {@link #next}, for each token matrix; empty before the first. */
    private List<HostTensor> states = List.of();

    private int next;

    private record Passed(HostTensor state, Tensors moments) {}

    LayerInputs(CompressionContext context) {
        this.context = context;
        matrices = TokenMatrix.partition(context.samples(), 1);
    }

    /** xᵀ·x at each product of the block, under its input's name. No later block may have been asked for. */
    Tensors moments(int layer) {
        catchUp(layer);
        return pass(Stream.of(Projection.values())
                .map(projection -> new SiteInput(layer, projection))
                .collect(Collectors.toSet()));
    }

    /** xᵀ·x at a language model's output layer. */
    HostTensor outputMoments() {
        catchUp(context.architecture().layers());
        try (Encoder encoder = context.encoder(context.weights().adapters().ofBlock(0))) {
            Norm norm = encoder.layers().norm(TensorNames.FINAL_NORM);
            return Workers.LEARNING
                    .map(
                            indices(),
                            index -> Transfer.download(Ops.gram(norm.of(Tape.none(), Transfer.upload(states.get(index)))
                                    .get(":{}", matrices.get(index).tokens()))))
                    .stream()
                    .reduce((sum, one) -> sum.plus(one, 1))
                    .orElseThrow();
        }
    }

    private List<Integer> indices() {
        return ContiguousSet.closedOpen(0, matrices.size()).asList();
    }

    private void catchUp(int layer) {
        while (next < layer) {
            pass(Set.of());
        }
    }

    private Tensors pass(Set<SiteInput> observed) {
        List<HostTensor> after = new ArrayList<>();
        Tensors[] sums = {Tensors.NONE};
        try (Encoder encoder = context.encoder(context.weights().adapters().ofBlock(next))) {
            Workers.LEARNING.stream(
                    indices(),
                    index -> {
                        TokenMatrix matrix = matrices.get(index);
                        Moments moments = new Moments(observed, (input, x, y) -> Moments.second(input, x));
                        NDArray x = next == 0
                                ? encoder.through(matrix, block -> false)
                                : Transfer.upload(states.get(index));
                        return new Passed(
                                Transfer.download(encoder.block(next, x, matrix, moments.pass(matrix))),
                                moments.sums());
                    },
                    passed -> {
                        after.add(passed.state());
                        sums[0] = sums[0].plus(passed.moments(), 1);
                    },
                    () -> true);
        }
        states = after;
        next++;
        return sums[0];
    }
}
