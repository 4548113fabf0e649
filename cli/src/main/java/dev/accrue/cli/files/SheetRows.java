package dev.accrue.cli.files;

import com.google.common.base.Throwables;
import com.google.common.collect.Lists;
import dev.accrue.settings.InvalidInputException;
import dev.accrue.settings.Names;
import java.io.IOException;
import java.math.BigDecimal;
import java.util.ArrayList;
import java.util.Comparator;
import java.util.LinkedHashMap;
import java.util.List;
import java.util.Map;
import java.util.function.Predicate;
import java.util.stream.IntStream;
import java.util.stream.Stream;
import org.dhatim.fastexcel.reader.Cell;
import org.dhatim.fastexcel.reader.ReadableWorkbook;
import org.dhatim.fastexcel.reader.Row;
import org.dhatim.fastexcel.reader.Sheet;
import org.dhatim.fastexcel.reader.SheetVisibility;

/** The one sheet of an xlsx workbook that has a fitting header. */
final class SheetRows implements FileFormat {
    private static final String ZIP = "504b0304";

    @Override
    public boolean recognises(Source source) throws IOException {
        return source.magic().equals(ZIP);
    }

    @Override
    public void read(Source source) {
        FileLayout layout = source.layout();
        RowMapper mapper = new RowMapper(layout, source.sink());
        try (ReadableWorkbook workbook = new ReadableWorkbook(source.path().toFile())) {
            Header header = choose(workbook, layout, mapper);
            Table table = new Table(header.names(), layout, mapper, source.sink());
            // A sheet leaves out empty cells at the end of a row, and notes beside the table are no data.
            int width = header.names().isEmpty()
                    ? Table.width(layout)
                    : header.names().size();
            try (Stream<Row> rows = header.sheet().openStream()) {
                rows.filter(row -> row.getRowNum() > header.line())
                        .forEach(row -> table.add("line " + row.getRowNum(), cells(row, width)));
            }
            mapper.finish(
                    "the sheet '%s' of a workbook".formatted(header.sheet().getName()));
        } catch (IOException | RuntimeException unreadable) {
            // The library meets a damaged part with whichever exception comes first.
            Throwables.throwIfInstanceOf(unreadable, InvalidInputException.class);
            throw new InvalidInputException(
                    "It is a zip archive, but not an xlsx workbook that can be read. Unpack it, or save "
                            + "it as xlsx or CSV.",
                    unreadable);
        }
    }

    /** A table with no header has no names, at line 0. */
    private record Header(Sheet sheet, int line, List<String> names) {}

    private static Header choose(ReadableWorkbook workbook, FileLayout layout, RowMapper mapper) throws IOException {
        String wanted = layout.sheet();
        List<Sheet> sheets = workbook.getSheets()
                .filter(sheet -> wanted == null
                        ? sheet.getVisibility() == SheetVisibility.VISIBLE
                        : sheet.getName().equalsIgnoreCase(wanted))
                .toList();
        if (sheets.isEmpty()) {
            throw Names.unknown(
                    "sheet",
                    String.valueOf(wanted),
                    workbook.getSheets().map(Sheet::getName).toList());
        }
        List<Header> rows = new ArrayList<>();
        for (Sheet sheet : sheets) {
            try (Stream<Row> start = sheet.openStream()) {
                start.limit(FileLayout.HEADER_LINES)
                        .forEach(row -> rows.add(new Header(sheet, row.getRowNum(), cells(row, row.getCellCount()))));
            }
        }
        List<Header> fitting = layout.isNumbered()
                ? firstOfEachSheet(rows, names -> true).stream()
                        .map(row -> new Header(row.sheet(), 0, List.of()))
                        .toList()
                : firstOfEachSheet(rows, names -> Table.isHeader(names, layout, mapper));
        fitting =
                fitting.isEmpty() ? firstOfEachSheet(rows, names -> Table.mayBeHeader(names, layout, mapper)) : fitting;
        if (fitting.size() > 1) {
            throw new InvalidInputException("The sheets %s all hold samples. Choose one with --sheet."
                    .formatted(String.join(
                            ", ",
                            Lists.transform(fitting, header -> header.sheet().getName()))));
        }
        if (fitting.isEmpty()) {
            throw Columns.lacking(
                    rows.stream()
                            .map(Header::names)
                            .max(Comparator.comparingInt(List::size))
                            .orElse(List.of()),
                    layout);
        }
        return fitting.get(0);
    }

    private static List<Header> firstOfEachSheet(List<Header> rows, Predicate<List<String>> fits) {
        Map<Integer, Header> first = new LinkedHashMap<>();
        rows.stream()
                .filter(row -> fits.test(row.names()))
                .forEach(row -> first.putIfAbsent(row.sheet().getIndex(), row));
        return List.copyOf(first.values());
    }

    private static List<String> cells(Row row, int width) {
        return IntStream.range(0, width)
                .mapToObj(
                        index -> row.getOptionalCell(index).map(SheetRows::text).orElse(""))
                .toList();
    }

    private static String text(Cell cell) {
        return cell.getValue() instanceof BigDecimal number ? Cells.number(number) : Cells.clean(cell.getText());
    }
}
