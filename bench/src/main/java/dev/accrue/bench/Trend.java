package dev.accrue.bench;

import com.google.common.math.PairedStatsAccumulator;
import java.util.List;
import java.util.function.ToDoubleFunction;

/**
 * The least-squares line through the second half of some readings.
 *
 * @param growthPercent how much the line rises over that half, as a share of the mean
 */
record Trend(double mean, double growthPercent, boolean flat) {
    /** A quantity that grows evenly from nothing has 67, and compactions alone move a line by a few. */
    private static final double MAX_GROWTH_PERCENT = 10;

    static <T> Trend ofSecondHalf(List<T> readings, ToDoubleFunction<T> quantity) {
        PairedStatsAccumulator points = new PairedStatsAccumulator();
        for (int index = readings.size() / 2; index < readings.size(); index++) {
            points.add(index, quantity.applyAsDouble(readings.get(index)));
        }
        double mean = points.yStats().mean();
        double growth = 100 * points.leastSquaresFit().slope() * points.count() / mean;
        return new Trend(mean, growth, growth <= MAX_GROWTH_PERCENT);
    }
}
