package dev.accrue.learner;

import com.google.common.collect.HashMultiset;
import com.google.common.collect.Lists;
import com.google.common.collect.Multiset;
import dev.accrue.backbone.Input;
import dev.accrue.tensor.Workers;
import java.util.List;
import java.util.Map;
import java.util.Set;
import java.util.stream.Collectors;
import java.util.stream.Stream;

/** Counts the texts of a round whose end a classifier does not read. */
final class CutTexts {
    private CutTexts() {}

    /** The task of each such text, among the samples that the round trains on and those that it begins to hold out. */
    static Multiset<String> tasks(RoundContext context) {
        Set<HeldOut.Row> before = context.previous().heldOut().stream()
                .flatMap(set -> set.rows().stream())
                .collect(Collectors.toSet());
        List<Map.Entry<String, Input>> inputs = Stream.concat(
                        context.data().training().stream().map(sample -> Map.entry(sample.task(), sample.input())),
                        context.data().heldOut().stream()
                                .flatMap(set -> set.rows().stream()
                                        .filter(row -> !before.contains(row))
                                        .map(row -> Map.entry(set.task(), row.input()))))
                .toList();
        Multiset<String> cut = HashMultiset.create();
        Workers.LEARNING
                .map(
                        Lists.partition(inputs, ResumablePass.CHUNK_SIZE),
                        chunk -> chunk.stream()
                                .filter(input -> context.backbone().cuts(input.getValue(), context.inputOptions()))
                                .map(Map.Entry::getKey)
                                .toList())
                .forEach(cut::addAll);
        return cut;
    }
}
