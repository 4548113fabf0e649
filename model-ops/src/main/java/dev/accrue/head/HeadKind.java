package dev.accrue.head;

/** Which head a round trains through, and which one predicts. */
public enum HeadKind {
    /** Trains through a cosine head and drops it; a linear discriminant over all labels predicts. */
    DISCRIMINANT,
    /** As in most papers: each round trains a linear head on its own labels, and all of them predict side by side. */
    LINEAR,
    /** CLIP's reading of the labels' names, which is not trained. */
    ZERO_SHOT,
    /** Trains as {@link #DISCRIMINANT} does; a {@link QuadraticHead} on the last and the middle layer predicts. */
    QUADRATIC;

    /** Whether it follows from the labels' statistics. */
    public boolean isDiscriminant() {
        return this == DISCRIMINANT || this == QUADRATIC;
    }
}
