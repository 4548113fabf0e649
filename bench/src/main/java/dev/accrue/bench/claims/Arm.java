package dev.accrue.bench.claims;

import com.google.common.base.Splitter;
import dev.accrue.learner.Recipe;
import java.util.HashMap;
import java.util.List;
import java.util.Map;

/**
 * One of the things that an experiment compares.
 *
 * @param settings KEY=VALUE pairs between spaces, of which a later one wins
 * @param rates the learning rates to choose from; with only one, nothing is tuned
 */
record Arm(String name, String settings, List<Double> rates) {
    /** The papers hold no rows out, refuse no version and never loosen their protection. */
    private static final String AS_IN_PAPERS = "probe-size=0 gate=off least-free=0 precision=fp32";

    Arm(String name, String settings, Double... rates) {
        this(name, settings, List.of(rates));
    }

    /** Its settings on top of those that all arms share. */
    Recipe recipe(String shared, double rate) {
        Map<String, String> all = new HashMap<>();
        for (String pair :
                Splitter.on(' ').omitEmptyStrings().split(String.join(" ", AS_IN_PAPERS, shared, settings))) {
            all.putAll(Splitter.on(' ').withKeyValueSeparator('=').split(pair));
        }
        all.put("learning-rate", String.valueOf(rate));
        return Recipe.of(all);
    }
}
