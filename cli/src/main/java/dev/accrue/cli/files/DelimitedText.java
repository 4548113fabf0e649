package dev.accrue.cli.files;

import com.google.common.collect.Lists;
import java.io.IOException;
import java.util.List;
import java.util.Map;
import java.util.Optional;
import java.util.stream.Collectors;
import org.apache.commons.lang3.StringUtils;

/** CSV, TSV and their kin, and plain lines. The separator is whichever makes a header of one of the first lines. */
final class DelimitedText implements FileFormat {
    /** Any text is tried as one. */
    @Override
    public boolean recognises(Source source) {
        return true;
    }

    /** Whether one of the first lines names the required columns. */
    static boolean hasHeader(Source source) throws IOException {
        return source.start().stream().anyMatch(line -> Columns.fit(DelimitedRows.split(line.text()), source.layout()));
    }

    @Override
    public void read(Source source) throws IOException {
        FileLayout layout = source.layout();
        List<Lines.Line> start = source.start();
        RowMapper mapper = new RowMapper(layout, source.sink());
        Optional<Lines.Line> header = start.stream()
                .filter(line -> Table.isHeader(DelimitedRows.split(line.text()), layout, mapper)
                        && (layout.required().size() > 1 || isHeaderOfTexts(line, start)))
                .findFirst()
                .or(() -> start.stream()
                        .filter(line -> !layout.isNumbered()
                                && Table.mayBeHeader(DelimitedRows.split(line.text()), layout, mapper))
                        .findFirst());
        try (Lines lines = source.lines()) {
            if (header.isPresent()) {
                lines.preview(FileLayout.HEADER_LINES);
                lines.skipThrough(header.get());
                String names = header.get().text();
                readTable(source, lines, names, DelimitedRows.likeliestSeparator(names), mapper);
            } else if (layout.isNumbered()) {
                readTable(source, lines, "", separatorOf(start), mapper);
            } else if (!layout.needsLabels() && layout.columns().isEmpty()) {
                readPlain(lines, source.sink());
            } else {
                char separator = separatorOf(start);
                List<List<String>> rows = Lists.transform(start, line -> DelimitedRows.split(line.text(), separator));
                throw Columns.lacking(
                        rows.stream().filter(row -> row.size() > 1).findFirst().orElse(rows.get(0)), layout);
            }
        }
    }

    /** That of a table with no header. Lists of images often have only a space between a file and its label. */
    static char separatorOf(List<Lines.Line> start) {
        char found = DelimitedRows.likeliestSeparator(
                start.stream().map(Lines.Line::text).collect(Collectors.joining()));
        boolean spaced = start.stream()
                                .map(line ->
                                        StringUtils.countMatches(line.text().strip(), ' '))
                                .distinct()
                                .count()
                        == 1
                && start.get(0).text().matches("\\S+\\.\\w{3,4} .*");
        return found == DelimitedRows.NO_SEPARATOR && spaced ? ' ' : found;
    }

    private static void readTable(Source source, Lines lines, String header, char separator, RowMapper mapper)
            throws IOException {
        List<String> names = header.isEmpty() ? List.of() : DelimitedRows.split(header, separator);
        // R quotes every name and every text, and so a bare NA is none.
        boolean quotesTexts = names.size() > 1 && StringUtils.countMatches(header, '"') == 2 * names.size();
        new DelimitedRows(lines, separator, quotesTexts, source.sink())
                .readInto(new Table(names, source.layout(), mapper, source.sink()));
        mapper.finish((separator == '\t' ? "TSV" : "CSV") + (header.isEmpty() ? " with no header" : ""));
    }

    /** Among plain texts, one that happens to be the word "question" must not turn those above it into a title. */
    private static boolean isHeaderOfTexts(Lines.Line line, List<Lines.Line> start) {
        int index = start.indexOf(line);
        char separator = DelimitedRows.likeliestSeparator(line.text());
        int width = DelimitedRows.split(line.text(), separator).size();
        return index == 0
                || (width > 1
                        && index + 1 < start.size()
                        && DelimitedRows.split(start.get(index + 1).text(), separator)
                                        .size()
                                == width);
    }

    private static void readPlain(Lines lines, RowSink sink) throws IOException {
        for (Lines.Line line = lines.next(); line != null; line = lines.next()) {
            String text = Cells.clean(line.text());
            if (!text.isEmpty()) {
                Cells.deliver(Row.of(line.place(), Map.of(ColumnRole.TEXT, text)), sink);
            }
        }
        sink.understood("one text to a line");
    }
}
