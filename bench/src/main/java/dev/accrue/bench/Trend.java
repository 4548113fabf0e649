package dev.accrue.bench;

import com.google.common.collect.Lists;
import com.google.common.math.Stats;
import java.util.List;
import java.util.function.ToDoubleFunction;

/**
 * How a quantity moves over the second half of some readings. Compactions make the disk a sawtooth, and a line through
 * that follows the moments at which it was read. So the lowest and the highest readings are compared.
 *
 * @param growthPercent twice the rise of either from the third quarter to the fourth, as a share of the mean
 */
record Trend(double mean, double growthPercent, boolean flat) {
    /** A quantity that grows evenly from nothing has 67. */
    private static final double MAX_GROWTH_PERCENT = 10;

    static <T> Trend ofSecondHalf(List<T> readings, ToDoubleFunction<T> quantity) {
        List<Double> half =
                Lists.transform(readings.subList(readings.size() / 2, readings.size()), quantity::applyAsDouble);
        Stats earlier = Stats.of(half.subList(0, half.size() / 2));
        Stats later = Stats.of(half.subList(half.size() / 2, half.size()));
        double mean = Stats.meanOf(half);
        double growth = 200 * Math.max(later.min() - earlier.min(), later.max() - earlier.max()) / mean;
        return new Trend(mean, growth, growth <= MAX_GROWTH_PERCENT);
    }
}
