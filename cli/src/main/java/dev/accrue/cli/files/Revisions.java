package dev.accrue.cli.files;

import com.google.common.collect.HashMultiset;
import com.google.common.collect.Iterables;
import com.google.common.collect.LinkedListMultimap;
import com.google.common.collect.ListMultimap;
import com.google.common.collect.Lists;
import com.google.common.collect.Multimaps;
import com.google.common.collect.Multiset;
import dev.accrue.jobs.check.Wording;
import dev.accrue.settings.InvalidInputException;
import dev.accrue.settings.Names;
import java.util.ArrayList;
import java.util.BitSet;
import java.util.Collections;
import java.util.Comparator;
import java.util.HashMap;
import java.util.LinkedHashSet;
import java.util.List;
import java.util.Map;
import java.util.Set;
import java.util.function.Consumer;
import java.util.stream.Collectors;
import org.apache.commons.lang3.StringUtils;

/**
 * Decides which row counts where several speak of the same thing: a change feed's last, or the annotators' majority.
 */
final class Revisions {
    private final Consumer<String> notices;
    private final BitSet dropped = new BitSet();
    private final Map<Integer, List<String>> agreed = new HashMap<>();

    /** For a row whose text an update left out, the earlier row that has it. */
    private final Map<Integer, Integer> textSources = new HashMap<>();

    private final Map<String, Map<String, Latest>> byIdAndTask = new HashMap<>();
    private final ListMultimap<String, Vote> votes = LinkedListMultimap.create();
    private final ListMultimap<String, String> leftOut = LinkedListMultimap.create();
    private final List<String> relabelled = new ArrayList<>();

    private record Latest(int index, String place, int textSource, long input, Set<String> labels) {}

    private record Vote(int index, String place, Row.Kind kind, List<String> labels) {}

    Revisions(Consumer<String> notices) {
        this.notices = notices;
    }

    void observe(int index, Row row, List<String> labels) {
        switch (row.kind()) {
            case PLAIN -> correct(index, row, labels);
            case WRITE, UPDATE, DELETE -> change(index, row, labels);
            case TRUNCATE -> {
                dropped.set(index);
                byIdAndTask
                        .values()
                        .forEach(rows -> rows.values().forEach(old -> drop(old.index(), old.place(), "deleted later")));
                byIdAndTask.clear();
            }
            // Projects and files that were joined may use an id twice.
            case ANNOTATION, ACCEPTED, REJECTED ->
                votes.put(
                        row.subject() + " " + input(row) + " " + row.cell(ColumnRole.TASK) + " "
                                + row.cell(ColumnRole.SPLIT),
                        new Vote(index, row.place(), row.kind(), labels));
            case SKIPPED -> drop(index, row.place(), "ignored, skipped or not annotated");
        }
    }

    private static long input(Row row) {
        return Sequence.hash(
                row.cell(ColumnRole.TEXT),
                row.cell(ColumnRole.IMAGE),
                row.messages().toString());
    }

    private static String task(Row row) {
        return row.cell(ColumnRole.TASK) + "\n" + Splits.isHeldOut(row.cell(ColumnRole.SPLIT));
    }

    /** The same id and input with another label is a correction. With another input, the id is a mistake. */
    private void correct(int index, Row row, List<String> labels) {
        if (row.cell(ColumnRole.ID).isEmpty() || labels.isEmpty()) {
            return;
        }
        Map<String, Latest> rows = byIdAndTask.computeIfAbsent(row.cell(ColumnRole.ID), id -> new HashMap<>(2));
        Latest now = new Latest(index, row.place(), index, input(row), Set.copyOf(labels));
        Latest old = rows.putIfAbsent(task(row), now);
        if (old != null && old.input() == now.input() && !old.labels().equals(now.labels())) {
            dropped.set(old.index());
            rows.put(task(row), now);
            relabelled.add(old.place() + " and " + row.place());
        }
    }

    private void change(int index, Row row, List<String> labels) {
        String id = row.cell(ColumnRole.ID);
        if (id.isEmpty()) {
            if (row.kind() != Row.Kind.WRITE) {
                throw new InvalidInputException(
                        "%s changes a row, but has no id to say which. Name the table's key with --id-column."
                                .formatted(StringUtils.capitalize(row.place())));
            }
            return;
        }
        Map<String, Latest> rows = byIdAndTask.computeIfAbsent(id, _ -> new HashMap<>(2));
        Latest old = rows.remove(task(row));
        if (old == null && row.kind() != Row.Kind.WRITE && rows.size() == 1) {
            old = rows.remove(Iterables.getOnlyElement(rows.keySet()));
        }
        if (old != null) {
            drop(
                    old.index(),
                    old.place(),
                    row.kind().removes() ? "deleted later" : "replaced by a later row with the same id");
        }
        if (row.kind().removes()) {
            dropped.set(index);
            return;
        }
        int textSource = row.hasInput() || old == null ? index : old.textSource();
        if (textSource != index) {
            textSources.put(index, textSource);
        }
        rows.put(task(row), new Latest(index, row.place(), textSource, input(row), Set.copyOf(labels)));
    }

    private void drop(int index, String place, String reason) {
        dropped.set(index);
        leftOut.put(reason, place);
    }

    /** Call once, after the last {@link #observe}. */
    void decide() {
        List<String> disputed = new ArrayList<>();
        for (List<Vote> subject : Multimaps.asMap(votes).values()) {
            List<Vote> all = List.copyOf(subject);
            if (all.get(0).kind() == Row.Kind.ANNOTATION ? majority(all) : suggestions(all)) {
                disputed.add(all.stream().map(Vote::place).distinct().collect(Collectors.joining(" and ")));
            }
        }
        if (!leftOut.isEmpty()) {
            notices.accept("%s left out: %s."
                    .formatted(
                            Wording.count(leftOut.size(), "row is", "rows are"),
                            leftOut.asMap().entrySet().stream()
                                    .map(reason -> "%d %s (%s)"
                                            .formatted(
                                                    reason.getValue().size(),
                                                    reason.getKey(),
                                                    Names.some(reason.getValue())))
                                    .collect(Collectors.joining("; "))));
        }
        if (!disputed.isEmpty()) {
            notices.accept(("the labels of %s disagree (%s). Each counts once, with "
                            + "the majority's labels, and in a tie the first annotator's.")
                    .formatted(Wording.count(disputed.size(), "input"), Names.some(disputed)));
        }
        if (!relabelled.isEmpty()) {
            notices.accept("the labels of rows with the same id and input disagree (%s). The later row counts."
                    .formatted(Names.some(relabelled)));
        }
    }

    /** Keeps one annotation. Returns whether they disagree. */
    private boolean majority(List<Vote> all) {
        // An annotator who chose nothing may not have looked.
        List<Vote> given = all.stream().filter(vote -> !vote.labels().isEmpty()).toList();
        Multiset<Set<String>> answers = HashMultiset.create(Lists.transform(given, vote -> Set.copyOf(vote.labels())));
        Vote winner = given.isEmpty()
                ? all.get(0)
                : Collections.max(given, Comparator.comparingInt(vote -> answers.count(Set.copyOf(vote.labels()))));
        all.forEach(vote -> dropped.set(vote.index(), vote.index() != winner.index()));
        return answers.elementSet().size() > 1;
    }

    /** Gives the first accepted row every label that won its votes. Returns whether any had votes on both sides. */
    private boolean suggestions(List<Vote> all) {
        Set<String> accepted = new LinkedHashSet<>();
        boolean disputed = false;
        for (List<Vote> same :
                Multimaps.asMap(Multimaps.index(all, Vote::labels)).values()) {
            long yes = same.stream()
                    .filter(vote -> vote.kind() != Row.Kind.REJECTED)
                    .count();
            disputed |= yes > 0 && yes < same.size();
            if (2 * yes > same.size() || (2 * yes == same.size() && same.get(0).kind() != Row.Kind.REJECTED)) {
                accepted.addAll(same.get(0).labels());
            }
        }
        boolean kept = false;
        for (Vote vote : all) {
            if (vote.kind() == Row.Kind.REJECTED) {
                drop(vote.index(), vote.place(), "whose label was rejected");
            } else if (!kept && accepted.containsAll(vote.labels())) {
                agreed.put(vote.index(), List.copyOf(accepted));
                kept = true;
            } else {
                dropped.set(vote.index());
            }
        }
        return disputed;
    }

    boolean keeps(int index) {
        return !dropped.get(index);
    }

    /** The labels that the row ends up with, given its own. */
    List<String> labels(int index, List<String> own) {
        return agreed.getOrDefault(index, own);
    }

    Map<Integer, Integer> textSources() {
        return textSources;
    }
}
