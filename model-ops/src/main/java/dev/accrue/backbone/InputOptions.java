package dev.accrue.backbone;

import com.google.common.base.Strings;
import dev.accrue.formats.Resampling;
import org.jspecify.annotations.Nullable;

/**
 * How one model turns its inputs into tokens, in training and in serving alike.
 *
 * @param maxTokens to which a text is cut
 * @param imageSize the side in pixels at which an image is read; 0 for the backbone's own
 * @param textPrefix what goes before each text
 * @param rounding of a resized image; FLOAT for a model that reads none
 */
@Internal
public record InputOptions(int maxTokens, int imageSize, String textPrefix, Resampling.Rounding rounding) {
    /** With the backbone's own image size, and no prefix. */
    public InputOptions(int maxTokens) {
        this(maxTokens, 0, "", Resampling.Rounding.PILLOW);
    }

    /** From a stored record, which leaves out what is as it was before the option existed. */
    public static InputOptions stored(
            int maxTokens, @Nullable Integer imageSize, @Nullable String textPrefix, @Nullable Boolean pillowRounding) {
        return new InputOptions(
                maxTokens,
                imageSize == null ? 0 : imageSize,
                Strings.nullToEmpty(textPrefix),
                pillowRounding == null ? Resampling.Rounding.FLOAT : Resampling.Rounding.PILLOW);
    }

    public @Nullable Integer storedImageSize() {
        return imageSize == 0 ? null : imageSize;
    }

    public @Nullable String storedTextPrefix() {
        return Strings.emptyToNull(textPrefix);
    }

    public @Nullable Boolean storedPillowRounding() {
        return rounding == Resampling.Rounding.PILLOW ? true : null;
    }

    InputOptions cutTo(int positions) {
        return new InputOptions(Math.min(maxTokens, positions), imageSize, textPrefix, rounding);
    }
}
