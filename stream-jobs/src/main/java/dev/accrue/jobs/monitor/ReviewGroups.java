package dev.accrue.jobs.monitor;

import com.google.common.collect.HashMultiset;
import com.google.common.collect.Iterables;
import com.google.common.collect.Maps;
import com.google.common.collect.Multiset;
import dev.accrue.events.Metric;
import java.util.ArrayList;
import java.util.Comparator;
import java.util.LinkedHashMap;
import java.util.List;
import java.util.Locale;
import java.util.Map;
import java.util.Set;
import java.util.regex.Pattern;
import java.util.stream.Collectors;
import java.util.stream.IntStream;
import org.apache.commons.lang3.StringUtils;

/**
 * Groups alike requests of the review queue. The monitor has no backbone, so texts are alike by the character trigrams
 * that they share (the cosine of their TF-IDF vectors), and images by their best guess.
 */
final class ReviewGroups {
    /** On intents this leaves about 40 groups of 100 requests, with 93% of them beside their own label. */
    private static final double LEAST_SIMILARITY = 0.25;

    private static final int GRAM = 3;
    private static final Pattern WORD = Pattern.compile("[\\p{L}\\p{M}\\p{N}]+");

    private ReviewGroups() {}

    /** The largest group first. Each request joins the group whose first member is most like it. */
    static List<List<Metric.Review>> of(List<Metric.Review> queue) {
        List<Set<String>> terms = queue.stream().map(ReviewGroups::terms).toList();
        Multiset<String> counts = HashMultiset.create(Iterables.concat(terms));
        List<Map<String, Double>> vectors =
                terms.stream().map(own -> unitVector(own, counts, queue.size())).toList();
        Map<Integer, List<Metric.Review>> byFirst = new LinkedHashMap<>();
        for (int index = 0; index < queue.size(); index++) {
            int nearest = index;
            double best = LEAST_SIMILARITY;
            for (int first : byFirst.keySet()) {
                double similarity = dot(vectors.get(index), vectors.get(first));
                if (similarity > best) {
                    best = similarity;
                    nearest = first;
                }
            }
            byFirst.computeIfAbsent(nearest, none -> new ArrayList<>()).add(queue.get(index));
        }
        return byFirst.values().stream()
                .sorted(Comparator.comparingInt(group -> -group.size()))
                .toList();
    }

    private static Set<String> terms(Metric.Review review) {
        return review.text().isEmpty()
                ? Set.of(" " + review.guesses().get(0))
                : WORD.matcher(review.text().toLowerCase(Locale.ROOT))
                        .results()
                        .map(word -> " " + word.group())
                        .flatMap(word -> IntStream.range(0, Math.max(1, word.length() - GRAM + 1))
                                .mapToObj(at -> StringUtils.mid(word, at, GRAM)))
                        .collect(Collectors.toSet());
    }

    private static Map<String, Double> unitVector(Set<String> terms, Multiset<String> counts, int texts) {
        Map<String, Double> weights = Maps.toMap(terms, term -> 1 + Math.log((1.0 + texts) / (1 + counts.count(term))));
        double length = Math.sqrt(dot(weights, weights));
        return Map.copyOf(Maps.transformValues(weights, weight -> weight / length));
    }

    private static double dot(Map<String, Double> one, Map<String, Double> other) {
        return one.entrySet().stream()
                .mapToDouble(term -> term.getValue() * other.getOrDefault(term.getKey(), 0.0))
                .sum();
    }
}
