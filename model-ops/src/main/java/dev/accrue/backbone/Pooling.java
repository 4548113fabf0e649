package dev.accrue.backbone;

/** How the last layer's tokens become one feature vector. Its length does not matter: features are normalised. */
public enum Pooling {
    MEAN,
    FIRST_TOKEN,
    LAST_TOKEN,
    /** Later tokens weigh more, in proportion to their position. */
    WEIGHTED_MEAN,
    /** The mean of all but the first: of an image's patches, without the class token. */
    PATCH_MEAN,
    /** The largest value of each feature. It is no weighted sum. */
    MAX;

    @Internal
    public float weight(int position, int length) {
        return switch (this) {
            case MEAN -> 1f / length;
            case FIRST_TOKEN -> position == 0 ? 1 : 0;
            case LAST_TOKEN -> position == length - 1 ? 1 : 0;
            case WEIGHTED_MEAN -> (position + 1f) / length;
            case PATCH_MEAN -> position == 0 ? 0 : 1f / (length - 1);
            case MAX -> throw new IllegalStateException("Max pooling has no weights");
        };
    }
}
