package dev.accrue.quant;

import ai.djl.ndarray.NDArray;
import com.google.common.base.Functions;
import dev.accrue.backbone.Adapters;
import dev.accrue.backbone.encoder.Encoder;
import dev.accrue.backbone.encoder.Pass;
import dev.accrue.backbone.encoder.TokenMatrix;
import dev.accrue.formats.HostTensor;
import dev.accrue.formats.Tensors;
import dev.accrue.tensor.Start;
import dev.accrue.tensor.Tape;
import dev.accrue.tensor.Transfer;
import dev.accrue.tensor.Workers;
import dev.accrue.training.Objective;
import java.util.List;
import java.util.function.Function;
import java.util.function.Supplier;

/** Trains something of one block until, on the compressed model's inputs, it gives the original's outputs. */
final class BlockReconstruction {

    private BlockReconstruction() {}

    /** What a pass does with the current tensors; called once for each step. */
    interface Passes {
        Function<Tape, Pass> with(Function<String, NDArray> tensors, Tape tape);
    }

    /** The block is that of {@code model}, and the inputs come from the blocks before it. */
    static CompressionStage.Session session(
            CompressionContext context,
            Adapters original,
            Adapters model,
            int layer,
            int steps,
            double rate,
            Supplier<Start> start,
            Passes passes,
            Function<Function<String, NDArray>, Tensors> finish) {
        List<TokenMatrix> matrices =
                context.matrices().stream().limit(2L * steps).toList();
        Encoder student = context.encoder(model);
        List<HostTensor> inputs = Workers.LEARNING.map(
                matrices, matrix -> Transfer.download(student.through(matrix, block -> block < layer)));
        List<HostTensor> targets;
        try (Encoder teacher = context.encoder(original)) {
            targets = Workers.LEARNING.map(
                    matrices,
                    matrix -> Transfer.download(
                            teacher.through(matrix, block -> block <= layer).get(":{}", matrix.tokens())));
        }
        Objective<Integer> objective = (batch, step, tensors, tape, gradients) -> {
            Function<Tape, Pass> pass = passes.with(Functions.forMap(tensors), tape);
            return tape.sum(
                    gradients,
                    batch,
                    1f / batch.size(),
                    (index, fork) -> fork.apply(
                            student.block(
                                    layer, Transfer.upload(inputs.get(index)), matrices.get(index), pass.apply(fork)),
                            rows -> rows.get(":{}", matrices.get(index).tokens())
                                    .sub(Transfer.upload(targets.get(index)))
                                    .square()
                                    .mean()));
        };
        return new CompressionStage.Session(
                objective, context.schedule(matrices.size(), 2, steps, rate), start, finish, student::close);
    }
}
