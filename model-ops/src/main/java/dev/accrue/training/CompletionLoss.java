package dev.accrue.training;

import ai.djl.ndarray.NDArray;
import com.google.common.primitives.Floats;
import com.google.common.primitives.Ints;
import dev.accrue.backbone.Tokens;
import dev.accrue.backbone.encoder.TokenMatrix;
import dev.accrue.backbone.input.Prompts;
import dev.accrue.tensor.Ops;
import dev.accrue.tensor.Tape;
import dev.accrue.tensor.Transfer;
import java.util.Collections;
import java.util.List;
import java.util.function.Function;
import java.util.stream.IntStream;

/**
 * The cross-entropy of each token of an example's completion, averaged over that completion, so that a short answer
 * weighs as much as a long one. The prompt has no loss, and so needs no logits.
 */
public record CompletionLoss<E>(Function<E, Prompts.Example> tokenizer) implements Loss<E> {
    @Override
    public Tokens tokens(E example) {
        return tokenizer.apply(example).inputs();
    }

    @Override
    public Current<E> current(Function<String, NDArray> tensors, Tape tape) {
        return (examples, matrix, encoder, pass, fork) -> {
            List<Prompts.Example> joined = examples.stream().map(tokenizer).toList();
            NDArray targets = targets(joined);
            NDArray shares = Transfer.vector(Floats.toArray(joined.stream()
                    .map(example -> example.answer().length)
                    .flatMap(length -> Collections.nCopies(length, 1f / length).stream())
                    .toList()));
            return fork.apply(
                    encoder.logits(matrix, answeringRows(joined, matrix), pass),
                    logits -> Ops.crossEntropies(logits, targets).mul(shares).sum());
        };
    }

    /** The rows that predict the completions' tokens. The matrix holds the examples in this order. */
    public static int[] answeringRows(List<Prompts.Example> examples, TokenMatrix matrix) {
        return IntStream.range(0, examples.size())
                .flatMap(index -> {
                    int first = matrix.firstRow(index) + examples.get(index).firstAnswering();
                    return IntStream.range(first, first + examples.get(index).answer().length);
                })
                .toArray();
    }

    /** The token that each of those rows is to predict. Needs an open scope. */
    public static NDArray targets(List<Prompts.Example> examples) {
        return Transfer.vector(Floats.toArray(examples.stream()
                .flatMap(example -> Ints.asList(example.answer()).stream())
                .toList()));
    }
}
