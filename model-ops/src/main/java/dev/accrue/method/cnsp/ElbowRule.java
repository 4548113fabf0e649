package dev.accrue.method.cnsp;

import java.util.Comparator;
import java.util.stream.IntStream;

/** Where {@link Cnsp} cuts a spectrum: at its sharpest bend. */
enum ElbowRule {
    /** After a Gaussian blur, as the code of NSP² does; only this gives the counts that the paper reports. */
    SMOOTHED,
    /** Eq. 64 as printed, which on a smooth spectrum protects two directions. */
    LITERAL;

    private static final int BLUR = 10;
    private static final int NARROWEST_FOR_BLUR = 128;

    /** How many of the {@code falling} energies to protect. */
    int protectedCount(double[] falling) {
        if (this == LITERAL || falling.length < NARROWEST_FOR_BLUR) {
            return 1 + sharpestBend(falling, 0);
        }
        return sharpestBend(blurred(falling), (int) (0.015 * falling.length));
    }

    private static int sharpestBend(double[] curve, int margin) {
        return IntStream.range(margin + 1, curve.length - 1 - margin)
                .boxed()
                .max(Comparator.comparingDouble(i -> curve[i - 1] - 2 * curve[i] + curve[i + 1]))
                .orElse(0);
    }

    /** Up to a factor, with both ends mirrored. */
    private static double[] blurred(double[] curve) {
        return IntStream.range(0, curve.length)
                .mapToDouble(centre -> IntStream.rangeClosed(-4 * BLUR, 4 * BLUR)
                        .mapToDouble(offset -> {
                            int at = centre + offset;
                            int mirrored = at < 0 ? -at - 1 : Math.min(at, 2 * curve.length - 1 - at);
                            return curve[mirrored] * StrictMath.exp(-0.5 * offset * offset / (BLUR * BLUR));
                        })
                        .sum())
                .toArray();
    }
}
