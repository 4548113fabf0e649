package dev.accrue.cli.files;

import java.io.IOException;
import java.util.List;
import java.util.Map;
import java.util.regex.Pattern;
import org.apache.commons.lang3.StringUtils;

/** fastText's lines: each word that starts with {@code __label__} is a label, and the rest is the text. */
final class FastText implements FileFormat {
    private static final Pattern LABEL = Pattern.compile("(?<![^\\s\\h])__label__([^\\s\\h]+)[\\s\\h]*");

    @Override
    public boolean recognises(Source source) throws IOException {
        long labelled = source.start().stream()
                .filter(line -> LABEL.matcher(line.text()).find())
                .count();
        return labelled > 0
                && 4 * labelled >= source.start().size()
                && !source.layout().isNumbered()
                && !(source.layout().needsLabels()
                        ? DelimitedText.hasHeader(source)
                        : !source.layout().columns().isEmpty());
    }

    @Override
    public void read(Source source) throws IOException {
        try (Lines lines = source.lines()) {
            for (Lines.Line line = lines.next(); line != null; line = lines.next()) {
                if (line.cut()) {
                    source.sink().bad(line.number(), Lines.TOO_LONG);
                } else if (!Cells.clean(line.text()).isEmpty()) {
                    read(line, source.sink());
                }
            }
        }
        source.sink().understood("fastText: labels after __label__, and the rest of each line as the text");
    }

    private static void read(Lines.Line line, RowSink sink) {
        String whole = Cells.clean(line.text());
        List<String> labels = LABEL.matcher(whole)
                .results()
                .map(label -> StringUtils.stripEnd(label.group(1), ","))
                .toList();
        if (labels.stream().anyMatch(label -> label.matches(".*[,;].*"))) {
            sink.bad(line.number(), "Its label runs into its text. Put a space after the label.");
            return;
        }
        // fastText's own data sets were made from CSV, and kept the comma after the label.
        String text = Cells.clean(LABEL.matcher(whole).replaceAll("")).replaceFirst("^, ", "");
        Cells.deliver(
                new Row(line.place(), Map.of(ColumnRole.TEXT, text), labels, List.of(), Row.Kind.PLAIN, ""), sink);
    }
}
