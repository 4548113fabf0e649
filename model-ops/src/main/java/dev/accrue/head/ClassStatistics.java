package dev.accrue.head;

import ai.djl.ndarray.NDArray;
import com.google.common.math.Quantiles;
import com.google.common.primitives.Doubles;
import com.google.common.primitives.Floats;
import dev.accrue.formats.HostTensor;
import dev.accrue.formats.Tensors;
import dev.accrue.tensor.Ops;
import dev.accrue.tensor.Scope;
import dev.accrue.tensor.Transfer;
import java.util.Arrays;
import java.util.stream.IntStream;

/**
 * Sums over features from which the head follows in closed form. They add up, so labels can appear and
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

    /** Enough for a median. */
    private static final int MARGIN_LABELS = 128;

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

    /**
     * With each label's samples counting that many times, from 0 to 1. Of {@code outer}, a label's part n·μ·μᵀ is known
     * and is weighted exactly. Its scatter is known only pooled with the others', so all scatter shrinks with the
     * degrees of freedom, which leaves the pooled covariance as it is.
     */
    public ClassStatistics weighted(float[] weights) {
        HostTensor newCounts = counts.timesRows(weights);
        float scatter = spare(counts) == 0 ? 1 : (float) (spare(newCounts) / spare(counts));
        float[] between = new float[weights.length];
        for (int label = 0; label < between.length; label++) {
            float count = counts.values()[label];
            between[label] = count == 0 ? 0 : (weights[label] - scatter) / count;
        }
        HostTensor change = Scope.get(() ->
                Transfer.download(Transfer.upload(sums).transpose().matMul(Transfer.upload(sums.timesRows(between)))));
        return new ClassStatistics(newCounts, sums.timesRows(weights), change.plus(outer, scatter));
    }

    /** Labels that are merged get the statistics that they would have had as one. */
    public ClassStatistics relabelled(Relabelling rows) {
        return new ClassStatistics(rows.summed(counts), rows.summed(sums), weighted(rows.kept()).outer);
    }

    /**
     * Where the mean of {@code features} lies along the line between two labels' means: 0 at {@code from}, and 1 at
     * {@code to}. It is NaN unless both have samples.
     */
    public double position(HostTensor features, int from, int to) {
        float[] start = mean(from).values();
        HostTensor line = mean(to).plus(mean(from), -1);
        double along = 0;
        for (int row = 0; row < features.rows(); row++) {
            for (int i = 0; i < start.length; i++) {
                along += (features.values()[row * features.columns() + i] - start[i]) * line.values()[i];
            }
        }
        return along / features.rows() / line.squaredLength();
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
            NDArray excess = excess(covariance).div(Transfer.upload(others.counts));
            return new LinearHead(
                    Transfer.download(weight),
                    Transfer.download(bias(weight, others.means()).add(excess.mul(0.5f))));
        });
    }

    /** The mean squared distance of a sample from its label's mean. */
    double variance() {
        boolean measured = Floats.max(counts.values()) > 1;
        return Scope.get(() -> {
            // Where every label has one sample, half the spread of the labels stands in.
            float variance = measured
                    ? within().mul(Transfer.identity(sums.columns())).sum().getFloat()
                    : means().sub(centre()).square().sum().getFloat() / Math.max(1, counts.rows() - 1) / 2;
            return Math.max(variance, LEAST_VARIANCE);
        });
    }

    /**
     * The temperature to expect for the head of {@link #fit}, before any probe is seen. On held-out rows, the best one
     * leaves a label's mean about 9 nats ahead of its nearest rival, and less where sampling noise explains most of the
     * distance between the two.
     */
    public double likelyTemperature(double shrinkage) {
        int[] seen = IntStream.range(0, counts.rows())
                .filter(label -> counts.values()[label] > 0)
                .toArray();
        if (seen.length < 2) {
            return 1;
        }
        LinearHead head = fit(shrinkage).select(seen);
        double margin = Quantiles.median()
                .compute(IntStream.range(0, Math.min(seen.length, MARGIN_LABELS))
                        .mapToDouble(label -> {
                            float[] logits = head.logits(mean(seen[label]), 0).values();
                            float own = logits[label];
                            logits[label] = Float.NEGATIVE_INFINITY;
                            return own - Floats.max(logits);
                        })
                        .toArray());
        double noise = Scope.get(() -> excess(covariance(shrinkage)).getFloat())
                / Quantiles.median().compute(Floats.asList(counts.select(seen).values()));
        double nats = noise > 0 ? Doubles.constrainToRange(3 * (margin / noise - 1.3), 1, 9) : 3;
        return Math.max(1, margin / nats);
    }

    /** tr(Σ⁻¹·S), with S the samples' own covariance. */
    private NDArray excess(NDArray covariance) {
        return Ops.solve(covariance, within())
                .mul(Transfer.identity(sums.columns()))
                .sum();
    }

    private double freedom() {
        return Math.max(1, spare(counts));
    }

    private static double spare(HostTensor counts) {
        double spare = 0;
        for (float count : counts.values()) {
            spare += Math.max(0, count - 1);
        }
        return spare;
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
    NDArray centre() {
        return means().mean(new int[] {0}, true);
    }

    private NDArray weight(NDArray means, NDArray covariance) {
        return Ops.solve(covariance, means.sub(centre()));
    }

    private NDArray bias(NDArray weight, NDArray means) {
        return weight.mul(means.add(centre())).sum(new int[] {1}).mul(-0.5f);
    }
}
