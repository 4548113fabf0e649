package dev.accrue.backbone.encoder;

import ai.djl.ndarray.NDArray;
import dev.accrue.tensor.Ops;
import dev.accrue.tensor.Tape;
import java.util.List;

/** One of a block's four matrix products, with all that the model has added to it. */
public interface Product {
    NDArray apply(Tape tape, NDArray x, Segments segments);

    /** One whose weight and bias have gradients. */
    static Product trained(NDArray weight, NDArray bias) {
        return (tape, x, segments) ->
                tape.applyToAll(List.of(x, weight, bias), in -> Ops.linear(in.get(0), in.get(1), in.get(2)));
    }
}
