package dev.accrue.packing;

import com.google.common.primitives.Floats;
import com.google.common.primitives.Ints;
import dev.accrue.formats.Halves;
import dev.accrue.settings.InvalidInputException;
import dev.accrue.settings.Setting;
import java.util.Arrays;
import java.util.Map;
import java.util.concurrent.ConcurrentHashMap;
import java.util.function.IntToDoubleFunction;
import java.util.stream.DoubleStream;
import java.util.stream.IntStream;

/** What the codes of a quantized weight stand for, before any scale. Stored weights name it by these components. */
public record NumberFormat(Kind kind, int bits) {
    public static final NumberFormat HALF = new NumberFormat(Kind.HALF, 16);

    private static final float[] NF2 = {-1, 0, 0.33791518f, 1};
    private static final float[] NF4 = {
        -1,
        -0.6961928f,
        -0.52507305f,
        -0.3949175f,
        -0.28444138f,
        -0.18477343f,
        -0.09105004f,
        0,
        0.0795803f,
        0.1609302f,
        0.2461123f,
        0.33791524f,
        0.44070983f,
        0.562617f,
        0.72295684f,
        1
    };

    private static final Map<NumberFormat, float[]> TABLES = new ConcurrentHashMap<>();

    /** Stored by position, so new ones go to the end. */
    public enum Kind {
        /** 0, 1, 2 and so on, less a zero point. */
        AFFINE,
        /** NormalFloat, of 2 or 4 bits (Dettmers et al., 2023). */
        NORMAL,
        /** Even steps from −1 to 1. */
        SIGNED,
        /** LQER's MXINT: sign and magnitude, below an exponent that is rounded up. */
        MX_BELOW_ONE,
        /** The OCP's MXINT. */
        MX_INT,
        /** The OCP's e2m1, e2m3 and e4m3. */
        MX_FLOAT,
        HALF
    }

    public NumberFormat {
        boolean exists = switch (kind) {
            case NORMAL -> bits == 2 || bits == 4;
            case MX_FLOAT -> bits == 4 || bits == 6 || bits == 8;
            case HALF -> bits == 16;
            default -> bits >= 2 && bits <= 8;
        };
        if (!exists) {
            throw new InvalidInputException(
                    "There is no %s format of %d bits. Choose 2, 4 or 8.".formatted(Setting.word(kind), bits));
        }
    }

    /** The value of each code, rising for all but {@link #HALF}. Never write to it. */
    public float[] table() {
        return TABLES.computeIfAbsent(this, NumberFormat::tabulate);
    }

    /** Whether its values are equally far apart. */
    boolean isEven() {
        return kind != Kind.NORMAL && kind != Kind.MX_FLOAT && kind != Kind.HALF;
    }

    private float[] tabulate() {
        int most = (1 << (bits - 1)) - 1;
        return switch (kind) {
            case AFFINE -> values(IntStream.range(0, 1 << bits).asDoubleStream());
            case NORMAL -> bits == 2 ? NF2 : NF4;
            case SIGNED -> symmetric(most, code -> (double) code / most);
            case MX_BELOW_ONE -> symmetric(most, code -> Math.scalb((double) code, 1 - bits));
            case MX_INT -> symmetric(most, code -> Math.scalb((double) code, 2 - bits));
            // The last code of e4m3 is its NaN.
            case MX_FLOAT ->
                bits == 8
                        ? symmetric(most - 1, code -> smallFloat(code, 3, 7))
                        : symmetric(most, code -> smallFloat(code, bits - 3, 1));
            case HALF -> values(IntStream.range(0, 1 << bits).mapToDouble(code -> Halves.widen((short) code)));
        };
    }

    private static double smallFloat(int code, int mantissaBits, int bias) {
        int exponent = code >> mantissaBits;
        int mantissa = code & ((1 << mantissaBits) - 1);
        return Math.scalb(
                (double) (exponent == 0 ? mantissa : mantissa + (1 << mantissaBits)),
                Math.max(1, exponent) - bias - mantissaBits);
    }

    private static float[] symmetric(int most, IntToDoubleFunction magnitude) {
        return values(IntStream.rangeClosed(-most, most)
                .mapToDouble(code -> Integer.signum(code) * magnitude.applyAsDouble(Math.abs(code))));
    }

    private static float[] values(DoubleStream all) {
        return Floats.toArray(all.boxed().toList());
    }

    /** The exponent of the power of two that scales a block of an MX format with that largest size. */
    int exponent(float largest) {
        int floor = Math.getExponent(largest);
        float[] table = table();
        int exponent = kind == Kind.MX_BELOW_ONE
                ? floor + (Math.scalb(1f, floor) < largest ? 1 : 0)
                : floor - Math.getExponent(table[table.length - 1]);
        return Ints.constrainToRange(exponent, -127, 127);
    }

    /** The nearest; of two, the one that is an even number of codes from zero. NaN counts as zero. */
    char code(float value) {
        if (kind == Kind.HALF) {
            return (char) Halves.narrow(value);
        }
        float[] table = table();
        int found = Arrays.binarySearch(table, Float.isNaN(value) ? 0 : value + 0f);
        int above = found >= 0 ? found : -found - 1;
        if (found >= 0 || above == 0 || above == table.length) {
            return (char) Math.min(above, table.length - 1);
        }
        int nearer = Float.compare(table[above] - value, value - table[above - 1]);
        return (char)
                (nearer < 0 || (nearer == 0 && (above - Arrays.binarySearch(table, 0f)) % 2 == 0) ? above : above - 1);
    }
}
