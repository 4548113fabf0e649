package dev.accrue.tensor;

import ai.djl.ndarray.NDArray;
import com.google.common.base.Suppliers;
import java.util.List;
import java.util.function.Supplier;
import java.util.function.UnaryOperator;

/** y = x·weightᵀ + bias for a weight that is not trained: laid out once for its kernel, and given no gradient. */
public final class FrozenLinear {
    private final Kernel kernel;
    private final UnaryOperator<NDArray> forward;
    private final Supplier<List<NDArray>> backward;

    /**
     * @param weight makes the weight [out, in]; called again if a gradient ever passes through, so that serving holds
     *     neither the plain weight nor its transpose
     * @param owner frees the packed weights
     */
    public FrozenLinear(Supplier<NDArray> weight, NDArray bias, Precision precision, Retained owner) {
        this(
                precision == Precision.FP16 && HalfKernel.isAvailable()
                        ? Scope.get(() -> HalfKernel.layOut(weight.get(), bias, owner))
                        : laidOut(Kernel.of(precision), weight, bias, owner),
                weight,
                precision,
                owner);
    }

    /** One that computes y in a way of its own. Gradients pass as through the plain {@code weight}. */
    public FrozenLinear(UnaryOperator<NDArray> forward, Supplier<NDArray> weight, Precision precision, Retained owner) {
        kernel = Kernel.of(precision);
        this.forward = forward;
        backward = Suppliers.memoize(() -> Scope.get(() -> keep(kernel.layOutTransposed(weight.get()), owner)));
    }

    public NDArray apply(Tape tape, NDArray x) {
        Workers.giveWay();
        NDArray y = forward.apply(x);
        if (tape.tracks(x)) {
            tape.record(y, dy -> {
                Workers.giveWay();
                tape.accumulate(x, kernel.product(dy, backward.get()));
            });
        }
        return y;
    }

    private static UnaryOperator<NDArray> laidOut(
            Kernel kernel, Supplier<NDArray> weight, NDArray bias, Retained owner) {
        List<NDArray> arrays = Scope.get(() -> keep(kernel.layOut(weight.get(), bias), owner));
        return x -> kernel.product(x, arrays);
    }

    private static List<NDArray> keep(List<NDArray> arrays, Retained owner) {
        return arrays.stream().map(owner::keep).toList();
    }
}
