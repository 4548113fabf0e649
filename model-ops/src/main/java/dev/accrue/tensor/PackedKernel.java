package dev.accrue.tensor;

import ai.djl.engine.EngineException;
import ai.djl.ndarray.NDArray;
import com.google.common.base.Suppliers;
import com.google.common.collect.Lists;
import com.google.common.primitives.Bytes;
import com.google.common.primitives.Floats;
import dev.accrue.formats.HostTensor;
import java.util.List;
import java.util.Map;
import java.util.Optional;
import java.util.Random;
import java.util.concurrent.ConcurrentHashMap;
import java.util.function.Supplier;
import java.util.function.UnaryOperator;
import java.util.stream.Stream;
import org.slf4j.LoggerFactory;

/**
 * libtorch's products with integer codes, which stay packed. They round their input and result to bf16, and treat each
 * row of the input on its own. Their layout depends on the CPU, so it is made at each load and never stored.
 */
public enum PackedKernel {
    /** For up to 4 bits. */
    NIBBLES("nibbles"),
    /** For up to 8 bits in groups, with twice the work. */
    TWO_NIBBLES("two_nibbles"),
    /** For up to 8 bits with one scale for each row. */
    BYTES("bytes");

    /** The only sizes that libtorch takes; it does not check all its arguments, and may crash on others. */
    private static final List<Integer> GROUPS = List.of(256, 128, 64, 32);

    private static final Supplier<Script> SCRIPT =
            Suppliers.memoize(() -> new Script(PackedKernel.class, "packed.torchscript"));
    private static final Map<PackedKernel, Boolean> AVAILABLE = new ConcurrentHashMap<>();

    private final String suffix;

    PackedKernel(String suffix) {
        this.suffix = suffix;
    }

    /** One that takes these codes, and gives right results on this CPU. */
    public static Optional<PackedKernel> of(IntegerCodes codes) {
        if (codes.group() % GROUPS.get(GROUPS.size() - 1) != 0) {
            return Optional.empty();
        }
        return Optional.of(codes.bits() <= 4 ? NIBBLES : codes.group() == codes.columns() ? BYTES : TWO_NIBBLES)
                .filter(kernel -> AVAILABLE.computeIfAbsent(kernel, PackedKernel::works));
    }

    /** x ↦ x·weightᵀ + bias, in fp32. Needs an open scope; {@code owner} frees the laid-out codes. */
    public UnaryOperator<NDArray> layOut(IntegerCodes codes, NDArray bias, Retained owner) {
        int repeats = this == BYTES
                ? 1
                : codes.group()
                        / GROUPS.stream()
                                .filter(size -> codes.group() % size == 0)
                                .findFirst()
                                .orElseThrow();
        List<NDArray> kept = Stream.concat(
                        Stream.of(bias.duplicate()),
                        SCRIPT
                                .get()
                                .callForAll(
                                        "lay_out_" + suffix,
                                        Transfer.upload(codes.codes()).reshape(codes.rows(), codes.columns()),
                                        Transfer.upload(codes.scales()).repeat(1, repeats),
                                        Transfer.upload(codes.zeros()).repeat(1, repeats))
                                .stream())
                .map(owner::keep)
                .toList();
        String method = "product_" + suffix;
        return x -> SCRIPT.get()
                .call(method, Lists.asList(x, kept.toArray(NDArray[]::new)).toArray(NDArray[]::new));
    }

    private boolean works() {
        int bits = this == NIBBLES ? 4 : 8;
        Random random = new Random(0);
        float[] values =
                Floats.toArray(random.ints(80 * 64, 0, 1 << bits).boxed().toList());
        byte[] bytes = Bytes.toArray(
                Floats.asList(values).stream().map(Float::intValue).toList());
        IntegerCodes codes = new IntegerCodes(bits, bytes, HostTensor.filled(0.5f, 80, 1), HostTensor.filled(7, 80, 1));
        try (Retained arrays = new Retained()) {
            return Scope.get(() -> {
                NDArray x = Transfer.upload(Draws.uniform(random, 1, 5, 64));
                NDArray exact = x.matMul(Transfer.upload(HostTensor.of(values, 80, 64))
                        .sub(7)
                        .mul(0.5f)
                        .transpose());
                NDArray error =
                        layOut(codes, Transfer.zeros(80), arrays).apply(x).sub(exact);
                return error.norm().getFloat() < 0.02 * exact.norm().getFloat();
            });
        } catch (EngineException missing) {
            LoggerFactory.getLogger(PackedKernel.class).warn("The packed kernel {} does not run here", this, missing);
            return false;
        }
    }
}
