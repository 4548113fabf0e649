package dev.accrue.training;

import ai.djl.ndarray.NDArray;
import com.google.common.primitives.Floats;
import dev.accrue.backbone.Tokens;
import dev.accrue.head.TrainingHead;
import dev.accrue.tensor.Ops;
import dev.accrue.tensor.Tape;
import dev.accrue.tensor.Transfer;
import java.util.function.Function;

/**
 * The cross-entropy of a yes or no for each of a head's labels, summed over those that an example speaks of.
 *
 * @param signs gives for each label 1 if it applies to an example, −1 if it does not, and 0 if the example does not say
 */
public record BinaryCrossEntropy<E>(TrainingHead head, Function<E, Tokens> tokenizer, Function<E, float[]> signs)
        implements Loss<E> {
    @Override
    public Tokens tokens(E example) {
        return tokenizer.apply(example);
    }

    @Override
    public Current<E> current(Function<String, NDArray> tensors, Tape tape) {
        TrainingHead.Current current = head.current(tensors, tape);
        return (examples, matrix, encoder, pass, fork) -> {
            NDArray wanted = Transfer.vector(
                            Floats.concat(examples.stream().map(signs).toArray(float[][]::new)))
                    .reshape(examples.size(), -1);
            return current.loss(fork, encoder.features(matrix, pass), logits -> Ops.logisticLossSum(logits, wanted));
        };
    }
}
