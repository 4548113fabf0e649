package dev.accrue.head;

import dev.accrue.formats.Tensors;
import java.util.Arrays;
import java.util.Comparator;
import java.util.List;
import java.util.Optional;

/**
 * A yes or no for each label, each by a logit of its own: a label applies where that is above 0.
 *
 * @param linear reads the last and the middle layer
 */
public record SeveralHead(LinearHead linear) {
    /** Its tensors lie in this group, beside those of the linear head that reads the last layer alone. */
    private static final String GROUP = "several";

    /** The one among {@code heads}, if they have one. */
    public static Optional<SeveralHead> in(Tensors heads) {
        Tensors stored = heads.group(GROUP);
        return stored.isEmpty() ? Optional.empty() : Optional.of(new SeveralHead(LinearHead.from(stored)));
    }

    public Tensors toTensors() {
        return Tensors.NONE.withGroup(GROUP, linear.toTensors());
    }

    /** Those of the label indices {@code among} that apply, best first. */
    public static List<Integer> applying(Logits logits, int[] among) {
        return Arrays.stream(among)
                .filter(label -> logits.values()[label] > 0)
                .boxed()
                .sorted(Comparator.comparingDouble(label -> -logits.values()[label]))
                .toList();
    }

    /** For each of the label indices {@code among}, the logarithm of the probability that it applies. */
    public static double[] logProbabilities(Logits logits, int[] among) {
        return Arrays.stream(among)
                .mapToDouble(label -> logits.values()[label])
                .map(logit -> Math.min(logit, 0) - StrictMath.log1p(StrictMath.exp(-Math.abs(logit))))
                .toArray();
    }
}
