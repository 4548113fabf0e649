package dev.accrue.cli.files;

import com.fasterxml.jackson.databind.JsonNode;
import com.google.common.base.CharMatcher;
import com.google.common.collect.Streams;
import dev.accrue.events.BadEventException;
import dev.accrue.events.Message;
import java.math.BigDecimal;
import java.text.Normalizer;
import java.util.regex.Pattern;

/** Gives a value one spelling, whichever program saved it. */
final class Cells {
    private static final CharMatcher PADDING = CharMatcher.whitespace().or(CharMatcher.anyOf("\uFEFF\u200B\u001A\0"));

    private static final Pattern WHOLE = Pattern.compile("^(-?[0-9]+)\\.0$");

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

    /** Empty for null, NaN, a list and an object. */
    static String text(JsonNode value) {
        if (value.isNumber()) {
            return Double.isFinite(value.doubleValue()) ? number(value.decimalValue()) : "";
        }
        return value.isTextual() || value.isBoolean() || value.isBinary() ? clean(value.asText()) : "";
    }

    /** A data frame with a gap in a column of ids writes 12 as 12.0. */
    static String id(JsonNode value) {
        return WHOLE.matcher(text(value, ColumnRole.ID)).replaceFirst("$1");
    }

    /** As {@link #text(JsonNode)}, but throws a {@link BadEventException} for a list or an object. */
    static String text(JsonNode value, ColumnRole role) {
        if (value.isContainerNode() || value.isPojo()) {
            throw new BadEventException("Its %s is a list or an object. Name one value with %s, as in a.b or a.0."
                    .formatted(role.word(), role.flag()));
        }
        return text(value);
    }

    /** Passes the row on, unless it holds bytes that could not be decoded. */
    static void deliver(Row row, RowSink sink) {
        if (Streams.concat(
                        row.cells().values().stream(),
                        row.written().stream(),
                        row.messages().stream().map(Message::content))
                .anyMatch(cell -> cell.indexOf(Encodings.UNDECODABLE) >= 0)) {
            sink.bad(
                    row.place(),
                    "It has bytes that are not valid in the file's encoding. Save it as UTF-8, or give --encoding.");
        } else {
            sink.row(row);
        }
    }
}
