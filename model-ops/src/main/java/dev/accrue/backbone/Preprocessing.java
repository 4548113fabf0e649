package dev.accrue.backbone;

import com.fasterxml.jackson.annotation.JsonProperty;
import com.fasterxml.jackson.annotation.JsonPropertyOrder;
import com.google.common.primitives.Ints;
import dev.accrue.formats.HostTensor;
import dev.accrue.formats.Pixels;
import dev.accrue.formats.Resampling;
import dev.accrue.settings.InvalidInputException;
import java.util.List;
import java.util.function.IntUnaryOperator;

/**
 * How an image becomes patches, in training and in serving alike. Its JSON is part of a backbone's hash, so the
 * names and their order are pinned.
 *
 * @param side of the square that the model reads
 * @param width of the resized image, whose middle is that square; 0 to resize by {@code shortestEdge}
 * @param gains for each channel, with {@code offsets}: value = level × gain + offset
 */
@JsonPropertyOrder({"side", "patch", "width", "height", "shortestEdge", "resampling", "gains", "offsets"})
public record Preprocessing(
        @JsonProperty("side") int side,
        @JsonProperty("patch") int patch,
        @JsonProperty("width") int width,
        @JsonProperty("height") int height,
        @JsonProperty("shortestEdge") int shortestEdge,
        @JsonProperty("resampling") Resampling resampling,
        @JsonProperty("gains") List<Float> gains,
        @JsonProperty("offsets") List<Float> offsets) {
    private static final int MOST_PATCHES_A_SIDE = 48;

    @Internal
    public int channels() {
        return gains.size();
    }

    /** The class token and one for each patch. */
    @Internal
    public int positions() {
        return 1 + (side / patch) * (side / patch);
    }

    /** The same for squares of another side: the crop keeps its share of the image. */
    @Internal
    public Preprocessing atSize(int other) {
        int most = MOST_PATCHES_A_SIDE * patch;
        if (other < patch || other > most || other % patch != 0) {
            throw new InvalidInputException(
                    "image-size must be a multiple of this backbone's patch size, %d, up to %d, but is %d. Try %d."
                            .formatted(patch, most, other, Ints.constrainToRange(other / patch * patch, patch, most)));
        }
        IntUnaryOperator scaled = pixels -> (int) Math.round((double) pixels * other / side);
        return new Preprocessing(
                other,
                patch,
                scaled.applyAsInt(width),
                scaled.applyAsInt(height),
                scaled.applyAsInt(shortestEdge),
                resampling,
                gains,
                offsets);
    }

    /** The square that the model reads. */
    public Pixels fit(Pixels image) {
        return fit(image, Resampling.Rounding.PILLOW);
    }

    @Internal
    public Pixels fit(Pixels image, Resampling.Rounding rounding) {
        int shorter = Math.min(image.width(), image.height());
        return resampling.resize(
                image,
                new Resampling.Span(width > 0 ? width : (int) ((long) shortestEdge * image.width() / shorter), side),
                new Resampling.Span(height > 0 ? height : (int) ((long) shortestEdge * image.height() / shorter), side),
                rounding);
    }

    /** Of a square from {@link #fit}, each patch laid out as a convolution's weight is. */
    public Tokens patches(Pixels square) {
        int across = side / patch;
        float[] values = new float[across * across * channels() * patch * patch];
        int next = 0;
        for (int cell = 0; cell < across * across; cell++) {
            for (int channel = 0; channel < channels(); channel++) {
                float gain = gains.get(channel);
                float offset = offsets.get(channel);
                for (int pixel = 0; pixel < patch * patch; pixel++) {
                    int x = cell % across * patch + pixel % patch;
                    int y = cell / across * patch + pixel / patch;
                    values[next++] = (channels() == 1 ? luma(square, x, y) : square.at(x, y, channel)) * gain + offset;
                }
            }
        }
        return new Tokens.Patches(HostTensor.of(values, (long) across * across, (long) channels() * patch * patch));
    }

    /** ITU-R BT.601. */
    private static int luma(Pixels image, int x, int y) {
        return (299 * image.at(x, y, 0) + 587 * image.at(x, y, 1) + 114 * image.at(x, y, 2) + 500) / 1000;
    }
}
