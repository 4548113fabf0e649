package dev.accrue.cli.files;

import com.google.common.collect.Maps;
import java.util.Collections;
import java.util.List;
import java.util.Map;

/** The rows below a header, from a text or a sheet. */
final class Table {
    private final List<String> header;
    private final Map<ColumnRole, Integer> columns;
    private final RowSink sink;

    /** A table under {@code header}, which must fit the layout. */
    Table(List<String> header, FileLayout layout, RowSink sink) {
        this(withoutEmptyEnd(header), layout.locate(header), sink);
        if (!columns.keySet().containsAll(layout.columns().keySet())) {
            throw layout.lacking(header);
        }
    }

    /** {@code header} is empty for a table that has none. */
    Table(List<String> header, Map<ColumnRole, Integer> columns, RowSink sink) {
        this.header = header;
        this.columns = columns;
        this.sink = sink;
    }

    void add(long line, List<String> cells) {
        List<String> filled = withoutEmptyEnd(cells);
        // Files that were joined repeat their header.
        if (filled.isEmpty() || filled.equals(header)) {
            return;
        }
        int needed = Collections.max(columns.values()) + 1;
        if (cells.size() < needed || (!header.isEmpty() && filled.size() > header.size())) {
            sink.bad(
                    line,
                    "It has %d cells, but should have %d. Put a text that holds the separator in quotes."
                            .formatted(cells.size(), Math.max(needed, header.size())));
            return;
        }
        Cells.deliver(line, Map.copyOf(Maps.transformValues(columns, cells::get)), sink);
    }

    private static List<String> withoutEmptyEnd(List<String> cells) {
        int size = cells.size();
        while (size > 0 && cells.get(size - 1).isEmpty()) {
            size--;
        }
        return cells.subList(0, size);
    }
}
