package dev.accrue.learner;

import java.util.ArrayDeque;
import java.util.Collections;
import java.util.Deque;
import java.util.List;
import java.util.stream.IntStream;

/**
 * Tells when an error rate rises. It keeps a window of recent errors, and drops the older part wherever the two parts'
 * means differ by more than chance allows (ADWIN; Bifet and Gavaldà, 2007, Eq. 3.1).
 */
public final class Adwin {
    private static final int MAX_WINDOW = 2000;
    private static final int MIN_PART = 16;

    /** Bounds the chance of a false alarm. */
    private static final double DELTA = 0.002;

    private final Deque<Boolean> window = new ArrayDeque<>();

    /** Adds errors in the order of their arrival, and returns whether the rate has risen. */
    public boolean add(List<Boolean> errors) {
        window.addAll(errors);
        while (window.size() > MAX_WINDOW) {
            window.remove();
        }
        int size = window.size();
        double total = Collections.frequency(window, true);
        double variance = total / size * (1 - total / size);
        double log = Math.log(2 * Math.log(size) / DELTA);
        double strongest = 1;
        int cut = 0;
        boolean rose = false;
        int older = 0;
        double inOlder = 0;
        for (boolean error : window) {
            older++;
            inOlder += error ? 1 : 0;
            if (Math.min(older, size - older) >= MIN_PART) {
                double inverse = 1.0 / older + 1.0 / (size - older);
                double change = (total - inOlder) / (size - older) - inOlder / older;
                double strength = Math.abs(change) / (Math.sqrt(2 * inverse * variance * log) + 2 * inverse * log / 3);
                if (strength > strongest) {
                    strongest = strength;
                    cut = older;
                    rose = change > 0;
                }
            }
        }
        IntStream.range(0, cut).forEach(dropped -> window.remove());
        return rose;
    }
}
