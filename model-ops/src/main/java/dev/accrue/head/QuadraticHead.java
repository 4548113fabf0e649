package dev.accrue.head;

import com.google.common.collect.Comparators;
import dev.accrue.formats.HostTensor;
import dev.accrue.formats.Tensors;
import java.util.Arrays;
import java.util.Comparator;
import java.util.Optional;

/**
 * A discriminant in which each label has a covariance of its own: the pooled one, plus a few axes along which that
 * label's samples vary. A label's logit is its linear one plus ½·‖axes·f − offsets‖². Only the {@link #SHORTLIST}
 * labels with the highest linear logits get that term, so a prediction costs little more than a linear head's.
 *
 * @param axes [labels, axes, width]
 * @param offsets [labels, axes]
 */
public record QuadraticHead(LinearHead linear, HostTensor axes, HostTensor offsets) {
    /** Its tensors lie in this group, beside those of the linear head that reads the last layer alone. */
    public static final String GROUP = "quadratic";

    private static final int SHORTLIST = 5;

    /** The one among {@code heads}, if they have one. */
    public static Optional<QuadraticHead> in(Tensors heads) {
        Tensors stored = heads.group(GROUP);
        return stored.isEmpty()
                ? Optional.empty()
                : Optional.of(new QuadraticHead(LinearHead.from(stored), stored.get("axes"), stored.get("offsets")));
    }

    public Tensors toTensors() {
        return Tensors.NONE.withGroup(
                GROUP, linear.toTensors().with("axes", axes).with("offsets", offsets));
    }

    /** The head whose logits are these divided by {@code temperature}. */
    public QuadraticHead softened(double temperature) {
        float factor = (float) (1 / Math.sqrt(temperature));
        return new QuadraticHead(linear.softened(temperature), axes.times(factor), offsets.times(factor));
    }

    /** The head for the labels at {@code rows}, in that order. */
    public QuadraticHead select(int[] rows) {
        return new QuadraticHead(linear.select(rows), axes.select(rows), offsets.select(rows));
    }

    /** For these labels, and then the other's. */
    public QuadraticHead above(QuadraticHead other) {
        return new QuadraticHead(linear.above(other.linear), axes.above(other.axes), offsets.above(other.offsets));
    }

    /** The logits of one row of {@code features}, with the shortlist drawn from the label indices {@code among}. */
    public Logits logits(HostTensor features, int row, int[] among) {
        float[] logits = linear.logits(features, row).values();
        int count = offsets.columns();
        int width = linear.weight().columns();
        Comparator<Integer> highestFirst =
                Comparator.comparingDouble((Integer label) -> -logits[label]).thenComparing(Comparator.naturalOrder());
        for (int label : Arrays.stream(among).boxed().collect(Comparators.least(SHORTLIST, highestFirst))) {
            for (int axis = label * count; axis < (label + 1) * count; axis++) {
                float along =
                        LinearHead.dot(features.values(), row * features.columns(), axes.values(), axis * width, width)
                                - offsets.values()[axis];
                logits[label] += along * along / 2;
            }
        }
        return new Logits(logits);
    }
}
