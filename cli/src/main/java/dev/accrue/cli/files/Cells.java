package dev.accrue.cli.files;

import com.google.common.base.CharMatcher;
import java.math.BigDecimal;
import java.text.Normalizer;
import java.util.Map;

/** Gives a value one spelling, whichever program saved it. */
final class Cells {
    private static final CharMatcher PADDING = CharMatcher.whitespace().or(CharMatcher.anyOf("\uFEFF\u200B\u001A"));

    private Cells() {}

    static String clean(String cell) {
        String lines =
                cell.indexOf('\r') < 0 ? cell : cell.replace("\r\n", "\n").replace('\r', '\n');
        return Normalizer.normalize(PADDING.trimFrom(lines), Normalizer.Form.NFC);
    }

    /** Spreadsheets and data frames turn the label 3 into 3.0. */
    static String number(BigDecimal value) {
        BigDecimal shortest = value.stripTrailingZeros();
        return Math.abs((long) shortest.scale()) > 30 ? shortest.toString() : shortest.toPlainString();
    }

    /** Passes the row on, unless it holds bytes that could not be decoded. */
    static void deliver(long line, Map<ColumnRole, String> cells, RowSink sink) {
        if (cells.values().stream().anyMatch(cell -> cell.indexOf(Encodings.UNDECODABLE) >= 0)) {
            sink.bad(
                    line,
                    "It has bytes that are not valid in the file's encoding. Save it as UTF-8, or give --encoding.");
        } else {
            sink.row("line " + line, cells);
        }
    }
}
