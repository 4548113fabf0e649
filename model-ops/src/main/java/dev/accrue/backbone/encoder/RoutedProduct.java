package dev.accrue.backbone.encoder;

import ai.djl.ndarray.NDArray;
import ai.djl.ndarray.NDArrays;
import ai.djl.ndarray.NDList;
import com.google.common.primitives.Floats;
import dev.accrue.backbone.GatedExpert;
import dev.accrue.backbone.Site;
import dev.accrue.formats.HostTensor;
import dev.accrue.tensor.Ops;
import dev.accrue.tensor.Precision;
import dev.accrue.tensor.Retained;
import dev.accrue.tensor.Scope;
import dev.accrue.tensor.Tape;
import dev.accrue.tensor.Transfer;
import java.util.Arrays;
import java.util.LinkedHashMap;
import java.util.List;
import java.util.Map;
import java.util.function.Function;

/** The experts of one product, stacked so that their number changes the size of its few calls and not how many. */
public final class RoutedProduct {
    private final NDArray down;
    private final NDArray spread;

    private final List<Ops.Wide> ups;
    private final NDArray routers;

    /** {@code experts} must be in the order of their sites; {@code owner} frees their arrays. */
    public RoutedProduct(List<GatedExpert> experts, Precision precision, Retained owner) {
        Function<NDArray, NDArray> keep = factor -> owner.keep(Ops.forSideProducts(factor, precision));
        down = Scope.get(() -> keep.apply(stack(experts, GatedExpert::down, 0)));
        routers = owner.upload(routers(experts));
        spread = owner.upload(spread(experts));
        Map<Site, Integer> firstColumns = new LinkedHashMap<>();
        int column = 0;
        for (GatedExpert expert : experts) {
            firstColumns.putIfAbsent(expert.site(), column);
            column += expert.down().rows();
        }
        ups = Scope.get(() -> firstColumns.entrySet().stream()
                .map(first -> new Ops.Wide(
                        keep.apply(stack(
                                experts.stream()
                                        .filter(expert -> expert.site().equals(first.getKey()))
                                        .toList(),
                                GatedExpert::up,
                                1)),
                        owner.keep(Transfer.vector(
                                (float) first.getKey().kind().slot(),
                                first.getValue().floatValue()))))
                .toList());
    }

    private RoutedProduct(RoutedProduct same, NDArray routers) {
        down = same.down;
        spread = same.spread;
        ups = same.ups;
        this.routers = routers;
    }

    /** [experts, in + 1]. */
    public static HostTensor routers(List<GatedExpert> experts) {
        float[] all = Floats.concat(
                experts.stream().map(expert -> expert.gate().values()).toArray(float[][]::new));
        return HostTensor.of(all, experts.size(), experts.get(0).gate().rows());
    }

    /** The same experts behind other {@link #routers}, which a tape may track. */
    public RoutedProduct withRouters(NDArray others) {
        return new RoutedProduct(this, others);
    }

    void addTo(NDArray y, NDArray x, Segments segments, Tape tape) {
        NDArray narrow = tape.apply(
                x,
                routers,
                (rows, opening) -> Ops.routedNarrow(rows, down, opening, spread, segments.means(), segments.owners()));
        Ops.addWide(tape, y, narrow, ups);
    }

    /** [experts, summed ranks]: gives each column of x·downᵀ the routing weight of its expert. */
    static HostTensor spread(List<GatedExpert> experts) {
        int columns = experts.stream().mapToInt(expert -> expert.down().rows()).sum();
        float[] ones = new float[experts.size() * columns];
        int column = 0;
        for (int index = 0; index < experts.size(); index++) {
            int rank = experts.get(index).down().rows();
            Arrays.fill(ones, index * columns + column, index * columns + column + rank, 1);
            column += rank;
        }
        return HostTensor.of(ones, experts.size(), columns);
    }

    static NDArray stack(List<GatedExpert> experts, Function<GatedExpert, HostTensor> factor, int axis) {
        return NDArrays.concat(
                new NDList(experts.stream().map(factor).map(Transfer::upload).toList()), axis);
    }
}
