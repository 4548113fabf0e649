package dev.accrue.formats;

/** IEEE 754 numbers of 16 bits, which Java 17 lacks. */
public final class Halves {
    private static final float LARGEST = 65_504;

    private Halves() {}

    public static float widen(short bits) {
        int exponent = (bits >> 10) & 0x1f;
        int fraction = bits & 0x3ff;
        float magnitude = switch (exponent) {
            case 0 -> Math.scalb((float) fraction, -24);
            case 0x1f -> fraction == 0 ? Float.POSITIVE_INFINITY : Float.NaN;
            default -> Math.scalb((float) (fraction | 0x400), exponent - 25);
        };
        return bits < 0 ? -magnitude : magnitude;
    }

    /** The nearest finite one; ties go to even. */
    public static short narrow(float value) {
        float magnitude = Math.min(LARGEST, Math.abs(value));
        int exponent = Math.max(-14, Math.getExponent(magnitude));
        // A carry out of the fraction raises the exponent, as it should.
        int bits = ((exponent + 14) << 10) + (int) Math.rint(Math.scalb((double) magnitude, 10 - exponent));
        return (short) (value < 0 ? bits | 0x8000 : bits);
    }

    public static float round(float value) {
        return widen(narrow(value));
    }
}
