package dev.accrue.cli.console;

import com.google.common.collect.Lists;
import java.util.ArrayList;
import java.util.List;
import java.util.Locale;
import java.util.regex.Pattern;
import org.apache.commons.lang3.StringUtils;
import org.jspecify.annotations.Nullable;

/** Rows printed in columns. A column of numbers is aligned to the right. */
public final class TextTable {
    private static final Pattern NUMBER = Pattern.compile("[-+0-9.,%± ]*");

    private final List<List<String>> rows = new ArrayList<>();

    public TextTable(List<String> header) {
        rows.add(header);
    }

    /** As many cells as the header has. */
    public void add(List<String> cells) {
        rows.add(cells);
    }

    /** One decimal, or a dash for a value that was not measured. */
    public static String percent(@Nullable Double value) {
        return value == null ? "-" : String.format(Locale.ROOT, "%.1f", value);
    }

    public void print(Terminal terminal) {
        List<StringBuilder> lines = rows.stream().map(_ -> new StringBuilder()).toList();
        for (int column = 0; column < rows.get(0).size(); column++) {
            int index = column;
            List<String> cells = Lists.transform(rows, row -> row.get(index));
            int width = cells.stream().mapToInt(String::length).max().orElse(0);
            boolean numbers = cells.stream().skip(1).allMatch(NUMBER.asMatchPredicate());
            for (int row = 0; row < cells.size(); row++) {
                String cell = cells.get(row);
                lines.get(row)
                        .append(numbers ? StringUtils.leftPad(cell, width) : StringUtils.rightPad(cell, width))
                        .append("  ");
            }
        }
        lines.forEach(line -> terminal.print(line.toString().stripTrailing()));
    }
}
