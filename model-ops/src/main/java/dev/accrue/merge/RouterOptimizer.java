package dev.accrue.merge;

import ai.djl.ndarray.NDArray;
import dev.accrue.formats.HostTensor;
import dev.accrue.formats.Tensors;
import dev.accrue.tensor.Ops;
import dev.accrue.tensor.Transfer;
import java.util.Arrays;
import java.util.Map;

/**
 * Adam for one router, on a gradient that is steered away from the protected directions U: d ← d − U·(λ ⊙ Uᵀ·d). The
 * paper's Eq. 10 prints the complement by mistake. The router's bias is never projected.
 *
 * @param scores one for each direction: how much the gradient has kept pointing along it
 */
record RouterOptimizer(HostTensor mean, HostTensor square, HostTensor scores) {
    /** The router after a step, and the optimiser for the next. */
    record Step(HostTensor router, RouterOptimizer next) {}

    /** A gradient after projection, and the scores that it left. */
    record Steered(float[] gradient, float[] scores) {}

    static RouterOptimizer start(int size, int directions) {
        return new RouterOptimizer(HostTensor.zeros(size), HostTensor.zeros(size), HostTensor.zeros(directions));
    }

    static RouterOptimizer from(Tensors stored) {
        return new RouterOptimizer(stored.get("mean"), stored.get("square"), stored.get("scores"));
    }

    Tensors toTensors() {
        return Tensors.of(Map.of("mean", mean, "square", square, "scores", scores));
    }

    /** {@code basis} is [directions, in], with orthonormal rows; {@code gradient} is [in + 1]. */
    Steered steer(float[] gradient, HostTensor basis, MingleSettings settings) {
        int inputs = basis.columns();
        double length =
                Math.sqrt(HostTensor.vector(Arrays.copyOf(gradient, inputs)).squaredLength());
        float[] steered = gradient.clone();
        float[] next = new float[basis.rows()];
        for (int direction = 0; direction < next.length; direction++) {
            double along = 0;
            for (int i = 0; i < inputs; i++) {
                along += basis.values()[direction * inputs + i] * gradient[i];
            }
            next[direction] = (float) (settings.smoothing() * scores.values()[direction]
                    + (1 - settings.smoothing()) * Math.abs(along) / (length + 1e-12));
            float removed = (float) (StrictMath.exp(-settings.relaxation() * next[direction]) * along);
            for (int i = 0; i < inputs; i++) {
                steered[i] -= removed * basis.values()[direction * inputs + i];
            }
        }
        return new Steered(steered, next);
    }

    /** Takes step number {@code step}, counted from 0. Needs an open scope. */
    Step step(HostTensor router, float[] gradient, HostTensor basis, MingleSettings settings, int step) {
        Steered steered = steer(gradient, basis, settings);
        NDArray value = Transfer.upload(router);
        NDArray nextMean = Transfer.upload(mean);
        NDArray nextSquare = Transfer.upload(square);
        Ops.adam(value, Transfer.vector(steered.gradient()), nextMean, nextSquare, settings.rate(), step + 1);
        return new Step(
                Transfer.download(value),
                new RouterOptimizer(
                        Transfer.download(nextMean),
                        Transfer.download(nextSquare),
                        HostTensor.vector(steered.scores())));
    }
}
