package dev.accrue.cli.files;

import com.fasterxml.jackson.databind.node.ObjectNode;
import com.google.common.collect.Lists;
import java.util.List;
import org.apache.commons.lang3.StringUtils;

/** The rows below a header, from a text or a sheet. */
final class Table {
    private final List<String> header;
    private final List<String> names;
    private final int needed;
    private final RowMapper mapper;
    private final RowSink sink;

    /** {@code header} is empty for a table that has none, whose columns are called 1, 2 and so on. */
    Table(List<String> header, FileLayout layout, RowMapper mapper, RowSink sink) {
        this.header = withoutEmptyEnd(header);
        this.mapper = mapper;
        this.sink = sink;
        ObjectNode fields = Item.named(this.header);
        names = Lists.newArrayList(fields.fieldNames());
        Columns columns = Columns.locate(Item.of("", fields), layout, false);
        needed = header.isEmpty()
                ? width(layout)
                : !columns.fits()
                        ? names.size()
                        : 1
                                + columns.paths().values().stream()
                                        .flatMap(List::stream)
                                        .mapToInt(names::indexOf)
                                        .max()
                                        .orElse(0);
    }

    /** The highest of the column numbers that the user gave. */
    static int width(FileLayout layout) {
        return layout.columns().keySet().stream()
                .flatMap(role -> layout.chosen(role).stream())
                .mapToInt(Integer::parseInt)
                .max()
                .orElse(0);
    }

    /** Whether the names are a header by themselves. */
    static boolean isHeader(List<String> names, FileLayout layout, RowMapper mapper) {
        return Columns.fit(names, layout) || mapper.isRecord(Item.named(names));
    }

    /** Whether they are one if the rows below show labels, as in one-hot columns or a cell of JSON. */
    static boolean mayBeHeader(List<String> names, FileLayout layout, RowMapper mapper) {
        return layout.columns().values().stream()
                        .anyMatch(path -> path.contains(".") && names.contains(StringUtils.substringBefore(path, '.')))
                || (layout.needsLabels() && withoutEmptyEnd(names).size() > 2 && mapper.hasInput(Item.named(names)));
    }

    void add(String place, List<String> cells) {
        List<String> filled = withoutEmptyEnd(cells);
        // Files that were joined repeat their header.
        if (filled.isEmpty() || filled.equals(header)) {
            return;
        }
        if (cells.size() < needed || (!header.isEmpty() && filled.size() > header.size())) {
            sink.bad(
                    place,
                    "It has %d cells, but should have %d. Put a text that holds the separator in quotes."
                            .formatted(cells.size(), Math.max(needed, header.size())));
            return;
        }
        ObjectNode fields = Item.newFields();
        for (int index = 0; index < (header.isEmpty() ? cells : names).size(); index++) {
            fields.put(
                    header.isEmpty() ? String.valueOf(index + 1) : names.get(index),
                    index < cells.size() ? cells.get(index) : "");
        }
        mapper.add(Item.of(place, fields));
    }

    private static List<String> withoutEmptyEnd(List<String> cells) {
        int size = cells.size();
        while (size > 0 && cells.get(size - 1).isEmpty()) {
            size--;
        }
        return cells.subList(0, size);
    }
}
