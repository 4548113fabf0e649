package dev.accrue.training;

import ai.djl.ndarray.NDArray;
import dev.accrue.backbone.Tokens;
import dev.accrue.backbone.encoder.Encoder;
import dev.accrue.backbone.encoder.Pass;
import dev.accrue.backbone.encoder.TokenMatrix;
import dev.accrue.tensor.Tape;
import java.util.List;
import java.util.function.Function;

/** How far a model's outputs are from the targets of examples of type {@code E}. */
public interface Loss<E> {
    /** What the model reads of an example. */
    Tokens tokens(E example);

    /** The loss under the current values of the head's tensors. Called once for each step. */
    Current<E> current(Function<String, NDArray> tensors, Tape tape);

    /** The loss at one step. Several threads call it at once, each with a tape of its own. */
    interface Current<E> {
        /** The scalar sum over {@code examples}, whose tokens {@code matrix} holds in that order. */
        NDArray sum(List<E> examples, TokenMatrix matrix, Encoder encoder, Pass pass, Tape tape);
    }
}
