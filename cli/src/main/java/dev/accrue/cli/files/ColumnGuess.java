package dev.accrue.cli.files;

import com.fasterxml.jackson.databind.JsonNode;
import com.google.common.collect.Lists;
import java.util.Collections;
import java.util.Comparator;
import java.util.List;
import java.util.Optional;
import java.util.stream.Stream;

/** Finds from the first records' values what their names do not tell. */
final class ColumnGuess {
    private ColumnGuess() {}

    /** The unused columns that hold only yes and no, if there are at least two. */
    static List<String> oneHot(List<Item> items, Columns columns) {
        List<String> marks = items.stream()
                .flatMap(item -> columns.unused(item.fields()).stream())
                .distinct()
                .filter(name -> !FileLayout.plain(name).isEmpty())
                .filter(name -> isMarks(values(items, name).toList()))
                .toList();
        return marks.size() < 2 ? List.of() : marks;
    }

    /** A stray value, or a row of totals, costs its row and not the column. */
    private static boolean isMarks(List<JsonNode> values) {
        long strays = values.stream().filter(value -> !LabelCells.isMark(value)).count();
        long marks = values.stream()
                .filter(value -> LabelCells.isMark(value) && !Cells.text(value).isEmpty())
                .count();
        return marks > 3 * strays && strays <= Math.max(1, marks / 50);
    }

    /** Among columns with no names, the text is the longest, and the label is the only other one that repeats. */
    static Optional<Columns> unnamed(List<Item> items, Columns columns) {
        List<String> names = Lists.newArrayList(items.get(0).fields().fieldNames());
        if (names.isEmpty()
                || !names.get(0).equals("1")
                || !columns.layout().columns().isEmpty()) {
            return Optional.empty();
        }
        String text = Collections.max(
                names,
                Comparator.comparingLong(name -> values(items, name)
                        .filter(JsonNode::isTextual)
                        .distinct()
                        .mapToLong(value -> value.asText().length())
                        .sum()));
        Columns found = columns.with(ColumnRole.TEXT, List.of(text));
        for (String name : found.unused(items.get(0).fields())) {
            if (values(items, name).allMatch(value -> Splits.isName(value.asText()))) {
                found = found.with(ColumnRole.SPLIT, List.of(name));
            }
        }
        List<String> rest = found.unused(items.get(0).fields());
        List<String> labels = rest.stream()
                .filter(name ->
                        rest.size() == 1 || values(items, name).distinct().count() < items.size())
                .toList();
        return Optional.of(labels.size() == 1 ? found.with(ColumnRole.LABEL, labels) : found)
                .filter(Columns::fits);
    }

    private static Stream<JsonNode> values(List<Item> items, String name) {
        return items.stream().map(item -> item.fields().path(name));
    }
}
