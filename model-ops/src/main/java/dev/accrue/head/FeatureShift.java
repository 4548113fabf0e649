package dev.accrue.head;

import ai.djl.ndarray.NDArray;
import com.google.common.collect.Maps;
import dev.accrue.formats.HostTensor;
import dev.accrue.formats.Tensors;
import dev.accrue.tensor.Ops;
import dev.accrue.tensor.Scope;
import dev.accrue.tensor.Transfer;
import java.util.Map;
import java.util.TreeMap;

/**
 * How a round has moved the features of its own samples, as sums from which a linear map follows. Carried through that
 * map, the statistics of earlier labels keep up with a model that they were not measured on.
 *
 * @param before Σ f·fᵀ over the features before the round, [width, width]
 * @param across Σ f·(f′ − f)ᵀ, with f′ those after it
 */
public record FeatureShift(HostTensor before, HostTensor across) {
    /** That of no sample. */
    public static final FeatureShift NONE = new FeatureShift(HostTensor.zeros(0, 0), HostTensor.zeros(0, 0));

    /** From the features [samples, width] of the same samples. */
    public static FeatureShift of(HostTensor before, HostTensor after) {
        return Scope.get(() -> {
            NDArray old = Transfer.upload(before);
            return new FeatureShift(
                    Transfer.download(Ops.gram(old)),
                    Transfer.download(
                            old.transpose().matMul(Transfer.upload(after).sub(old))));
        });
    }

    public static FeatureShift from(Tensors stored) {
        return new FeatureShift(stored.get("before"), stored.get("across"));
    }

    public Tensors toTensors() {
        return Tensors.of(Map.of("before", before, "across", across));
    }

    public FeatureShift plus(FeatureShift other) {
        return before.rows() == 0
                ? other
                : new FeatureShift(before.plus(other.before, 1), across.plus(other.across, 1));
    }

    /**
     * Through the ridge regression of f′ − f on f, so that directions which the round's samples lack stay as they are.
     */
    public ClassStatistics apply(ClassStatistics earlier, double ridge) {
        return Scope.get(() -> carried(earlier, map(earlier.sums().columns(), ridge)));
    }

    public QuadraticStatistics apply(QuadraticStatistics earlier, double ridge) {
        return Scope.get(() -> {
            NDArray map = map(before.rows(), ridge);
            Map<Integer, HostTensor> sketches = new TreeMap<>(Maps.transformValues(
                    earlier.sketches(),
                    rows -> Scope.get(
                            () -> Transfer.download(Transfer.upload(rows).matMul(map.transpose())))));
            return new QuadraticStatistics(carried(earlier.pooled(), map), sketches);
        });
    }

    /** f′ ≈ map·f, for the first {@code width} features. */
    private NDArray map(int width, double ridge) {
        NDArray identity = Transfer.identity(width);
        return Ops.solve(
                        Transfer.upload(before).get(":{}, :{}", width, width).add(identity.mul(ridge)),
                        Transfer.upload(across).get(":{}, :{}", width, width).transpose())
                .add(identity);
    }

    private static ClassStatistics carried(ClassStatistics earlier, NDArray map) {
        return new ClassStatistics(
                earlier.counts(),
                Transfer.download(Transfer.upload(earlier.sums()).matMul(map.transpose())),
                Transfer.download(map.matMul(Transfer.upload(earlier.outer())).matMul(map.transpose())));
    }
}
