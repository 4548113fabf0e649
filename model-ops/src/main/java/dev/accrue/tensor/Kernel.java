package dev.accrue.tensor;

import ai.djl.engine.EngineException;
import ai.djl.ndarray.NDArray;
import ai.djl.ndarray.NDList;
import dev.accrue.formats.HostTensor;
import dev.accrue.settings.InvalidInputException;
import java.util.List;
import java.util.Map;
import java.util.Random;
import java.util.concurrent.ConcurrentHashMap;
import org.slf4j.LoggerFactory;

/**
 * The ways to compute x·weightᵀ + bias for a weight that stays fixed. Each takes fp32 or its own results, which are
 * fp32 for all but {@link #BF16}.
 */
enum Kernel {
    /** libtorch's default BLAS, for builds without oneDNN. */
    PLAIN("lay_out_plain", "product_plain"),
    FP32("lay_out_fp32", "product_fp32"),
    BF16("lay_out_bf16", "product_bf16"),
    /** bf16's rounding around an fp32 product: a round begun on a bf16 CPU can end on any other. */
    ROUNDED("", "") {
        @Override
        List<NDArray> layOut(NDArray weight, NDArray bias) {
            return of(Precision.FP32).layOut(rounded(weight), rounded(bias));
        }

        @Override
        NDArray product(NDArray x, List<NDArray> packed) {
            return Scope.array(() -> rounded(of(Precision.FP32).product(rounded(x), packed)));
        }
    },
    INT8("lay_out_int8", "product_integers"),
    /** Without VNNI, pairs of products are summed in 16 bits, so the weights get slightly coarser steps. */
    INT8_PAIRS("lay_out_int8_pairs", "product_integers");

    private static final Map<Kernel, Boolean> AVAILABLE = new ConcurrentHashMap<>();
    private static final double TOLERATED_ERROR = 0.05;

    private final String packMethod;
    private final String productMethod;

    private static final class OneDnn {
        static final Script SCRIPT = new Script(Kernel.class, "onednn.torchscript");
    }

    Kernel(String packMethod, String productMethod) {
        this.packMethod = packMethod;
        this.productMethod = productMethod;
    }

    static Kernel of(Precision precision) {
        return switch (precision) {
            case AUTO -> throw new IllegalArgumentException("Resolve the precision for training or serving first");
            case PACKED, FP16 -> of(Precision.FP32);
            case FP32 -> FP32.isAvailable() ? FP32 : PLAIN;
            case BF16 -> BF16.isAvailable() ? BF16 : ROUNDED;
            case INT8 -> {
                if (!INT8.isAvailable() && !INT8_PAIRS.isAvailable()) {
                    throw new InvalidInputException("int8 needs an x86 CPU. Use the precision auto or fp32.");
                }
                yield INT8.isAvailable() ? INT8 : INT8_PAIRS;
            }
        };
    }

    /** The weight [out, in] and bias [out] in the form that {@link #product} takes. */
    List<NDArray> layOut(NDArray weight, NDArray bias) {
        return script().callForAll(packMethod, weight, bias);
    }

    /** As {@link #layOut}, for the product of a gradient [rows, out] with the weight. */
    List<NDArray> layOutTransposed(NDArray weight) {
        NDArray transposed = weight.transpose();
        NDArray zeros = Transfer.zeros(transposed.size(0));
        return this == INT8 || this == INT8_PAIRS
                ? script().callForAll(packMethod + "_transposed", transposed, zeros)
                : layOut(transposed, zeros);
    }

    NDArray product(NDArray x, List<NDArray> packed) {
        NDList arguments = new NDList(x);
        arguments.addAll(packed);
        return script().call(productMethod, arguments.toArray(NDArray[]::new));
    }

    /** Whether the CPU says that it has the instructions. */
    boolean isClaimed() {
        return switch (this) {
            case PLAIN, ROUNDED -> true;
            case FP32, INT8_PAIRS -> Cpu.isX86();
            case BF16 -> Cpu.hasBf16();
            case INT8 -> Cpu.hasVnni();
        };
    }

    /** Whether it has, and a small product really comes out right. */
    boolean isAvailable() {
        return isClaimed() && AVAILABLE.computeIfAbsent(this, Kernel::works);
    }

    private boolean works() {
        try {
            return Scope.get(() -> {
                Random random = new Random(0);
                NDArray x = Transfer.upload(Draws.uniform(random, 1, 20, 64));
                NDArray weight = Transfer.upload(Draws.uniform(random, 1, 48, 64));
                HostTensor bias = Draws.uniform(random, 1, 48);
                NDArray exact = x.matMul(weight.transpose()).add(Transfer.upload(bias));
                NDArray error =
                        product(x, layOut(weight, Transfer.upload(bias))).sub(exact);
                return error.norm().getFloat() < TOLERATED_ERROR * exact.norm().getFloat();
            });
        } catch (EngineException | LinkageError missing) {
            LoggerFactory.getLogger(Kernel.class).warn("The {} kernel does not run here", this, missing);
            return false;
        }
    }

    private Script script() {
        return this == PLAIN ? Ops.SCRIPT : OneDnn.SCRIPT;
    }

    private static NDArray rounded(NDArray x) {
        return Ops.SCRIPT.call("round_to_bf16", x);
    }
}
