package dev.accrue.bench;

import com.google.common.math.Quantiles;
import com.google.common.util.concurrent.Uninterruptibles;
import java.time.Duration;
import java.util.ArrayList;
import java.util.Collections;
import java.util.LinkedHashMap;
import java.util.List;
import java.util.Map;
import java.util.function.IntConsumer;

/** Times several implementations alternately, so that a slow minute of the machine affects all of them. */
final class InterleavedTimer {
    /** Long enough for one implementation's idle threads to stop spinning before the next starts. */
    private static final Duration SETTLE = Duration.ofMillis(50);

    private InterleavedTimer() {}

    static double seconds(Runnable work) {
        Uninterruptibles.sleepUninterruptibly(SETTLE);
        long start = System.nanoTime();
        work.run();
        return (System.nanoTime() - start) / 1e9;
    }

    /** Each candidate's median seconds. It is given the number of the repeat, and the order is reversed each time. */
    static Map<String, Double> medians(int repeats, Map<String, IntConsumer> candidates) {
        Map<String, List<Double>> times = new LinkedHashMap<>();
        List<String> order = new ArrayList<>(candidates.keySet());
        for (int repeat = 0; repeat < repeats; repeat++) {
            int number = repeat;
            for (String name : order) {
                times.computeIfAbsent(name, _ -> new ArrayList<>())
                        .add(seconds(() -> candidates.get(name).accept(number)));
            }
            Collections.reverse(order);
        }
        Map<String, Double> medians = new LinkedHashMap<>();
        times.forEach((name, all) -> medians.put(name, Quantiles.median().compute(all)));
        return medians;
    }
}
