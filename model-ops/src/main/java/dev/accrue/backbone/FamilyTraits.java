package dev.accrue.backbone;

import java.util.List;

/**
 * What all models of a family have in common, whatever their size.
 *
 * @param modelType as in {@code config.json}; for messages and exports
 * @param classifierInput the summaries of the last layer that the family's own classifier reads, side by side
 */
@Internal
public record FamilyTraits(
        String modelType, Modality modality, NormPlacement norms, Mask mask, List<Pooling> classifierInput) {
    /** Where a block normalises: each residual sum, or the input of each branch. */
    public enum NormPlacement {
        POST_NORM,
        PRE_NORM,
        /** With RMSNorm in place of LayerNorm. */
        PRE_RMS_NORM
    }

    /** Which tokens a token attends to. */
    public enum Mask {
        BIDIRECTIONAL,
        CAUSAL
    }

    /** Of a bidirectional encoder whose classifier reads the first token. */
    public FamilyTraits(String modelType, Modality modality, NormPlacement norms) {
        this(modelType, modality, norms, Mask.BIDIRECTIONAL, List.of(Pooling.FIRST_TOKEN));
    }
}
