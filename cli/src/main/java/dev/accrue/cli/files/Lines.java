package dev.accrue.cli.files;

import com.google.common.collect.Lists;
import java.io.Closeable;
import java.io.IOException;
import java.io.Reader;
import java.util.ArrayDeque;
import java.util.ArrayList;
import java.util.Deque;
import java.util.List;
import org.jspecify.annotations.Nullable;

/** The numbered lines of a text, whatever ends them. Lines can be put back, and none is held beyond a limit. */
final class Lines implements Closeable {
    /** Room for a photograph in base64. */
    static final int LONGEST = 1 << 24;

    static final String TOO_LONG = "It has over " + LONGEST + " characters. Shorten it.";

    private final Reader reader;
    private final char[] buffer = new char[1 << 14];
    private final Deque<Line> returned = new ArrayDeque<>();
    private int position;
    private int filled;
    private long number;

    /** {@code cut} says that the line was longer than {@link #LONGEST}, and this is its start. */
    record Line(long number, String text, boolean cut) {
        String place() {
            return "line " + number;
        }
    }

    Lines(Reader reader) {
        this.reader = reader;
    }

    /** Null at the end. */
    @Nullable
    Line next() throws IOException {
        if (!returned.isEmpty()) {
            return returned.pop();
        }
        if (peek() < 0) {
            return null;
        }
        StringBuilder text = new StringBuilder();
        for (int next = peek(); next >= 0 && next != '\n' && next != '\r'; next = peek()) {
            position++;
            // Files that were joined have a byte-order mark at the start of other lines too.
            if (text.length() <= LONGEST && !(next == '\uFEFF' && text.isEmpty())) {
                text.append((char) next);
            }
        }
        skip('\r');
        skip('\n');
        return new Line(++number, text.toString(), text.length() > LONGEST);
    }

    /** Reads on to just after a line of the {@link #preview}. */
    void skipThrough(Line line) {
        returned.removeIf(previewed -> previewed.number() <= line.number());
    }

    /** Makes {@code lines} the next to be read, in their order. */
    void putBack(List<Line> lines) {
        Lists.reverse(lines).forEach(returned::push);
    }

    /** The next lines that are not blank, which stay unread. */
    List<Line> preview(int count) throws IOException {
        List<Line> lines = new ArrayList<>();
        long length = 0;
        for (Line line = next(); line != null; line = lines.size() < count && length < LONGEST ? next() : null) {
            length += line.text().length();
            if (!lines.isEmpty() || !Cells.clean(line.text()).isEmpty()) {
                lines.add(line);
            }
        }
        putBack(lines);
        return lines.stream().filter(line -> !line.text().isBlank()).toList();
    }

    private void skip(char expected) throws IOException {
        if (peek() == expected) {
            position++;
        }
    }

    private int peek() throws IOException {
        if (position == filled) {
            position = 0;
            filled = Math.max(0, reader.read(buffer));
        }
        return filled == 0 ? -1 : buffer[position];
    }

    @Override
    public void close() throws IOException {
        reader.close();
    }
}
