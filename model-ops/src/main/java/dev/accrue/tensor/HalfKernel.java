package dev.accrue.tensor;

import ai.djl.engine.EngineException;
import ai.djl.ndarray.NDArray;
import ai.djl.pytorch.engine.PtNDArray;
import ai.djl.pytorch.jni.IValue;
import com.google.common.base.Suppliers;
import java.util.Random;
import java.util.function.Supplier;
import java.util.function.UnaryOperator;
import org.slf4j.LoggerFactory;

/**
 * The product of {@link Precision#FP16}. A few rows are multiplied as fast as the weight can be read, and this reads
 * half the bytes of fp32. Its results are those of {@link Script#infer}.
 */
final class HalfKernel {
    private static final Supplier<Script> SCRIPT =
            Suppliers.memoize(() -> new Script(HalfKernel.class, "half.torchscript"));
    private static final Supplier<Boolean> AVAILABLE = Suppliers.memoize(HalfKernel::works);

    private HalfKernel() {}

    /** Whether a small product comes out right on this CPU. */
    static boolean isAvailable() {
        return Cpu.isX86() && AVAILABLE.get();
    }

    /** x ↦ x·weightᵀ + bias. {@code owner} frees the laid-out weight, which is an object of libtorch and no array. */
    static UnaryOperator<NDArray> layOut(NDArray weight, NDArray bias, Retained owner) {
        try (IValue plain = IValue.from((PtNDArray) weight);
                IValue shift = IValue.from((PtNDArray) bias)) {
            IValue laidOut = SCRIPT.get().run("lay_out", plain, shift);
            owner.onClose(laidOut::close);
            return x -> product(x, laidOut);
        }
    }

    private static NDArray product(NDArray x, IValue laidOut) {
        try (IValue input = IValue.from((PtNDArray) x);
                IValue output = SCRIPT.get().run("product", input, laidOut)) {
            return output.toTensor(Torch.manager());
        }
    }

    private static boolean works() {
        try (Retained owner = new Retained()) {
            return Scope.get(() -> {
                Random random = new Random(0);
                NDArray x = Transfer.upload(Draws.uniform(random, 1, 5, 64));
                NDArray weight = Transfer.upload(Draws.uniform(random, 1, 50, 64));
                NDArray exact = x.matMul(weight.transpose());
                NDArray error =
                        layOut(weight, Transfer.zeros(50), owner).apply(x).sub(exact);
                return error.norm().getFloat() < 1e-3 * exact.norm().getFloat();
            });
        } catch (EngineException missing) {
            LoggerFactory.getLogger(HalfKernel.class).warn("The fp16 kernel does not run here", missing);
            return false;
        }
    }
}
