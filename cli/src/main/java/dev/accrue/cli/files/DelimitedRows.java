package dev.accrue.cli.files;

import com.google.common.collect.Lists;
import java.io.IOException;
import java.util.ArrayList;
import java.util.List;
import java.util.Map;
import java.util.Optional;
import java.util.Set;
import java.util.stream.Collectors;
import org.jspecify.annotations.Nullable;

/** CSV, TSV and their kin. The separator is whichever makes a header of one of the first lines. */
final class DelimitedRows {
    /** How far to look for the end of a quote. */
    private static final int MAX_QUOTE = 1 << 21;

    private static final List<Character> SEPARATORS = List.of('\t', ',', ';', '|');
    /** No line holds it, so each line is one cell. */
    private static final char NO_SEPARATOR = '\n';

    private final Lines lines;
    private final char separator;
    private final RowSink sink;

    private DelimitedRows(Lines lines, char separator, RowSink sink) {
        this.lines = lines;
        this.separator = separator;
        this.sink = sink;
    }

    static void read(Lines lines, FileLayout layout, RowSink sink) throws IOException {
        List<Lines.Line> start = lines.preview(FileLayout.HEADER_LINES);
        for (Lines.Line line : start) {
            char best = likeliestSeparator(line.text());
            List<String> names = split(line.text(), best);
            if (layout.fits(names) && (layout.required().size() > 1 || isHeaderOfTexts(line, names, start, best))) {
                lines.skipThrough(line);
                new DelimitedRows(lines, best, sink).readInto(new Table(names, layout, sink));
                return;
            }
        }
        char separator = likeliestSeparator(start.stream().map(Lines.Line::text).collect(Collectors.joining()));
        Optional<Map<ColumnRole, Integer>> numbered = layout.numbered();
        if (numbered.isPresent()) {
            new DelimitedRows(lines, separator, sink).readInto(new Table(List.of(), numbered.get(), sink));
        } else if (layout.required().equals(Set.of(ColumnRole.TEXT))
                && layout.columns().isEmpty()) {
            readPlain(lines, sink);
        } else {
            List<List<String>> rows = Lists.transform(start, line -> split(line.text(), separator));
            throw layout.lacking(
                    rows.stream().filter(row -> row.size() > 1).findFirst().orElse(rows.get(0)));
        }
    }

    /** Among plain texts, one that happens to be the word "question" must not turn those above it into a title. */
    private static boolean isHeaderOfTexts(
            Lines.Line line, List<String> names, List<Lines.Line> start, char separator) {
        int index = start.indexOf(line);
        return index == 0
                || (names.size() > 1
                        && index + 1 < start.size()
                        && split(start.get(index + 1).text(), separator).size() == names.size());
    }

    private static void readPlain(Lines lines, RowSink sink) throws IOException {
        for (Lines.Line line = lines.next(); line != null; line = lines.next()) {
            String text = Cells.clean(line.text());
            if (!text.isEmpty()) {
                Cells.deliver(line.number(), Map.of(ColumnRole.TEXT, text), sink);
            }
        }
    }

    private static char likeliestSeparator(String text) {
        char best = NO_SEPARATOR;
        for (char candidate : SEPARATORS) {
            best = split(text, candidate).size() > split(text, best).size() && best != '\t' ? candidate : best;
        }
        return best;
    }

    private static List<String> split(String line, char separator) {
        CellSplitter splitter = new CellSplitter(separator, false);
        return splitter.feed(line) == CellSplitter.Ending.COMPLETE
                ? splitter.cells()
                : CellSplitter.literal(line, separator);
    }

    private void readInto(Table table) throws IOException {
        for (Lines.Line line = lines.next(); line != null; line = lines.next()) {
            if (line.cut()) {
                sink.bad(line.number(), "It has over %d characters. Shorten it.".formatted(Lines.LONGEST));
                continue;
            }
            List<String> cells = quoted(line, false);
            cells = cells == null && line.text().contains("\\\"") ? quoted(line, true) : cells;
            if (cells != null) {
                table.add(line.number(), cells);
            } else if (separator != '\t'
                    && new CellSplitter(separator, false).feed(line.text()) == CellSplitter.Ending.INSIDE_QUOTES) {
                sink.bad(line.number(), "A quote opens and never closes. Close it, or double it.");
            } else {
                table.add(line.number(), CellSplitter.literal(line.text(), separator));
            }
        }
    }

    /** The record that starts at {@code first}; null, with the following lines unread, if its quotes make none. */
    private @Nullable List<String> quoted(Lines.Line first, boolean backslashes) throws IOException {
        CellSplitter splitter = new CellSplitter(separator, backslashes);
        List<Lines.Line> further = new ArrayList<>();
        CellSplitter.Ending ending = splitter.feed(first.text());
        for (int length = 0; ending == CellSplitter.Ending.INSIDE_QUOTES && length < MAX_QUOTE; ) {
            Lines.Line line = lines.next();
            if (line == null) {
                break;
            }
            further.add(line);
            length += line.text().length() + 1;
            ending = splitter.feed(line.text());
        }
        // TSV is often written without quoting, and then a quoted cell that spans tabs and lines is several rows.
        boolean swallowedRows = separator == '\t'
                && !further.isEmpty()
                && splitter.cells().stream().anyMatch(cell -> cell.contains("\t") && cell.contains("\n"));
        if (ending == CellSplitter.Ending.COMPLETE && !swallowedRows) {
            return splitter.cells();
        }
        lines.putBack(further);
        return null;
    }
}
