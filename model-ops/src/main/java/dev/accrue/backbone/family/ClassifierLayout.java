package dev.accrue.backbone.family;

import org.jspecify.annotations.Nullable;

/**
 * The modules of a family's classifier in transformers.
 *
 * @param hidden the layer before the output, such as BERT's pooler; null if there is none
 */
public record ClassifierLayout(@Nullable String hidden, String output) {
    /** One layer, as on a ViT. */
    public static final ClassifierLayout LINEAR = new ClassifierLayout(null, "classifier");
}
