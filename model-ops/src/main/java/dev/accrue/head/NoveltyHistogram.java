package dev.accrue.head;

import com.google.common.primitives.Floats;
import com.google.common.primitives.Ints;
import dev.accrue.formats.HostTensor;
import java.util.List;

/** The {@link Novelty} of held-out samples of known labels, from which the threshold follows. */
public record NoveltyHistogram(HostTensor counts) {
    /**
     * With a few samples of each label, about one known input in twenty scores above this, on texts and images alike.
     */
    static final float USUAL_THRESHOLD = 2.5f;

    private static final int BINS = 2048;
    private static final float BIN_WIDTH = 0.01f;

    public static NoveltyHistogram of(List<Double> scores) {
        float[] counts = new float[BINS];
        scores.forEach(score -> counts[Ints.constrainToRange((int) (score / BIN_WIDTH), 0, BINS - 1)]++);
        return new NoveltyHistogram(HostTensor.vector(counts));
    }

    /**
     * The score that a further known input exceeds with probability {@code share} at most: of n samples, that of rank
     * ⌈(n + 1)(1 − share)⌉, as in conformal prediction. Where there is no such rank, it is the usual threshold at
     * least.
     */
    public float threshold(double share) {
        long total = (long) Floats.asList(counts.values()).stream()
                .mapToDouble(Float::doubleValue)
                .sum();
        long rank = (long) Math.ceil((total + 1) * (1 - share));
        int bins = 0;
        for (long seen = 0; seen < Math.min(rank, total); bins++) {
            seen += (long) counts.values()[bins];
        }
        return rank > total ? Math.max(USUAL_THRESHOLD, bins * BIN_WIDTH) : bins * BIN_WIDTH;
    }
}
