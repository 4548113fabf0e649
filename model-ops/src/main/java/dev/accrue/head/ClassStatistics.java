package dev.accrue.head;

import ai.djl.ndarray.NDArray;
import dev.accrue.formats.HostTensor;
import dev.accrue.formats.Tensors;
import dev.accrue.tensor.Ops;
import dev.accrue.tensor.Scope;
import dev.accrue.tensor.Transfer;
import java.util.Arrays;

/**
 * Sums over features from which the head follows in closed form. They only ever add up, so labels can appear and
 * return in any round, and no sample need be kept.
 *
 * @param counts [labels]
 * @param sums [labels, width]
 * @param outer the sum of f·fᵀ over all samples, [width, width]
 */
public record ClassStatistics(HostTensor counts, HostTensor sums, HostTensor outer) {
    /** Keeps the covariance invertible when every label has had a single sample. */
    private static final double LEAST_VARIANCE = 1e-2;

    private static final float NEVER = 1e6f;

    public static ClassStatistics zero(int labels, int width) {
        return new ClassStatistics(
                HostTensor.zeros(labels), HostTensor.zeros(labels, width), HostTensor.zeros(width, width));
    }

    /** The statistics of {@code features} [samples, width], whose label indices are {@code targets}. */
    public static ClassStatistics of(HostTensor features, int[] targets, int labels) {
        int width = features.columns();
        float[] counts = new float[labels];
        float[] sums = new float[labels * width];
        for (int row = 0; row < targets.length; row++) {
            counts[targets[row]]++;
            for (int i = 0; i < width; i++) {
                sums[targets[row] * width + i] += features.values()[row * width + i];
            }
        }
        HostTensor outer = Scope.get(() -> Transfer.download(Ops.gram(Transfer.upload(features))));
        return new ClassStatistics(HostTensor.vector(counts), HostTensor.of(sums, labels, width), outer);
    }

    public static ClassStatistics from(Tensors stored) {
        return new ClassStatistics(stored.get("counts"), stored.get("sums"), stored.get("outer"));
    }

    public Tensors toTensors() {
        return Tensors.NONE.with("counts", counts).with("sums", sums).with("outer", outer);
    }

    /** The same statistics with room for new labels at the end. */
    public ClassStatistics grownTo(int labels) {
        int width = sums.columns();
        return new ClassStatistics(
                HostTensor.vector(Arrays.copyOf(counts.values(), labels)),
                HostTensor.of(Arrays.copyOf(sums.values(), labels * width), labels, width),
                outer);
    }

    public ClassStatistics plus(ClassStatistics other) {
        return new ClassStatistics(counts.plus(other.counts, 1), sums.plus(other.sums, 1), outer.plus(other.outer, 1));
    }

    /** [1, width], of a label that has samples. */
    HostTensor mean(int label) {
        return sums.select(label).times(1 / counts.values()[label]);
    }

    /** [labels, width]; zero for a label with no sample. Needs an open scope. */
    NDArray means() {
        return Transfer.upload(sums).div(Transfer.upload(counts).maximum(1f).expandDims(1));
    }

    /**
     * Linear discriminant analysis with equal priors: w = Σ⁻¹·μ and b = −½·w·μ for each label, Σ being the pooled
     * within-label covariance plus {@code shrinkage} times its mean variance.
     */
    public LinearHead fit(double shrinkage) {
        return Scope.get(() -> {
            NDArray means = means();
            NDArray weight = weight(means, covariance(shrinkage));
            NDArray bias = bias(weight, means);
            // An expert can bring a label that none of its adaptation inputs has. Only its own head then chooses that
            // one.
            NDArray seen = Transfer.upload(counts).minimum(1f);
            return new LinearHead(
                    Transfer.download(weight.mul(seen.expandDims(1))),
                    Transfer.download(bias.mul(seen).add(seen.sub(1f).mul(NEVER))));
        });
    }

    /**
     * Rows for the labels of {@code others} that fit beside those of {@link #fit}, which stay as they are. The mean of
     * n samples lies too far from any further one, by tr(Σ⁻¹·S)/n with S their covariance, and the bias makes up for
     * that.
     */
    public LinearHead rowsFor(ClassStatistics others, double shrinkage) {
        return Scope.get(() -> {
            NDArray covariance = covariance(shrinkage);
            NDArray weight = weight(others.means(), covariance);
            NDArray excess = Ops.solve(covariance, within())
                    .mul(Transfer.identity(sums.columns()))
                    .sum()
                    .div(Transfer.upload(others.counts));
            return new LinearHead(
                    Transfer.download(weight),
                    Transfer.download(bias(weight, others.means()).add(excess.mul(0.5f))));
        });
    }

    private double freedom() {
        double spare = 0;
        for (float count : counts.values()) {
            spare += Math.max(0, count - 1);
        }
        return Math.max(1, spare);
    }

    private NDArray within() {
        return Transfer.upload(outer)
                .sub(Transfer.upload(sums).transpose().matMul(means()))
                .div(freedom());
    }

    NDArray covariance(double shrinkage) {
        int width = sums.columns();
        NDArray within = within();
        NDArray identity = Transfer.identity(width);
        double variance = Math.max(within.mul(identity).sum().getFloat(), LEAST_VARIANCE) / width;
        // As if `width` more samples with no correlation had been seen: few samples say little about Σ.
        return within.add(identity.mul(variance * (shrinkage + width / freedom())))
                .div(1 + width / freedom());
    }

    /** Subtracting it changes no prediction, and keeps the logits small. */
    private NDArray centre() {
        return means().mean(new int[] {0}, true);
    }

    private NDArray weight(NDArray means, NDArray covariance) {
        return Ops.solve(covariance, means.sub(centre()));
    }

    private NDArray bias(NDArray weight, NDArray means) {
        return weight.mul(means.add(centre())).sum(new int[] {1}).mul(-0.5f);
    }
}
