package dev.accrue.cli.files;

import com.google.common.base.CharMatcher;
import com.google.common.base.Splitter;
import java.util.ArrayList;
import java.util.BitSet;
import java.util.List;
import java.util.stream.IntStream;

/**
 * Splits one record of separated values (RFC 4180), fed line by line. A CSV library would do, but none reads on from
 * the next line after a quote that never closes: there one bad row takes the rest of the file with it.
 */
final class CellSplitter {
    private final char separator;
    private final boolean backslashes;
    private final List<String> cells = new ArrayList<>();
    private final StringBuilder cell = new StringBuilder();
    private final BitSet bare = new BitSet();
    private State state = State.BEFORE;

    /** Where a line has left the record. */
    enum Ending {
        COMPLETE,
        INSIDE_QUOTES,
        /** Text follows a closing quote, so the quotes were not the format's. */
        MALFORMED
    }

    private enum State {
        BEFORE,
        BARE,
        QUOTED,
        AFTER
    }

    /** With {@code backslashes}, a backslash escapes a quote inside quotes, as a second quote always does. */
    CellSplitter(char separator, boolean backslashes) {
        this.separator = separator;
        this.backslashes = backslashes;
    }

    /** The cells of a line in which quotes are only text. */
    static List<String> literal(String line, char separator) {
        return Splitter.on(separator).splitToStream(line).map(Cells::clean).toList();
    }

    Ending feed(String line) {
        int at = 0;
        while (at < line.length()) {
            char next = line.charAt(at++);
            if (state == State.QUOTED) {
                if ((next == '"' || (backslashes && next == '\\')) && line.startsWith("\"", at)) {
                    cell.append(line.charAt(at++));
                } else if (next == '"') {
                    state = State.AFTER;
                } else {
                    cell.append(next);
                }
            } else if (next == separator) {
                endCell();
            } else if (state == State.BEFORE && next == '"') {
                state = State.QUOTED;
            } else if (state == State.BARE || !CharMatcher.whitespace().matches(next)) {
                if (state == State.AFTER) {
                    return Ending.MALFORMED;
                }
                state = State.BARE;
                cell.append(next);
            }
        }
        if (state == State.QUOTED) {
            cell.append('\n');
            return Ending.INSIDE_QUOTES;
        }
        endCell();
        return Ending.COMPLETE;
    }

    List<String> cells() {
        return cells;
    }

    /** The cells, with an empty one for each NA or NULL that has no quotes, provided that every other word has them. */
    List<String> withoutBareMarks() {
        List<String> marks = List.of("NA", "NULL");
        boolean quotesWords = bare.stream()
                .mapToObj(cells::get)
                .allMatch(word -> marks.contains(word) || word.matches("[^\\p{L}]*|TRUE|FALSE"));
        return IntStream.range(0, cells.size())
                .mapToObj(index ->
                        quotesWords && bare.get(index) && marks.contains(cells.get(index)) ? "" : cells.get(index))
                .toList();
    }

    private void endCell() {
        bare.set(cells.size(), state == State.BARE);
        cells.add(Cells.clean(cell.toString()));
        cell.setLength(0);
        state = State.BEFORE;
    }
}
