package dev.accrue.packing;

import ai.djl.ndarray.NDArray;
import com.google.common.collect.Lists;
import com.google.common.primitives.Chars;
import com.google.common.primitives.Floats;
import dev.accrue.formats.HostTensor;
import dev.accrue.tensor.IntegerCodes;
import dev.accrue.tensor.Scope;
import dev.accrue.tensor.Transfer;
import java.util.Optional;
import org.jspecify.annotations.Nullable;

/**
 * The one layer type of all compression methods: (table[code] − zero point) ⊙ scales, plus any low-rank branch.
 *
 * @param inputs null where the layer reads its input as it is
 */
public record QuantizedWeight(
        NumberFormat format,
        int rows,
        int columns,
        char[] codes,
        ScaleField scales,
        @Nullable Branch branch,
        @Nullable InputRounding inputs) {
    public QuantizedWeight(
            NumberFormat format, int rows, int columns, char[] codes, ScaleField scales, @Nullable Branch branch) {
        this(format, rows, columns, codes, scales, branch, null);
    }

    /** left [rows, rank] times right [rank, columns], or its transpose if it is stored as [columns, rank]. */
    public record Branch(QuantizedWeight left, QuantizedWeight right, boolean transposed) {
        public NDArray product() {
            return left.restore().matMul(down());
        }

        /** [rank, columns]. */
        public NDArray down() {
            return transposed ? right.restore().transpose() : right.restore();
        }
    }

    public QuantizedWeight with(Branch added) {
        return new QuantizedWeight(format, rows, columns, codes, scales, added, inputs);
    }

    /** This weight must have been multiplied by the rounding's smoothing. */
    public QuantizedWeight with(InputRounding rounding) {
        return new QuantizedWeight(format, rows, columns, codes, scales, branch, rounding);
    }

    public QuantizedWeight with(ScaleField other) {
        return new QuantizedWeight(format, rows, columns, codes, other, branch, inputs);
    }

    /** [rows, columns], before the scales. */
    public HostTensor levels() {
        float[] table = format.table();
        char[] zeros = scales instanceof ScaleField.Grouped grouped ? grouped.zeros() : new char[0];
        int run = codes.length / Math.max(1, zeros.length);
        float[] levels = new float[codes.length];
        for (int first = 0; first < codes.length; first += run) {
            float zero = zeros.length == 0 ? 0 : zeros[first / run];
            for (int index = first; index < first + run; index++) {
                levels[index] = table[codes[index]] - zero;
            }
        }
        return HostTensor.of(levels, rows, columns);
    }

    /** The codes without the branch, if they stand for even steps. */
    public Optional<IntegerCodes> integers() {
        float[] table = format.table();
        Optional<HostTensor> factors = groupScales().filter(unused -> format.isEven() && inputs == null);
        return factors.map(own -> {
            HostTensor zeros = HostTensor.filled((table.length - 1) / 2f, own.shape());
            if (scales instanceof ScaleField.Grouped grouped) {
                for (int index = 0; index < grouped.zeros().length; index++) {
                    zeros.values()[index] = grouped.zeros()[index];
                }
            }
            byte[] bytes = new byte[codes.length];
            for (int index = 0; index < codes.length; index++) {
                bytes[index] = (byte) codes[index];
            }
            float step = (table[table.length - 1] - table[0]) / (table.length - 1);
            return new IntegerCodes(format.bits(), bytes, own.times(step), zeros);
        });
    }

    /** [rows, groups], where each run of entries has one scale. */
    private Optional<HostTensor> groupScales() {
        if (scales instanceof ScaleField.Powers powers) {
            return Optional.of(HostTensor.of(
                    Floats.toArray(Lists.transform(
                            Chars.asList(powers.exponents()),
                            raised -> Math.scalb(1f, raised - ScaleField.Powers.BIAS))),
                    rows,
                    powers.groups()));
        }
        return scales instanceof ScaleField.Grouped grouped ? Optional.of(grouped.scales()) : Optional.empty();
    }

    /** [rows, columns] in fp32, for an input that is not smoothed. Like the next two, it needs an open scope. */
    public NDArray restore() {
        return Scope.array(() -> unsmoothed(branch == null ? scaled() : scaled().add(branch.product())));
    }

    /** As {@link #restore}, without the branch. */
    public NDArray restoreCodes() {
        return Scope.array(() -> unsmoothed(scaled()));
    }

    /** A stored matrix [any, columns] as it is for an input that is not smoothed. */
    public NDArray unsmoothed(NDArray stored) {
        return inputs == null ? stored : stored.div(Transfer.upload(inputs.smoothing()));
    }

    private NDArray scaled() {
        NDArray levels = Transfer.upload(levels());
        if (scales instanceof ScaleField.Factored factors) {
            return levels.mul(Transfer.upload(factors.left()).matMul(Transfer.upload(factors.right())));
        }
        return groupScales()
                .map(Transfer::upload)
                .map(factors -> levels.reshape(factors.size(), -1)
                        .mul(factors.reshape(-1, 1))
                        .reshape(rows, columns))
                .orElse(levels);
    }
}
