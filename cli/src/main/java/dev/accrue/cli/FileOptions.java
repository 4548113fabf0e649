package dev.accrue.cli;

import dev.accrue.cli.console.Terminal;
import dev.accrue.cli.files.BadRowReporter;
import dev.accrue.cli.files.ColumnRole;
import dev.accrue.cli.files.FileLayout;
import dev.accrue.cli.files.RowContent;
import dev.accrue.cli.files.Rows;
import dev.accrue.cli.files.SampleFile;
import dev.accrue.cli.files.Sequence;
import dev.accrue.events.BadEventException;
import dev.accrue.events.Event;
import dev.accrue.settings.InvalidInputException;
import java.nio.charset.Charset;
import java.nio.file.Path;
import java.util.EnumMap;
import java.util.Map;
import java.util.Objects;
import java.util.Set;
import java.util.function.BiConsumer;
import org.jspecify.annotations.Nullable;
import picocli.CommandLine.Option;

/** The options that describe an input file. */
final class FileOptions {
    @Option(
            names = "--task",
            paramLabel = "NAME",
            description = "The task of rows that name none; for predict, the task whose labels to choose "
                    + "among; for merge, the expert's.")
    @Nullable
    String task;

    @Option(
            names = "--text-column",
            paramLabel = "NAME",
            description = "The column of the texts; with no header, its number from 1. Likewise the next five.")
    private @Nullable String textColumn;

    @Option(names = "--image-column", paramLabel = "NAME", description = "The column of the images: base64, or paths.")
    private @Nullable String imageColumn;

    @Option(names = "--label-column", paramLabel = "NAME", description = "The column of the labels.")
    private @Nullable String labelColumn;

    @Option(names = "--task-column", paramLabel = "NAME", description = "The column of the tasks.")
    private @Nullable String taskColumn;

    @Option(names = "--split-column", paramLabel = "NAME", description = "The column that says train or test.")
    private @Nullable String splitColumn;

    @Option(names = "--id-column", paramLabel = "NAME", description = "The column of the ids.")
    private @Nullable String idColumn;

    @Option(names = "--encoding", paramLabel = "NAME", description = "The file's encoding, such as windows-1251.")
    private @Nullable String encoding;

    @Option(names = "--sheet", paramLabel = "NAME", description = "The sheet of a workbook.")
    private @Nullable String sheet;

    @Option(
            names = "--labels-per-task",
            paramLabel = "N",
            description = "For a file without tasks: make a task of every N labels, in name order.")
    private @Nullable Integer labelsPerTask;

    @Option(
            names = "--per-label",
            paramLabel = "N",
            description = "Take only the first N samples of each label, in each split.")
    private int perLabel = Integer.MAX_VALUE;

    private FileLayout layout(ColumnRole... required) {
        Map<ColumnRole, String> columns = new EnumMap<>(ColumnRole.class);
        columns.compute(ColumnRole.TEXT, (role, none) -> textColumn);
        columns.compute(ColumnRole.IMAGE, (role, none) -> imageColumn);
        columns.compute(ColumnRole.LABEL, (role, none) -> labelColumn);
        columns.compute(ColumnRole.TASK, (role, none) -> taskColumn);
        columns.compute(ColumnRole.SPLIT, (role, none) -> splitColumn);
        columns.compute(ColumnRole.ID, (role, none) -> idColumn);
        try {
            return new FileLayout(
                    Set.of(required), columns, encoding == null ? null : Charset.forName(encoding), sheet);
        } catch (IllegalArgumentException unknown) {
            throw new InvalidInputException(
                    "Unknown encoding '%s'. Give a name such as UTF-8, windows-1250 or Shift_JIS.".formatted(encoding),
                    unknown);
        }
    }

    @Nullable
    Charset charset() {
        return layout().encoding();
    }

    /** Gives {@code reader} each row's id, which may be empty, and its input. A row that it refuses is reported. */
    void inputs(Path source, Terminal terminal, BiConsumer<String, RowContent> reader) {
        rows(source, terminal, (cells, content) -> reader.accept(cells.getOrDefault(ColumnRole.ID, ""), content));
    }

    /** As {@link #inputs}, with all of each row's cells. */
    void rows(Path source, Terminal terminal, BiConsumer<Map<ColumnRole, String>, RowContent> reader) {
        Rows.read(source, layout(ColumnRole.TEXT), new BadRowReporter(source, terminal::remark) {
            @Override
            public void row(String place, Map<ColumnRole, String> cells) {
                try {
                    reader.accept(cells, RowContent.of(cells, source));
                } catch (BadEventException unusable) {
                    bad(place, String.valueOf(unusable.getMessage()));
                }
            }
        });
    }

    Sequence samples(Path file, Terminal terminal) {
        if (Math.min(perLabel, Objects.requireNonNullElse(labelsPerTask, 1)) < 1) {
            throw new InvalidInputException("--per-label and --labels-per-task must be at least 1.");
        }
        Sequence sequence = SampleFile.read(
                file,
                layout(ColumnRole.TEXT, ColumnRole.LABEL),
                Objects.requireNonNullElse(task, Event.DEFAULT),
                perLabel,
                terminal::remark);
        if (labelsPerTask != null) {
            sequence.cutIntoTasks(labelsPerTask);
        }
        return sequence;
    }
}
