package dev.accrue.cli.files;

import com.google.common.base.Throwables;
import com.google.common.collect.Lists;
import dev.accrue.settings.InvalidInputException;
import dev.accrue.settings.Names;
import java.io.IOException;
import java.math.BigDecimal;
import java.nio.file.Path;
import java.util.ArrayList;
import java.util.Collections;
import java.util.Iterator;
import java.util.List;
import java.util.stream.IntStream;
import java.util.stream.Stream;
import org.dhatim.fastexcel.reader.Cell;
import org.dhatim.fastexcel.reader.ReadableWorkbook;
import org.dhatim.fastexcel.reader.Row;
import org.dhatim.fastexcel.reader.Sheet;
import org.dhatim.fastexcel.reader.SheetVisibility;

/** The one sheet of an xlsx workbook that has a fitting header. */
final class SheetRows {
    private SheetRows() {}

    static void read(Path file, FileLayout layout, RowSink sink) {
        try (ReadableWorkbook workbook = new ReadableWorkbook(file.toFile())) {
            try (Stream<Row> rows = choose(workbook, layout).openStream()) {
                Table table = layout.numbered()
                        .map(columns -> new Table(List.of(), columns, sink))
                        .orElse(null);
                int width = layout.numbered()
                        .map(columns -> Collections.max(columns.values()) + 1)
                        .orElse(0);
                for (Iterator<Row> each = rows.iterator(); each.hasNext(); ) {
                    Row row = each.next();
                    if (table != null) {
                        // A sheet leaves out empty cells at the end of a row, and notes beside the table are no data.
                        table.add(row.getRowNum(), cells(row, width));
                    } else if (layout.fits(cells(row, row.getCellCount()))) {
                        width = row.getCellCount();
                        table = new Table(cells(row, width), layout, sink);
                    }
                }
            }
        } catch (IOException | RuntimeException unreadable) {
            // The library meets a damaged part with whichever exception comes first.
            Throwables.throwIfInstanceOf(unreadable, InvalidInputException.class);
            throw new InvalidInputException(
                    "It is a zip archive, but not an xlsx workbook that can be read. Unpack it, or save "
                            + "it as xlsx or CSV.",
                    unreadable);
        }
    }

    private static Sheet choose(ReadableWorkbook workbook, FileLayout layout) throws IOException {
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
        List<Sheet> fitting = new ArrayList<>();
        List<String> widest = List.of();
        for (Sheet sheet : sheets) {
            try (Stream<Row> rows = sheet.openStream()) {
                List<List<String>> start = rows.limit(FileLayout.HEADER_LINES)
                        .map(row -> cells(row, row.getCellCount()))
                        .toList();
                if (start.stream()
                        .anyMatch(
                                names -> layout.fits(names) || layout.numbered().isPresent())) {
                    fitting.add(sheet);
                }
                for (List<String> names : start) {
                    widest = names.size() > widest.size() ? names : widest;
                }
            }
        }
        if (fitting.size() > 1) {
            throw new InvalidInputException("The sheets %s all hold samples. Choose one with --sheet."
                    .formatted(String.join(", ", Lists.transform(fitting, Sheet::getName))));
        }
        if (fitting.isEmpty()) {
            throw layout.lacking(widest);
        }
        return fitting.get(0);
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
