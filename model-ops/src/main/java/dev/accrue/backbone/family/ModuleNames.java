package dev.accrue.backbone.family;

import dev.accrue.backbone.Architecture;
import dev.accrue.backbone.Site;
import dev.accrue.backbone.SiteKind;
import java.util.ArrayList;
import java.util.LinkedHashMap;
import java.util.List;
import java.util.Map;
import java.util.regex.Pattern;
import org.jspecify.annotations.Nullable;

/**
 * What transformers calls the parts of a family's blocks in its files.
 *
 * @param wrapper what a model with a task head has before the encoder's names, such as {@code bert.}
 * @param blocks the list of blocks, such as {@code encoder.layer}
 * @param sites within a block, in the order of {@link SiteKind}; sites of one name are the rows of one module
 * @param renamed what transformers 5 calls them in memory, and so in an adapter; null where it calls them the same
 * @param gate in a gated MLP, the module that holds the first half of the rows of {@link SiteKind#MLP_IN}
 */
public record ModuleNames(
        String wrapper,
        String blocks,
        List<String> sites,
        String attentionNorm,
        String mlpNorm,
        @Nullable ModuleNames renamed,
        @Nullable String gate) {
    public ModuleNames(String wrapper, String blocks, List<String> sites, String attentionNorm, String mlpNorm) {
        this(wrapper, blocks, sites, attentionNorm, mlpNorm, null, null);
    }

    /** The same blocks in another family's model. */
    public ModuleNames wrappedIn(String other) {
        return new ModuleNames(other, blocks, sites, attentionNorm, mlpNorm, renamed, gate);
    }

    /** With the names that transformers 5 has in memory. */
    public ModuleNames renamedTo(String newBlocks, List<String> newSites) {
        return new ModuleNames(
                wrapper,
                blocks,
                sites,
                attentionNorm,
                mlpNorm,
                new ModuleNames(wrapper, newBlocks, newSites, attentionNorm, mlpNorm),
                gate);
    }

    public ModuleNames withGate(String module) {
        return new ModuleNames(wrapper, blocks, sites, attentionNorm, mlpNorm, renamed, module);
    }

    /** The linear modules of all blocks, in the order of their sites. */
    public List<LinearModule> linears(Architecture architecture) {
        Map<String, List<LinearModule.Rows>> rows = new LinkedHashMap<>();
        for (Site site : architecture.sites()) {
            int outputs = architecture.outputWidth(site);
            int first = 0;
            if (gate != null && site.kind() == SiteKind.MLP_IN) {
                first = outputs / 2;
                rows.put(block(site.layer()) + "." + gate, List.of(new LinearModule.Rows(site, 0, first)));
            }
            rows.computeIfAbsent(of(site), module -> new ArrayList<>())
                    .add(new LinearModule.Rows(site, first, outputs - first));
        }
        return rows.entrySet().stream()
                .map(module -> new LinearModule(module.getKey(), List.copyOf(module.getValue())))
                .toList();
    }

    /** These names, then any {@link #renamed} ones. */
    public List<ModuleNames> spellings() {
        return renamed == null ? List.of(this) : List.of(this, renamed);
    }

    public String block(int layer) {
        return blocks + "." + layer;
    }

    public String of(Site site) {
        return block(site.layer()) + "." + sites.get(List.of(SiteKind.values()).indexOf(site.kind()));
    }

    /** A tensor's key under these names, in whichever spelling it is given. */
    public String asInFiles(String key) {
        if (renamed == null || !key.startsWith(renamed.blocks + ".")) {
            return key;
        }
        String within = key.substring(renamed.blocks.length());
        for (int site = 0; site < sites.size(); site++) {
            within = within.replaceFirst(
                    "(?<=\\d\\.)" + Pattern.quote(renamed.sites.get(site) + "."), sites.get(site) + ".");
        }
        return blocks + within;
    }
}
