package dev.accrue.quant;

import ai.djl.ndarray.NDArray;
import dev.accrue.formats.Tensors;
import dev.accrue.tensor.Start;
import dev.accrue.training.Objective;
import dev.accrue.training.Schedule;
import java.util.function.Function;
import java.util.function.Supplier;
import java.util.function.UnaryOperator;

/** One stage of a compression. Each takes the tensors that those before it have left, and leaves its own. */
sealed interface CompressionStage {
    /** Short enough to be done again after a crash. */
    record Once(UnaryOperator<Tensors> step) implements CompressionStage {}

    /** A run of the training loop, which can stop after any step. */
    record Trained(Function<Tensors, Session> open) implements CompressionStage {}

    /** {@code finish} gets the trained tensors, in an open scope. */
    record Session(
            Objective<Integer> objective,
            Schedule<Integer> schedule,
            Supplier<Start> start,
            Function<Function<String, NDArray>, Tensors> finish,
            Runnable close) {}
}
