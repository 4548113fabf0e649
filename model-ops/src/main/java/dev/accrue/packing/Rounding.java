package dev.accrue.packing;

import com.google.common.primitives.Doubles;
import com.google.common.primitives.Floats;
import com.google.common.primitives.Ints;
import dev.accrue.formats.Halves;
import dev.accrue.formats.HostTensor;
import dev.accrue.tensor.Scope;
import dev.accrue.tensor.Transfer;
import java.util.Arrays;
import java.util.stream.IntStream;

/**
 * Weights [rows, columns] rounded to the nearest code. A group is the largest divisor of a row up to the size given.
 */
public final class Rounding {
    private static final float LEAST_SCALE = 1e-4f;

    private Rounding() {}

    public static int group(int columns, int most) {
        return IntStream.iterate(Math.min(columns, most), size -> size - 1)
                .filter(size -> columns % size == 0)
                .findFirst()
                .orElseThrow();
    }

    /** Grouped integers that span each group's values and 0. */
    public static QuantizedWeight affine(HostTensor weight, int bits, int mostInGroup) {
        int group = group(weight.columns(), mostInGroup);
        HostTensor scales = HostTensor.zeros(weight.rows(), weight.columns() / group);
        HostTensor zeros = HostTensor.zeros(scales.shape());
        for (int index = 0; index < scales.values().length; index++) {
            float[] own = run(weight, index, group);
            float low = Math.min(0, Floats.min(own));
            scales.values()[index] = Math.max(LEAST_SCALE, (Math.max(0, Floats.max(own)) - low) / ((1 << bits) - 1));
            zeros.values()[index] = -low / scales.values()[index];
        }
        return affine(weight, bits, scales, zeros);
    }

    /** With these scales and zero points [rows, groups], which are rounded first. */
    public static QuantizedWeight affine(HostTensor weight, int bits, HostTensor scales, HostTensor zeros) {
        HostTensor stored = halves(scales, LEAST_SCALE);
        int top = (1 << bits) - 1;
        int group = weight.columns() / scales.columns();
        char[] points = new char[stored.values().length];
        char[] codes = new char[weight.values().length];
        for (int index = 0; index < codes.length; index++) {
            if (index % group == 0) {
                points[index / group] =
                        (char) Ints.constrainToRange((int) Math.rint(zeros.values()[index / group]), 0, top);
            }
            codes[index] = (char) Doubles.constrainToRange(
                    Math.rint(weight.values()[index] / stored.values()[index / group]) + points[index / group], 0, top);
        }
        return new QuantizedWeight(
                new NumberFormat(NumberFormat.Kind.AFFINE, bits),
                weight.rows(),
                weight.columns(),
                codes,
                new ScaleField.Grouped(stored, points),
                null);
    }

    /** For a table from −1 to 1, scaled by each group's largest size. */
    public static QuantizedWeight absolute(HostTensor weight, NumberFormat format, int mostInGroup) {
        int group = group(weight.columns(), mostInGroup);
        HostTensor scales = halves(largest(weight, group), 0);
        return encode(weight, format, new ScaleField.Grouped(scales, new char[0]), scales.values());
    }

    /** For an MX format. */
    public static QuantizedWeight blocks(HostTensor weight, NumberFormat format, int mostInBlock) {
        int block = group(weight.columns(), mostInBlock);
        float[] factors = largest(weight, block).values();
        char[] exponents = new char[factors.length];
        for (int index = 0; index < factors.length; index++) {
            int exponent = format.exponent(factors[index]);
            exponents[index] = (char) (exponent + ScaleField.Powers.BIAS);
            factors[index] = Math.scalb(1f, exponent);
        }
        return encode(weight, format, new ScaleField.Powers(weight.columns() / block, exponents), factors);
    }

    /** Against the scales left·right, whose factors are rounded first. */
    public static QuantizedWeight factored(HostTensor weight, NumberFormat format, HostTensor left, HostTensor right) {
        ScaleField.Factored field =
                new ScaleField.Factored(halves(left, Float.NEGATIVE_INFINITY), halves(right, Float.NEGATIVE_INFINITY));
        return encode(
                weight,
                format,
                field,
                Scope.get(() -> Transfer.upload(field.left())
                        .matMul(Transfer.upload(field.right()))
                        .toFloatArray()));
    }

    public static QuantizedWeight half(HostTensor weight) {
        return encode(weight, NumberFormat.HALF, new ScaleField.Unit(), new float[] {1});
    }

    /** The largest size in each group, [rows, groups]. */
    public static HostTensor largest(HostTensor weight, int group) {
        HostTensor sizes = HostTensor.zeros(weight.rows(), weight.columns() / group);
        for (int index = 0; index < sizes.values().length; index++) {
            float[] own = run(weight, index, group);
            sizes.values()[index] = Math.max(Floats.max(own), -Floats.min(own));
        }
        return sizes;
    }

    private static QuantizedWeight encode(HostTensor weight, NumberFormat format, ScaleField field, float[] factors) {
        char[] codes = new char[weight.values().length];
        int group = codes.length / factors.length;
        for (int index = 0; index < codes.length; index++) {
            codes[index] = format.code(weight.values()[index] / factors[index / group]);
        }
        return new QuantizedWeight(format, weight.rows(), weight.columns(), codes, field, null);
    }

    private static float[] run(HostTensor weight, int index, int length) {
        return Arrays.copyOfRange(weight.values(), index * length, (index + 1) * length);
    }

    private static HostTensor halves(HostTensor tensor, float least) {
        HostTensor rounded = HostTensor.zeros(tensor.shape());
        for (int index = 0; index < rounded.values().length; index++) {
            rounded.values()[index] = Halves.round(Math.max(least, tensor.values()[index]));
        }
        return rounded;
    }
}
