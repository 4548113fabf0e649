package dev.accrue.formats;

import java.util.Set;

/** An upright picture: red, green and blue of each pixel, row by row. Never write to the array. */
public record Pixels(int width, int height, byte[] rgb) {
    public static final int CHANNELS = 3;

    public static Pixels ofGrey(int width, int height, byte[] levels) {
        byte[] rgb = new byte[levels.length * CHANNELS];
        for (int i = 0; i < rgb.length; i++) {
            rgb[i] = levels[i / CHANNELS];
        }
        return new Pixels(width, height, rgb);
    }

    /** From 0 to 255. */
    public int at(int x, int y, int channel) {
        return rgb[(y * width + x) * CHANNELS + channel] & 0xff;
    }

    /** With left and right swapped. */
    public Pixels mirrored() {
        return oriented(2);
    }

    /** As a viewer shows it under the EXIF orientation 1 to 8; any other value changes nothing. */
    Pixels oriented(int orientation) {
        if (orientation < 2 || orientation > 8) {
            return this;
        }
        boolean transposed = orientation >= 5;
        boolean fromRight = Set.of(2, 3, 7, 8).contains(orientation);
        boolean fromBottom = Set.of(3, 4, 6, 7).contains(orientation);
        Pixels turned = new Pixels(transposed ? height : width, transposed ? width : height, new byte[rgb.length]);
        for (int y = 0; y < height; y++) {
            for (int x = 0; x < width; x++) {
                int across = fromRight ? width - 1 - x : x;
                int down = fromBottom ? height - 1 - y : y;
                int to = transposed ? across * turned.width + down : down * turned.width + across;
                System.arraycopy(rgb, (y * width + x) * CHANNELS, turned.rgb, to * CHANNELS, CHANNELS);
            }
        }
        return turned;
    }
}
