package dev.accrue.method.quantized;

import ai.djl.ndarray.NDArray;
import dev.accrue.backbone.Adapters;
import dev.accrue.backbone.Site;
import dev.accrue.backbone.Weights;
import dev.accrue.formats.Tensors;
import dev.accrue.method.SiteMethod;
import dev.accrue.packing.QuantizedWeight;
import dev.accrue.tensor.Workers;
import java.util.List;
import java.util.function.Function;

/**
 * What the methods share that change a packed weight and leave it packed. A round's term is the difference that its
 * tensors make, and its update is the new packed weight. A model is compressed before its first such round.
 */
abstract class PackedMethod extends SiteMethod {
    /** [out, in]: the codes' values, before the scales. */
    static final String LEVELS = "levels";

    PackedMethod(Weights weights, List<Site> sites) {
        super(weights, sites);
    }

    /** The site's weight with the round's tensors in it. */
    abstract QuantizedWeight trained(Site site, Function<String, NDArray> tensors);

    final QuantizedWeight packed(Site site) {
        return weights.adapters().packed(site.name()).orElseThrow();
    }

    @Override
    public final Tensors updates(Function<String, NDArray> tensors) {
        return Workers.LEARNING.map(sites, site -> Adapters.update(site.name(), trained(site, tensors))).stream()
                .reduce(Tensors.NONE, Tensors::with);
    }
}
