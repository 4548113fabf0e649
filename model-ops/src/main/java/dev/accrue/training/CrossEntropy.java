package dev.accrue.training;

import ai.djl.ndarray.NDArray;
import com.google.common.collect.Lists;
import com.google.common.primitives.Floats;
import dev.accrue.backbone.Tokens;
import dev.accrue.head.TrainingHead;
import dev.accrue.tensor.Tape;
import dev.accrue.tensor.Transfer;
import java.util.function.Function;
import java.util.function.ToIntFunction;

/**
 * The cross-entropy of a head's logits against one label for each example.
 *
 * @param target gives the index of an example's label among the head's
 */
public record CrossEntropy<E>(TrainingHead head, Function<E, Tokens> tokenizer, ToIntFunction<E> target)
        implements Loss<E> {
    @Override
    public Tokens tokens(E example) {
        return tokenizer.apply(example);
    }

    @Override
    public Current<E> current(Function<String, NDArray> tensors, Tape tape) {
        TrainingHead.Current current = head.current(tensors, tape);
        return (examples, matrix, encoder, pass, fork) -> {
            float[] targets = Floats.toArray(Lists.transform(examples, target::applyAsInt));
            return current.loss(fork, encoder.features(matrix, pass), Transfer.vector(targets));
        };
    }
}
