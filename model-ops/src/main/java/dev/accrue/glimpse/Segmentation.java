package dev.accrue.glimpse;

import com.google.common.math.IntMath;
import com.google.common.primitives.Doubles;
import dev.accrue.formats.HostTensor;
import dev.accrue.head.Logits;
import java.math.RoundingMode;
import java.util.List;
import java.util.stream.IntStream;

/** The logits [grid², labels] of a scene's cells, row by row. */
public record Segmentation(List<String> labels, HostTensor logits) {
    public int grid() {
        return IntMath.sqrt(logits.rows(), RoundingMode.UNNECESSARY);
    }

    /** The likeliest label at each of {@code side} × {@code side} places, the logits being resized bilinearly. */
    public int[] best(int side) {
        int grid = grid();
        int[] best = new int[side * side];
        for (int place = 0; place < best.length; place++) {
            int row = place / side;
            double y = Doubles.constrainToRange((row + 0.5) * grid / side - 0.5, 0, grid - 1);
            double x = Doubles.constrainToRange((place % side + 0.5) * grid / side - 0.5, 0, grid - 1);
            int top = ((int) y) * grid;
            int bottom = (int) Math.ceil(y) * grid;
            double highest = Double.NEGATIVE_INFINITY;
            for (int label = 0; label < labels.size(); label++) {
                double logit = (1 - (y - (int) y)) * along(top, x, label) + (y - (int) y) * along(bottom, x, label);
                best[place] = logit > highest ? label : best[place];
                highest = Math.max(highest, logit);
            }
        }
        return best;
    }

    private double along(int firstCell, double x, int label) {
        int left = (int) x;
        float[] values = logits.values();
        return (1 - (x - left)) * values[(firstCell + left) * labels.size() + label]
                + (x - left) * values[(firstCell + (int) Math.ceil(x)) * labels.size() + label];
    }

    /** The entropy of each cell, [grid, grid]. */
    HostTensor entropy() {
        int[] all = IntStream.range(0, labels.size()).toArray();
        HostTensor entropy = HostTensor.zeros(grid(), grid());
        for (int cell = 0; cell < logits.rows(); cell++) {
            for (double log : new Logits(logits.part(cell).values()).logProbabilities(all, 1)) {
                entropy.values()[cell] -= (float) (log * StrictMath.exp(log));
            }
        }
        return entropy;
    }
}
