package dev.accrue.backbone.family;

import dev.accrue.backbone.Activation;
import org.jspecify.annotations.Nullable;

/**
 * The modules of a family's classifier in transformers.
 *
 * @param hidden the layer before the output, such as BERT's pooler; null if there is none
 */
public record ClassifierLayout(@Nullable Hidden hidden, String output) {
    /** One layer, as on a ViT. */
    public static final ClassifierLayout LINEAR = new ClassifierLayout(null, "classifier");

    /** BERT's. */
    public static final ClassifierLayout POOLED =
            new ClassifierLayout(new Hidden("pooler.dense", Activation.TANH), "classifier");

    /** RoBERTa's. */
    public static final ClassifierLayout TWO_LAYERS =
            new ClassifierLayout(new Hidden("classifier.dense", Activation.TANH), "classifier.out_proj");

    /** A square layer and the function after it. */
    public record Hidden(String module, Activation activation) {}
}
