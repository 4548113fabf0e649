package dev.accrue.head;

import com.google.common.primitives.Floats;
import dev.accrue.formats.HostTensor;
import dev.accrue.formats.Tensors;
import dev.accrue.tensor.Scope;
import dev.accrue.tensor.Transfer;
import java.util.Map;
import java.util.Optional;

/**
 * How far an input is from the label that it is given. It adds two measures, each of which misses inputs that the other
 * catches: the squared distance from the plane of that label's mean and axes, and the share of the way from the centre
 * of all labels to that mean which the discriminant finds missing. Inputs of known labels score about 1.
 *
 * @param means [labels, width]
 * @param axes [labels, axes, width], each orthonormal or zero
 * @param scales [labels]: 1 over the expected squared distance of a further sample from the mean
 * @param centre [1, width]
 * @param threshold above which an input counts as unknown
 */
public record Novelty(HostTensor means, HostTensor axes, HostTensor scales, HostTensor centre, float threshold) {
    private static final String GROUP = "novelty";

    /** Gives the two measures about the same spread. */
    private static final float SHORTFALL_WEIGHT = 1.5f;

    /** From a model's statistics, with {@code axes} for each of their labels. */
    static Novelty of(ClassStatistics statistics, HostTensor axes) {
        double variance = statistics.variance();
        float[] scales = statistics.counts().values().clone();
        for (int label = 0; label < scales.length; label++) {
            scales[label] = (float) (1 / (variance * (1 + 1 / Math.max(1, scales[label]))));
        }
        return Scope.get(() -> new Novelty(
                Transfer.download(statistics.means()),
                axes,
                HostTensor.vector(scales),
                Transfer.download(statistics.centre()),
                NoveltyHistogram.USUAL_THRESHOLD));
    }

    /** For a head that keeps no axes. */
    public static Novelty of(ClassStatistics statistics) {
        return of(
                statistics,
                HostTensor.zeros(
                        statistics.counts().rows(), 0, statistics.sums().columns()));
    }

    /** The one among {@code heads}, if they have one. */
    public static Optional<Novelty> in(Tensors heads) {
        Tensors stored = heads.group(GROUP);
        return stored.isEmpty()
                ? Optional.empty()
                : Optional.of(new Novelty(
                        stored.get("means"),
                        stored.get("axes"),
                        stored.get("scales"),
                        stored.get("centre"),
                        stored.get("threshold").values()[0]));
    }

    public Tensors toTensors() {
        return Tensors.NONE.withGroup(
                GROUP,
                Tensors.of(Map.of(
                        "means",
                        means,
                        "axes",
                        axes,
                        "scales",
                        scales,
                        "centre",
                        centre,
                        "threshold",
                        HostTensor.vector(threshold))));
    }

    public Novelty withThreshold(float other) {
        return new Novelty(means, axes, scales, centre, other);
    }

    /** For the labels at {@code rows}, in that order. */
    public Novelty select(int[] rows) {
        return new Novelty(means.select(rows), axes.select(rows), scales.select(rows), centre, threshold);
    }

    /** Also for the other's labels. They have too few samples to tell their spread, so they get the widest known. */
    public Novelty above(Novelty other) {
        HostTensor widest = HostTensor.filled(Floats.min(scales.values()), other.scales.rows());
        return new Novelty(means.above(other.means), axes.above(other.axes), scales.above(widest), centre, threshold);
    }

    /** Of one row of {@code features}, whose first columns it and {@code head} read. */
    public double score(HostTensor features, int row, int label, LinearHead head) {
        int width = means.columns();
        float[] offset = new float[width];
        for (int i = 0; i < width; i++) {
            offset[i] = features.values()[row * features.columns() + i] - means.values()[label * width + i];
        }
        double distance = LinearHead.dot(offset, 0, offset, 0, width);
        int count = axes.columns();
        for (int axis = label * count; axis < (label + 1) * count; axis++) {
            float along = LinearHead.dot(offset, 0, axes.values(), axis * width, width);
            distance -= along * along;
        }
        float[] weights = head.weight().values();
        int read = head.weight().columns();
        float span = LinearHead.dot(means.values(), label * width, weights, label * read, read)
                - LinearHead.dot(centre.values(), 0, weights, label * read, read);
        // The only label of a model is its centre.
        float shortfall = span > 0 ? -LinearHead.dot(offset, 0, weights, label * read, read) / span : 0;
        return distance * scales.values()[label] + SHORTFALL_WEIGHT * shortfall;
    }
}
