package dev.accrue.backbone.family;

import dev.accrue.backbone.Site;
import dev.accrue.backbone.SiteKind;
import java.util.List;

/**
 * What transformers calls the parts of a family's blocks.
 *
 * @param wrapper what a model with a task head has before the encoder's names, such as {@code bert.}
 * @param blocks the list of blocks, such as {@code encoder.layer}
 * @param sites within a block, in the order of {@link SiteKind}
 */
public record ModuleNames(String wrapper, String blocks, List<String> sites, String attentionNorm, String mlpNorm) {
    /** The same blocks in another family's model. */
    public ModuleNames wrappedIn(String other) {
        return new ModuleNames(other, blocks, sites, attentionNorm, mlpNorm);
    }

    public String block(int layer) {
        return blocks + "." + layer;
    }

    public String of(Site site) {
        return block(site.layer()) + "." + sites.get(List.of(SiteKind.values()).indexOf(site.kind()));
    }
}
