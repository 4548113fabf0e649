package dev.accrue.cli;

import com.google.common.io.Resources;
import dev.accrue.cli.console.Terminal;
import dev.accrue.cli.console.TextTable;
import java.io.IOException;
import java.io.InputStream;
import java.util.List;

/**
 * A published model that {@code bin/bench backbones} has measured.
 *
 * @param reads the languages of its texts, or "images"
 * @param perSecond predictions
 * @param accuracy in percent, with the backbone frozen
 */
public record TriedBackbone(String name, String reads, double millionParameters, double perSecond, double accuracy) {
    /** The file that the benchmark's report is copied to. */
    private static final String RESOURCE = "backbones.json";

    /** The benchmark's report. */
    public record Table(List<TriedBackbone> backbones) {}

    public static List<TriedBackbone> all() throws IOException {
        try (InputStream file =
                Resources.getResource(TriedBackbone.class, RESOURCE).openStream()) {
            return ReportOption.MAPPER.readValue(file, Table.class).backbones();
        }
    }

    public static void print(List<TriedBackbone> backbones, Terminal terminal) {
        TextTable table = new TextTable(List.of("--backbone", "reads", "parameters", "per second", "accuracy"));
        backbones.forEach(one -> table.add(List.of(
                one.name,
                one.reads,
                "%.0fM".formatted(one.millionParameters),
                "%.0f".formatted(one.perSecond),
                TextTable.percent(one.accuracy))));
        table.print(terminal);
    }
}
