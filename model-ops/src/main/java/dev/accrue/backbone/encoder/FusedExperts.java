package dev.accrue.backbone.encoder;

import ai.djl.ndarray.NDArray;
import ai.djl.ndarray.NDList;
import com.google.common.collect.Streams;
import com.google.common.primitives.Floats;
import dev.accrue.backbone.GatedExpert;
import dev.accrue.backbone.SiteInput;
import dev.accrue.backbone.SiteKind;
import dev.accrue.backbone.Weights;
import dev.accrue.formats.HostTensor;
import dev.accrue.tensor.FrozenLinear;
import dev.accrue.tensor.Ops;
import dev.accrue.tensor.Precision;
import dev.accrue.tensor.Retained;
import dev.accrue.tensor.Scope;
import dev.accrue.tensor.Tape;
import dev.accrue.tensor.Transfer;
import java.util.ArrayList;
import java.util.List;

/**
 * A product with its experts, for serving. Their first factors and routers are further outputs of the product itself,
 * so the input is converted and read once. {@link RoutedProduct} computes the same with gradients.
 */
final class FusedExperts {
    private final FrozenLinear product;
    private final NDArray spread;
    private final NDArray ranks;
    private final List<FrozenLinear> ups = new ArrayList<>();

    /** {@code experts} must be in the order of their sites, and be at every site of their product. */
    FusedExperts(Weights weights, List<GatedExpert> experts, Precision precision, Retained owner) {
        SiteInput input = experts.get(0).site().input();
        HostTensor ones = RoutedProduct.spread(experts);
        // The mean of x·w + c over a sample's tokens is its routing weight.
        product = Scope.get(() -> {
            NDList routers = Transfer.upload(RoutedProduct.routers(experts))
                    .split(new long[] {weights.architecture().inputWidth(input)}, 1);
            HostTensor rows = Transfer.download(
                    RoutedProduct.stack(experts, GatedExpert::down, 0).concat(routers.get(0)));
            HostTensor biases = Transfer.download(
                    Transfer.zeros(ones.columns()).concat(routers.get(1).flatten()));
            return weights.widenedProduct(input, rows, biases, precision, owner);
        });
        spread = owner.upload(ones);
        List<Integer> summedRanks = new ArrayList<>();
        for (SiteKind kind : SiteKind.of(input.projection())) {
            List<GatedExpert> own = experts.stream()
                    .filter(expert -> expert.site().kind() == kind)
                    .toList();
            summedRanks.add(
                    own.stream().mapToInt(expert -> expert.down().rows()).sum());
            ups.add(Scope.get(() -> new FrozenLinear(
                    () -> RoutedProduct.stack(own, GatedExpert::up, 1),
                    Transfer.zeros(own.get(0).up().rows()),
                    precision.forSideProducts(),
                    owner)));
        }
        ranks = owner.upload(HostTensor.vector(Floats.toArray(summedRanks)));
    }

    static boolean cover(List<GatedExpert> experts) {
        return experts.stream().map(GatedExpert::site).distinct().count()
                == experts.get(0).site().input().sites().size();
    }

    NDArray apply(NDArray x, Segments segments) {
        return Scope.array(() -> {
            NDArray z = product.apply(Tape.none(), x);
            List<NDArray> narrow = Ops.routedColumns(z, spread, segments.means(), segments.owners(), ranks);
            return Ops.plusColumns(
                    z,
                    Streams.zip(ups.stream(), narrow.stream(), (up, own) -> up.apply(Tape.none(), own))
                            .toList());
        });
    }
}
