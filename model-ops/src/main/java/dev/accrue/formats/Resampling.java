package dev.accrue.formats;

import com.google.common.primitives.Ints;
import java.util.Arrays;
import java.util.List;
import java.util.stream.IntStream;

/**
 * Antialiased resizing as Pillow does it, because pretrained models saw their images that way: the filter widens with
 * the reduction, rows go before columns, and each pass rounds to 8 bits. ImageIO's and AWT's scalers all differ.
 */
public enum Resampling {
    BILINEAR(1),
    BICUBIC(2);

    /** Of Pillow's fixed-point weights. */
    private static final int FRACTION_BITS = 22;

    private final int reach;

    /** Along one axis: resize to {@code resized} pixels, and keep the {@code kept} in the middle. */
    public record Span(int resized, int kept) {}

    /** How a pixel's weighted sum is computed. The two differ by a level here and there, which a ViT notices. */
    public enum Rounding {
        /** In fixed point. */
        PILLOW,
        FLOAT
    }

    private record Taps(int first, int[] fixed, float[] floats) {
        int level(Pixels source, int y, int channel, Rounding rounding) {
            if (rounding == Rounding.FLOAT) {
                float sum = 0;
                for (int tap = 0; tap < floats.length; tap++) {
                    sum += floats[tap] * source.at(first + tap, y, channel);
                }
                return Math.round(sum);
            }
            int sum = 1 << (FRACTION_BITS - 1);
            for (int tap = 0; tap < fixed.length; tap++) {
                sum += fixed[tap] * source.at(first + tap, y, channel);
            }
            return sum >> FRACTION_BITS;
        }
    }

    Resampling(int reach) {
        this.reach = reach;
    }

    /** Computes only the pixels that are kept. Those beyond the resized picture are black. */
    public Pixels resize(Pixels source, Span across, Span down) {
        return resize(source, across, down, Rounding.PILLOW);
    }

    public Pixels resize(Pixels source, Span across, Span down, Rounding rounding) {
        return transposedResize(transposedResize(source, across, rounding), down, rounding);
    }

    /** The square in the middle, with that side. */
    public Pixels square(Pixels source, int side) {
        return square(source, side, Rounding.PILLOW);
    }

    public Pixels square(Pixels source, int side, Rounding rounding) {
        int shorter = Math.min(source.width(), source.height());
        return resize(
                source,
                new Span((int) ((long) side * source.width() / shorter), side),
                new Span((int) ((long) side * source.height() / shorter), side),
                rounding);
    }

    /** Resizes each row and writes it as a column, so that the same code serves both passes. */
    private Pixels transposedResize(Pixels source, Span span, Rounding rounding) {
        int rows = source.height();
        byte[] out = new byte[span.kept() * rows * Pixels.CHANNELS];
        int start = Math.floorDiv(span.resized() - span.kept(), 2);
        List<Taps> all = IntStream.range(start, start + span.kept())
                .mapToObj(at -> taps(source.width(), span.resized(), at, rounding))
                .toList();
        for (int y = 0; y < rows; y++) {
            for (int x = 0; x < span.kept(); x++) {
                Taps taps = all.get(x);
                for (int channel = 0; channel < Pixels.CHANNELS; channel++) {
                    out[(x * rows + y) * Pixels.CHANNELS + channel] =
                            (byte) Ints.constrainToRange(taps.level(source, y, channel, rounding), 0, 255);
                }
            }
        }
        return new Pixels(rows, span.kept(), out);
    }

    private Taps taps(int from, int to, int at, Rounding rounding) {
        if (at < 0 || at >= to) {
            return new Taps(0, new int[0], new float[0]);
        }
        double stretch = Math.max(1, (double) from / to);
        double centre = rounding == Rounding.FLOAT ? (at + 0.5) * from / to : (at + 0.5) * ((double) from / to);
        int first = Math.max(0, (int) (centre - reach * stretch + 0.5));
        double[] raw = IntStream.range(first, Math.min(from, (int) (centre + reach * stretch + 0.5)))
                .mapToDouble(pixel -> weight(Math.abs(pixel + 0.5 - centre) / stretch))
                .toArray();
        double total = Arrays.stream(raw).sum();
        int[] fixed = new int[raw.length];
        float[] floats = new float[raw.length];
        for (int tap = 0; tap < raw.length; tap++) {
            fixed[tap] = (int) (raw[tap] / total * (1 << FRACTION_BITS) + Math.copySign(0.5, raw[tap]));
            floats[tap] = (float) (raw[tap] / total);
        }
        return new Taps(first, fixed, floats);
    }

    /** The cubic is that of Keys (1981), with a = −0.5. */
    private double weight(double d) {
        if (d >= reach) {
            return 0;
        }
        return this == BILINEAR ? 1 - d : d < 1 ? (1.5 * d - 2.5) * d * d + 1 : ((2.5 - 0.5 * d) * d - 4) * d + 2;
    }
}
