package dev.accrue.head;

import ai.djl.ndarray.NDArray;
import com.google.common.collect.Maps;
import com.google.common.primitives.Ints;
import dev.accrue.formats.HostTensor;
import dev.accrue.formats.Tensors;
import dev.accrue.tensor.Ops;
import dev.accrue.tensor.Scope;
import dev.accrue.tensor.Transfer;
import java.util.HashMap;
import java.util.Map;
import java.util.Optional;
import java.util.TreeMap;
import java.util.stream.Collectors;
import java.util.stream.IntStream;

/**
 * What a {@link QuadraticHead} follows from: the pooled sums, and a sketch of each label's scatter.
 *
 * @param sketches by label, rows B [a few, width] whose BᵀB is the leading part of Σ (f − μ)(f − μ)ᵀ over its samples
 */
public record QuadraticStatistics(ClassStatistics pooled, Map<Integer, HostTensor> sketches) {
    private static final String SKETCH = "sketch";

    /** More axes gained nothing on held-out rows, and each adds a head's size to every version. */
    private static final int AXES = 4;

    /** Rows that a sketch keeps between rounds. The spare ones let an axis rise to the top over many small rounds. */
    private static final int KEPT_ROWS = 2 * AXES;

    /** Within a round a sketch grows to this many rows, and is then cut to half. */
    private static final int MOST_ROWS = 4 * KEPT_ROWS;

    /** Below this, an axis is rounding error. */
    private static final float LEAST_AXIS_VARIANCE = 1e-7f;

    /** The statistics of {@code features} [samples, width], whose label indices are {@code targets}. */
    public static QuadraticStatistics of(HostTensor features, int[] targets, int labels) {
        ClassStatistics pooled = ClassStatistics.of(features, targets, labels);
        Map<Integer, HostTensor> sketches = new TreeMap<>();
        IntStream.range(0, targets.length)
                .boxed()
                .collect(Collectors.groupingBy(row -> targets[row]))
                .forEach((label, rows) -> {
                    if (rows.size() > 1) {
                        HostTensor means = pooled.mean(label).select(new int[rows.size()]);
                        sketches.put(
                                label,
                                bounded(features.select(Ints.toArray(rows)).plus(means, -1)));
                    }
                });
        return new QuadraticStatistics(pooled, sketches);
    }

    /** Those among a model's {@code statistics}, if it keeps them. */
    public static Optional<QuadraticStatistics> in(Tensors statistics) {
        Tensors stored = statistics.group(QuadraticHead.GROUP);
        if (stored.isEmpty()) {
            return Optional.empty();
        }
        Map<Integer, HostTensor> sketches = new TreeMap<>();
        stored.group(SKETCH).byName().forEach((label, rows) -> sketches.put(Integer.parseInt(label), rows));
        return Optional.of(new QuadraticStatistics(ClassStatistics.from(stored), sketches));
    }

    public Tensors toTensors() {
        Map<String, HostTensor> named = new HashMap<>();
        sketches.forEach((label, rows) -> named.put(String.valueOf(label), rows));
        return Tensors.NONE.withGroup(QuadraticHead.GROUP, pooled.toTensors().withGroup(SKETCH, Tensors.of(named)));
    }

    /** The same statistics with room for new labels at the end. */
    public QuadraticStatistics grownTo(int labels) {
        return new QuadraticStatistics(pooled.grownTo(labels), sketches);
    }

    /** The scatter of two groups is that of each, plus a term for the distance of their means (Chan et al., 1979). */
    public QuadraticStatistics plus(QuadraticStatistics other) {
        Map<Integer, HostTensor> joined = new TreeMap<>(sketches);
        other.sketches.forEach((label, rows) -> joined.merge(label, rows, HostTensor::above));
        for (int label = 0; label < pooled.counts().rows(); label++) {
            float own = pooled.counts().values()[label];
            float others = other.pooled.counts().values()[label];
            if (own > 0 && others > 0) {
                HostTensor between = pooled.mean(label)
                        .plus(other.pooled.mean(label), -1)
                        .times((float) Math.sqrt(own * others / (own + others)));
                joined.merge(label, between, (rows, row) -> bounded(rows.above(row)));
            }
        }
        return new QuadraticStatistics(pooled.plus(other.pooled), joined);
    }

    /** See {@link ClassStatistics#weighted}. */
    public QuadraticStatistics weighted(float[] weights) {
        Map<Integer, HostTensor> scaled = new TreeMap<>(sketches);
        scaled.replaceAll((label, rows) -> rows.times((float) Math.sqrt(weights[label])));
        return new QuadraticStatistics(pooled.weighted(weights), scaled);
    }

    /** See {@link ClassStatistics#relabelled}. The scatter of merged labels is joined as in {@link #plus}. */
    public QuadraticStatistics relabelled(Relabelling rows) {
        ClassStatistics joined = pooled.relabelled(rows);
        float[] counts = pooled.counts().values();
        Map<Integer, HostTensor> moved = new TreeMap<>();
        for (int label = 0; label < counts.length; label++) {
            int to = rows.positions()[label];
            if (to == Relabelling.DROPPED) {
                continue;
            }
            if (sketches.containsKey(label)) {
                moved.merge(to, sketches.get(label), HostTensor::above);
            }
            if (counts[label] > 0 && counts[label] < joined.counts().values()[to]) {
                HostTensor between = pooled.mean(label).plus(joined.mean(to), -1);
                moved.merge(to, between.times((float) Math.sqrt(counts[label])), HostTensor::above);
            }
        }
        return new QuadraticStatistics(joined, moved);
    }

    /** In the size that is kept between rounds. */
    public QuadraticStatistics compacted() {
        return new QuadraticStatistics(
                pooled, new TreeMap<>(Maps.transformValues(sketches, rows -> leading(rows, KEPT_ROWS))));
    }

    /**
     * Each label's covariance is that of {@link ClassStatistics#fit} plus {@code share} of its own along its leading
     * axes.
     */
    public QuadraticHead fit(double shrinkage, double share) {
        return head(pooled.fit(shrinkage), this, shrinkage, share);
    }

    /** A head for the labels of {@code others} that fits beside that of {@link #fit}, which stays as it is. */
    public QuadraticHead rowsFor(QuadraticStatistics others, double shrinkage, double share) {
        return head(pooled.rowsFor(others.pooled, shrinkage), others, shrinkage, share);
    }

    public Novelty novelty() {
        HostTensor axes = factors(1);
        int width = pooled.sums().columns();
        float[] values = axes.values();
        // Gram-Schmidt, because a sketch with few rows has never been made orthogonal.
        for (int axis = 0; axis < values.length / width; axis++) {
            for (int earlier = axis - axis % AXES; earlier < axis; earlier++) {
                float along = LinearHead.dot(values, axis * width, values, earlier * width, width);
                for (int i = 0; i < width; i++) {
                    values[axis * width + i] -= along * values[earlier * width + i];
                }
            }
            float squared = LinearHead.dot(values, axis * width, values, axis * width, width);
            float factor = squared > LEAST_AXIS_VARIANCE ? (float) (1 / Math.sqrt(squared)) : 0;
            for (int i = 0; i < width; i++) {
                values[axis * width + i] *= factor;
            }
        }
        return Novelty.of(pooled, axes);
    }

    private QuadraticHead head(LinearHead linear, QuadraticStatistics labels, double shrinkage, double share) {
        HostTensor factors = labels.factors(share);
        return Scope.get(() -> {
            Ops.Woodbury inverse = Ops.woodbury(pooled.covariance(shrinkage), Transfer.upload(factors));
            NDArray offsets =
                    inverse.rows().mul(labels.pooled.means().expandDims(1)).sum(new int[] {2});
            return new QuadraticHead(
                    new LinearHead(
                            linear.weight(), linear.bias().plus(Transfer.download(inverse.logDeterminants()), -0.5f)),
                    Transfer.download(inverse.rows()),
                    Transfer.download(offsets));
        });
    }

    /** U [labels, axes, width], with UᵀU that share of a label's covariance. Axes that a label lacks are zero. */
    private HostTensor factors(double share) {
        int width = pooled.sums().columns();
        HostTensor factors = HostTensor.zeros(pooled.counts().rows(), AXES, width);
        sketches.forEach((label, rows) -> {
            float[] own = leading(rows, AXES)
                    .times((float) Math.sqrt(share / pooled.counts().values()[label]))
                    .values();
            System.arraycopy(own, 0, factors.values(), label * AXES * width, own.length);
        });
        return factors;
    }

    private static HostTensor bounded(HostTensor rows) {
        return rows.rows() > MOST_ROWS ? leading(rows, MOST_ROWS / 2) : rows;
    }

    /** At most {@code count} rows whose Gram matrix is nearest to that of {@code rows}. */
    private static HostTensor leading(HostTensor rows, int count) {
        if (rows.rows() <= count) {
            return rows;
        }
        return Scope.get(() -> {
            NDArray all = Transfer.upload(rows);
            NDArray vectors = Ops.eigh(all.matMul(all.transpose())).vectors();
            return Transfer.download(vectors.get(":, {}:", -count).transpose().matMul(all));
        });
    }
}
