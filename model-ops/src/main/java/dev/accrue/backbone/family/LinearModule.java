package dev.accrue.backbone.family;

import dev.accrue.backbone.Architecture;
import dev.accrue.backbone.Site;
import dev.accrue.backbone.SiteInput;
import dev.accrue.backbone.Weights;
import dev.accrue.formats.HostTensor;
import dev.accrue.formats.Tensors;
import java.util.ArrayList;
import java.util.LinkedHashMap;
import java.util.List;
import java.util.Map;
import java.util.Objects;
import java.util.function.Function;

/**
 * A linear layer of a transformers model, whose outputs are {@code rows} of sites. Mostly it is one whole site. GPT-2
 * has query, key and value in one module, and a gated MLP has two modules for one site.
 */
public record LinearModule(String name, List<Rows> rows) {
    /** {@code count} outputs of a site, from {@code first} on. */
    public record Rows(Site site, int first, int count) {}

    /** All sites of a product. */
    public static LinearModule of(SiteInput input, Architecture architecture) {
        return new LinearModule(
                input.name(),
                input.sites().stream()
                        .map(site -> new Rows(site, 0, architecture.outputWidth(site)))
                        .toList());
    }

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

    /** Whether the adapters change any of its sites. */
    public boolean isChanged(Weights weights) {
        return rows.stream().map(Rows::site).anyMatch(weights::changes);
    }

    /** The low-rank adapters of its sites as one {@code down} and one {@code up}; zeros where it has none. */
    public Tensors factors(Weights weights) {
        List<HostTensor> downs = new ArrayList<>();
        List<HostTensor> turnedUps = new ArrayList<>();
        for (Rows own : isChanged(weights)
                ? rows.stream().filter(own -> weights.changes(own.site())).toList()
                : rows.subList(0, 1)) {
            Tensors factors = weights.stackedFactors(own.site());
            HostTensor up = factors.get("up");
            downs.add(factors.get("down"));
            turnedUps.add(join(site -> site.equals(own.site())
                            ? up
                            : HostTensor.zeros(weights.architecture().outputWidth(site), up.columns()))
                    .transposed());
        }
        return Tensors.of(Map.of(
                "down", downs.stream().reduce(HostTensor::above).orElseThrow(),
                "up", turnedUps.stream().reduce(HostTensor::above).orElseThrow().transposed()));
    }

    /** The inverse of {@link #factors}: each site's, named as {@link Adapters#plus} takes them. */
    public Tensors bySite(Tensors factors, Architecture architecture) {
        Map<Site, HostTensor> ups = split(factors.get("up"));
        int rank = factors.get("down").rows();
        Tensors all = Tensors.NONE;
        for (Rows own : rows) {
            HostTensor up = HostTensor.zeros(own.first(), rank)
                    .above(Objects.requireNonNull(ups.get(own.site())))
                    .above(HostTensor.zeros(architecture.outputWidth(own.site()) - own.first() - own.count(), rank));
            all = all.withGroup(own.site().name(), factors.with("up", up));
        }
        return all;
    }
}
