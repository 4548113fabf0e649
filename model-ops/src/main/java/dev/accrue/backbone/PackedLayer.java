package dev.accrue.backbone;

import ai.djl.ndarray.NDArray;
import ai.djl.ndarray.NDArrays;
import ai.djl.ndarray.NDList;
import com.google.common.collect.Lists;
import dev.accrue.formats.HostTensor;
import dev.accrue.formats.Tensors;
import dev.accrue.packing.InputRounding;
import dev.accrue.packing.QuantizedWeight;
import dev.accrue.tensor.FrozenLinear;
import dev.accrue.tensor.IntegerCodes;
import dev.accrue.tensor.Ops;
import dev.accrue.tensor.PackedKernel;
import dev.accrue.tensor.Precision;
import dev.accrue.tensor.Retained;
import dev.accrue.tensor.Scope;
import dev.accrue.tensor.Tape;
import dev.accrue.tensor.Transfer;
import java.util.ArrayList;
import java.util.List;
import java.util.Optional;
import java.util.function.BiConsumer;
import java.util.function.Supplier;
import java.util.function.UnaryOperator;
import org.jspecify.annotations.Nullable;

/**
 * A product whose codes are multiplied on their own, with their branches and the adapters beside them. That keeps the
 * codes packed, or lets them alone read a rounded input.
 *
 * @param parts the layers that share the input, in the order of their outputs
 */
record PackedLayer(List<Part> parts) {
    /**
     * A packed weight, and what has been added to it since.
     *
     * @param factors each {@code down} [rank, in] and {@code up} [out, rank]
     * @param dense [out, in]
     */
    record Part(
            QuantizedWeight weight,
            List<Tensors> factors,
            @Nullable HostTensor dense) {}

    /**
     * Empty if one float weight is as good. Needs an open scope.
     *
     * @param whole the weight with all that is added to it, through which gradients pass
     */
    Optional<FrozenLinear> layOut(Supplier<NDArray> whole, NDArray bias, Precision precision, Retained owner) {
        InputRounding rounding = parts.get(0).weight().inputs();
        Optional<UnaryOperator<NDArray>> codes = rounding != null
                ? Optional.of(onRoundedInput(rounding, bias, precision, owner))
                : precision == Precision.PACKED ? asPacked(bias, owner) : Optional.empty();
        return codes.map(product -> new FrozenLinear(
                withAdded(product, rounding == null || !rounding.forBranch(), owner), whole, precision, owner));
    }

    private Optional<UnaryOperator<NDArray>> asPacked(NDArray bias, Retained owner) {
        return Optional.of(parts.stream()
                        .flatMap(part -> part.weight().integers().stream())
                        .toList())
                .filter(all -> all.size() == parts.size())
                .flatMap(IntegerCodes::stacked)
                .flatMap(codes -> PackedKernel.of(codes).map(kernel -> kernel.layOut(codes, bias, owner)));
    }

    private UnaryOperator<NDArray> onRoundedInput(
            InputRounding rounding, NDArray bias, Precision precision, Retained owner) {
        FrozenLinear linear = new FrozenLinear(
                () -> stack(
                        Lists.transform(
                                parts,
                                part -> rounding.forBranch()
                                        ? part.weight().restore()
                                        : part.weight().restoreCodes()),
                        0),
                bias,
                precision,
                owner);
        return x -> Scope.array(() -> linear.apply(Tape.none(), rounding.apply(Ops.toFp32(x))));
    }

    private UnaryOperator<NDArray> withAdded(UnaryOperator<NDArray> codes, boolean branches, Retained owner) {
        List<BiConsumer<NDArray, NDArray>> terms = new ArrayList<>();
        for (int index = 0; index < parts.size(); index++) {
            int slot = index;
            for (SiteTerm term : added(parts.get(slot), branches, owner)) {
                terms.add((y, x) -> term.addTo(y, slot, x, Tape.none()));
            }
        }
        return terms.isEmpty()
                ? codes
                : x -> Scope.array(() -> {
                    NDArray y = codes.apply(x);
                    terms.forEach(term -> term.accept(y, x));
                    return y;
                });
    }

    private static List<SiteTerm> added(Part part, boolean branches, Retained owner) {
        List<LowRank> factors = new ArrayList<>();
        QuantizedWeight.Branch branch = part.weight().branch();
        if (branches && branch != null) {
            factors.add(new LowRank(
                    part.weight().unsmoothed(branch.down()), branch.left().restore()));
        }
        part.factors()
                .forEach(round ->
                        factors.add(new LowRank(Transfer.upload(round.get("down")), Transfer.upload(round.get("up")))));
        List<SiteTerm> terms = new ArrayList<>();
        if (!factors.isEmpty()) {
            terms.add(new LowRank(
                    owner.keep(stack(Lists.transform(factors, LowRank::down), 0)),
                    owner.keep(stack(Lists.transform(factors, LowRank::up), 1))));
        }
        if (part.dense() != null) {
            terms.add(new Dense(owner.upload(part.dense())));
        }
        return terms;
    }

    private static NDArray stack(List<NDArray> arrays, int axis) {
        return NDArrays.concat(new NDList(List.copyOf(arrays)), axis);
    }
}
