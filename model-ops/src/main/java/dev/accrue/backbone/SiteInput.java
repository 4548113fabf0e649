package dev.accrue.backbone;

import dev.accrue.settings.Setting;
import java.util.List;

/** The activations that enter one product of one block, and so every {@link Site} in that product. */
public record SiteInput(int layer, Projection projection) {
    /** In the order of their outputs. */
    public List<Site> sites() {
        return SiteKind.of(projection).stream()
                .map(kind -> new Site(layer, kind))
                .toList();
    }

    /** Such as {@code layer.3.qkv}; stored state uses it. */
    public String name() {
        return "layer." + layer + "." + Setting.word(projection);
    }
}
