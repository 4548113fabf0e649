package dev.accrue.head;

import dev.accrue.formats.HostTensor;

/**
 * Temperature scaling (Guo et al., 2017) on held-out samples. In hundreds of dimensions a discriminant is sure of
 * nearly everything, its mistakes included; a temperature makes confidences honest and changes no prediction.
 *
 * @param losses the summed negative log-likelihood at each temperature of a fixed grid
 */
public record TemperatureScaling(HostTensor losses) {
    private static final int TEMPERATURES = 25;
    private static final double GRID_STEP = 1.25;

    /** The standard deviation of the logarithm. */
    private static final double PRIOR_SPREAD = 0.5;

    public static final TemperatureScaling NONE = new TemperatureScaling(HostTensor.zeros(TEMPERATURES));

    /** The evidence of one sample whose right label is {@code target}; {@code labels} are all indices in order. */
    public static TemperatureScaling of(Logits logits, int[] labels, int target) {
        float[] losses = new float[TEMPERATURES];
        for (int i = 0; i < TEMPERATURES; i++) {
            losses[i] = (float) -logits.logProbabilities(labels, onGrid(i))[target];
        }
        return new TemperatureScaling(HostTensor.vector(losses));
    }

    public TemperatureScaling plus(TemperatureScaling other) {
        return new TemperatureScaling(losses.plus(other.losses, 1));
    }

    /** The best temperature, never below 1; 1 where there is no evidence. */
    public double temperature() {
        int best = 0;
        for (int i = 1; i < TEMPERATURES; i++) {
            if (losses.values()[i] < losses.values()[best]) {
                best = i;
            }
        }
        return onGrid(best);
    }

    /** The likeliest temperature, where {@code expected} is the median of a log-normal prior. */
    public double temperature(double expected) {
        if (losses.squaredLength() == 0) {
            return expected;
        }
        float[] posterior = losses.values().clone();
        for (int i = 0; i < TEMPERATURES; i++) {
            double deviation = StrictMath.log(onGrid(i) / expected) / PRIOR_SPREAD;
            posterior[i] += (float) (deviation * deviation / 2);
        }
        return new TemperatureScaling(HostTensor.vector(posterior)).temperature();
    }

    private static double onGrid(int index) {
        return StrictMath.pow(GRID_STEP, index);
    }
}
