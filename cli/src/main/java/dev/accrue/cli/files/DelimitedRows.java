package dev.accrue.cli.files;

import java.io.IOException;
import java.util.ArrayList;
import java.util.List;
import org.jspecify.annotations.Nullable;

/** Cuts the lines of separated text into records, and reads on after one that is broken. */
final class DelimitedRows {
    /** How far to look for the end of a quote. */
    private static final int MAX_QUOTE = 1 << 21;

    private static final List<Character> SEPARATORS = List.of('\t', ',', ';', '|');
    /** No line holds it, so each line is one cell. */
    static final char NO_SEPARATOR = '\n';

    private final Lines lines;
    private final char separator;
    private final boolean quotesTexts;
    private final RowSink sink;

    /** With {@code quotesTexts}, the file puts every text in quotes, so that an NA without them is a missing value. */
    DelimitedRows(Lines lines, char separator, boolean quotesTexts, RowSink sink) {
        this.lines = lines;
        this.separator = separator;
        this.quotesTexts = quotesTexts;
        this.sink = sink;
    }

    static char likeliestSeparator(String text) {
        char best = NO_SEPARATOR;
        for (char candidate : SEPARATORS) {
            best = split(text, candidate).size() > split(text, best).size() && best != '\t' ? candidate : best;
        }
        return best;
    }

    static List<String> split(String line) {
        return split(line, likeliestSeparator(line));
    }

    static List<String> split(String line, char separator) {
        CellSplitter splitter = new CellSplitter(separator, false);
        return splitter.feed(line) == CellSplitter.Ending.COMPLETE
                ? splitter.cells()
                : CellSplitter.literal(line, separator);
    }

    void readInto(Table table) throws IOException {
        for (Lines.Line line = lines.next(); line != null; line = lines.next()) {
            if (line.cut()) {
                sink.bad(line.number(), Lines.TOO_LONG);
                continue;
            }
            List<String> cells = quoted(line, false);
            cells = cells == null && line.text().contains("\\\"") ? quoted(line, true) : cells;
            if (cells != null) {
                table.add(line.place(), cells);
            } else if (separator != '\t'
                    && new CellSplitter(separator, false).feed(line.text()) == CellSplitter.Ending.INSIDE_QUOTES) {
                sink.bad(line.number(), "A quote opens and never closes. Close it, or double it.");
            } else {
                table.add(line.place(), CellSplitter.literal(line.text(), separator));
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
            return quotesTexts ? splitter.withoutBareMarks() : splitter.cells();
        }
        lines.putBack(further);
        return null;
    }
}
