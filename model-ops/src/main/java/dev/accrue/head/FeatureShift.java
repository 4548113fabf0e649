package dev.accrue.head;

import ai.djl.ndarray.NDArray;
import dev.accrue.formats.HostTensor;
import dev.accrue.formats.Tensors;
import dev.accrue.tensor.Ops;
import dev.accrue.tensor.Scope;
import dev.accrue.tensor.Transfer;
import java.util.Map;

/**
 * How a round has moved the features of its own samples, as sums from which a linear map follows. Carried through that
 * map, the statistics of earlier labels keep up with a model that they were not measured on.
 *
 * @param before Σ f·fᵀ over the features before the round, [width, width]
 * @param across Σ f·(f′ − f)ᵀ, with f′ those after it
 */
public record FeatureShift(HostTensor before, HostTensor across) {
    public static FeatureShift none(int width) {
        return new FeatureShift(HostTensor.zeros(width, width), HostTensor.zeros(width, width));
    }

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
        return new FeatureShift(before.plus(other.before, 1), across.plus(other.across, 1));
    }

    /**
     * Through the ridge regression of f′ − f on f, so that directions which the round's samples lack stay as they are.
     */
    public ClassStatistics apply(ClassStatistics earlier, double ridge) {
        return Scope.get(() -> {
            NDArray identity = Transfer.identity(before.rows());
            NDArray map = Ops.solve(
                            Transfer.upload(before).add(identity.mul(ridge)),
                            Transfer.upload(across).transpose())
                    .add(identity); // f′ ≈ map·f
            return new ClassStatistics(
                    earlier.counts(),
                    Transfer.download(Transfer.upload(earlier.sums()).matMul(map.transpose())),
                    Transfer.download(
                            map.matMul(Transfer.upload(earlier.outer())).matMul(map.transpose())));
        });
    }
}
