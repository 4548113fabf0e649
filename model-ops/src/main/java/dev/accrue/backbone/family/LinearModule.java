package dev.accrue.backbone.family;

import dev.accrue.backbone.Site;
import dev.accrue.backbone.SiteInput;
import dev.accrue.formats.HostTensor;
import java.util.LinkedHashMap;
import java.util.List;
import java.util.Map;
import java.util.function.Function;

/**
 * A linear layer of a transformers model, whose outputs are {@code rows} of sites. Mostly it is one whole site. GPT-2
 * has query, key and value in one module, and a gated MLP has two modules for one site.
 */
public record LinearModule(String name, List<Rows> rows) {
    /** {@code count} outputs of a site, from {@code first} on. */
    public record Rows(Site site, int first, int count) {}

    public SiteInput input() {
        return rows.get(0).site().input();
    }

    public int outputs() {
        return rows.stream().mapToInt(Rows::count).sum();
    }

    /** Each site's share of a tensor that has a row for each of the module's outputs. */
    public Map<Site, HostTensor> split(HostTensor whole) {
        Map<Site, HostTensor> shares = new LinkedHashMap<>();
        int first = 0;
        for (Rows own : rows) {
            shares.put(own.site(), whole.slice(first, own.count()));
            first += own.count();
        }
        return shares;
    }

    /** The module's tensor, from tensors that have a row for each output of a site. */
    public HostTensor join(Function<Site, HostTensor> bySite) {
        return rows.stream()
                .map(own -> bySite.apply(own.site()).slice(own.first(), own.count()))
                .reduce(HostTensor::above)
                .orElseThrow();
    }
}
