package dev.accrue.generation;

import com.google.common.hash.Hashing;
import dev.accrue.formats.HostTensor;
import java.util.Arrays;
import java.util.Comparator;
import java.util.Random;
import java.util.stream.IntStream;

/** Chooses one sequence's tokens. Its random numbers are its own, so the sequences beside it do not change them. */
final class Sampler {
    private final Decoding decoding;
    private final Random random;

    Sampler(Decoding decoding) {
        this.decoding = decoding;
        // Hashed, because the first numbers of neighbouring seeds are nearly equal.
        random = new Random(Hashing.murmur3_128().hashLong(decoding.seed()).asLong());
    }

    /** The next token, by one row of {@code logits}. */
    int choose(HostTensor logits, int row) {
        float[] scores = logits.values();
        int words = logits.columns();
        int first = row * words;
        int best = 0;
        float highest = Float.NEGATIVE_INFINITY;
        for (int word = 0; word < words; word++) {
            if (scores[first + word] > highest) {
                highest = scores[first + word];
                best = word;
            }
        }
        if (decoding.temperature() == 0) {
            return best;
        }
        double[] weights = new double[words];
        double total = 0;
        for (int word = 0; word < words; word++) {
            weights[word] = StrictMath.exp((scores[first + word] - highest) / decoding.temperature());
            total += weights[word];
        }
        double rest = random.nextDouble() * (decoding.topP() < 1 ? keepNucleus(weights, total) : total);
        for (int word = 0; word < words; word++) {
            rest -= weights[word];
            if (rest < 0) {
                return word;
            }
        }
        return best;
    }

    /** Sets the weights outside the nucleus to zero, and returns the sum of the others. */
    private double keepNucleus(double[] weights, double total) {
        // Those below this hold less than 1 − p together, so they need no sorting.
        double negligible = (1 - decoding.topP()) * total / weights.length / 2;
        int[] likeliestFirst = IntStream.range(0, weights.length)
                .filter(word -> weights[word] >= negligible)
                .boxed()
                .sorted(Comparator.comparingDouble(word -> -weights[word]))
                .mapToInt(Integer::intValue)
                .toArray();
        double[] all = weights.clone();
        Arrays.fill(weights, 0);
        double kept = 0;
        for (int word : likeliestFirst) {
            weights[word] = all[word];
            kept += all[word];
            if (kept >= decoding.topP() * total) {
                break;
            }
        }
        return kept;
    }
}
