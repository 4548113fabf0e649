package dev.accrue.bench.claims;

import com.fasterxml.jackson.annotation.JsonProperty;
import com.fasterxml.jackson.annotation.JsonPropertyOrder;
import com.google.common.collect.ImmutableMap;
import com.google.common.collect.Maps;
import java.util.Map;
import java.util.function.ToDoubleFunction;

/**
 * What an experiment found.
 *
 * @param measure what the figures in {@code arms} are
 * @param checks each part of the paper's ordering, and whether it holds
 * @param others further figures, by measure and then by arm
 */
@JsonPropertyOrder({"holds", "measure", "arms", "checks", "others"})
public record Outcome(
        String measure,
        Map<String, Double> arms,
        Map<String, Boolean> checks,
        Map<String, Map<String, Double>> others) {

    /** The main figure of each arm's result. It does not hold until it has a {@link #check}. */
    static <R> Outcome of(String measure, Map<String, R> results, ToDoubleFunction<R> figure) {
        return new Outcome(measure, figures(results, figure), Map.of(), Map.of());
    }

    <R> Outcome with(String other, Map<String, R> results, ToDoubleFunction<R> figure) {
        return new Outcome(measure, arms, checks, plus(others, other, figures(results, figure)));
    }

    Outcome check(String statement, boolean isTrue) {
        return new Outcome(measure, arms, plus(checks, statement, isTrue), others);
    }

    /** Checks that the first arm's main figure is higher than the second's. */
    Outcome above(String higher, String lower) {
        return check(higher + " > " + lower, arms.get(higher) > arms.get(lower));
    }

    @JsonProperty
    public boolean holds() {
        return !checks.isEmpty() && !checks.containsValue(false);
    }

    private static <R> Map<String, Double> figures(Map<String, R> results, ToDoubleFunction<R> figure) {
        return ImmutableMap.copyOf(Maps.transformValues(results, figure::applyAsDouble));
    }

    private static <V> Map<String, V> plus(Map<String, V> map, String key, V value) {
        return ImmutableMap.<String, V>builder().putAll(map).put(key, value).buildOrThrow();
    }
}
