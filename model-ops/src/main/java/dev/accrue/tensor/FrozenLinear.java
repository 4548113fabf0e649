package dev.accrue.tensor;

import ai.djl.ndarray.NDArray;
import com.google.common.base.Suppliers;
import java.util.List;
import java.util.function.Supplier;

/** y = x·weightᵀ + bias for a weight that is not trained: laid out once for its kernel, and given no gradient. */
public final class FrozenLinear {
    private final Kernel kernel;
    private final List<NDArray> forward;
    private final Supplier<List<NDArray>> backward;

    /**
     * @param weight makes the weight [out, in]; called again if a gradient ever passes through, so that serving holds
     *     neither the plain weight nor its transpose
     * @param owner frees the packed weights
     */
    public FrozenLinear(Supplier<NDArray> weight, NDArray bias, Precision precision, Retained owner) {
        kernel = Kernel.of(precision);
        forward = Scope.get(() -> keep(kernel.layOut(weight.get(), bias), owner));
        backward = Suppliers.memoize(() -> Scope.get(() -> {
            NDArray transposed = weight.get().transpose();
            return keep(kernel.layOut(transposed, Transfer.zeros(transposed.size(0))), owner);
        }));
    }

    public NDArray apply(Tape tape, NDArray x) {
        Workers.giveWay();
        NDArray y = kernel.product(x, forward);
        if (tape.tracks(x)) {
            tape.record(y, dy -> {
                Workers.giveWay();
                tape.accumulate(x, kernel.product(dy, backward.get()));
            });
        }
        return y;
    }

    private static List<NDArray> keep(List<NDArray> arrays, Retained owner) {
        return arrays.stream().map(owner::keep).toList();
    }
}
