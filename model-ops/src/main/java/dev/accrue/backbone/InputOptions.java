package dev.accrue.backbone;

/**
 * How one model turns its inputs into tokens, in training and in serving alike.
 *
 * @param maxTokens to which a text is cut
 * @param imageSize the side in pixels at which an image is read; 0 for the backbone's own
 * @param textPrefix what goes before each text
 */
@Internal
public record InputOptions(int maxTokens, int imageSize, String textPrefix) {
    /** With the backbone's own image size, and no prefix. */
    public InputOptions(int maxTokens) {
        this(maxTokens, 0, "");
    }

    InputOptions cutTo(int positions) {
        return new InputOptions(Math.min(maxTokens, positions), imageSize, textPrefix);
    }
}
