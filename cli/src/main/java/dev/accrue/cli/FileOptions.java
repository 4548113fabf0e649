package dev.accrue.cli;

import com.google.common.base.Splitter;
import com.google.common.base.Strings;
import dev.accrue.cli.console.Terminal;
import dev.accrue.cli.files.ColumnRole;
import dev.accrue.cli.files.FileLayout;
import dev.accrue.cli.files.InputFile;
import dev.accrue.cli.files.LabelOptions;
import dev.accrue.cli.files.RowContent;
import dev.accrue.cli.files.SampleFile;
import dev.accrue.cli.files.Sequence;
import dev.accrue.events.Event;
import dev.accrue.jobs.check.DataCheck;
import dev.accrue.settings.InvalidInputException;
import java.nio.charset.Charset;
import java.nio.file.Path;
import java.util.ArrayList;
import java.util.EnumMap;
import java.util.List;
import java.util.Map;
import java.util.Objects;
import java.util.Set;
import java.util.function.BiConsumer;
import org.jspecify.annotations.Nullable;
import picocli.CommandLine.Model.CommandSpec;
import picocli.CommandLine.Option;
import picocli.CommandLine.Spec;

/** The options that describe an input file. */
final class FileOptions {
    @Spec(Spec.Target.MIXEE)
    private @Nullable CommandSpec command;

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
            description = "The column of the texts: a name, a dotted path or, with no "
                    + "header, a number from 1. Several make one text: subject,body.")
    private List<String> textColumns = new ArrayList<>();

    @Option(names = "--image-column", paramLabel = "NAME", description = "The column of the images: base64, or paths.")
    private @Nullable String imageColumn;

    @Option(
            names = "--label-column",
            paramLabel = "NAME",
            description = "The column of the labels, or several one-hot columns.")
    private @Nullable String labelColumn;

    @Option(names = "--completion-column", paramLabel = "NAME", description = "The column of the completions.")
    private @Nullable String completionColumn;

    @Option(names = "--task-column", paramLabel = "NAME", description = "The column of the tasks.")
    private @Nullable String taskColumn;

    @Option(names = "--split-column", paramLabel = "NAME", description = "The column that says train or test.")
    private @Nullable String splitColumn;

    @Option(names = "--id-column", paramLabel = "NAME", description = "The column of the ids.")
    private @Nullable String idColumn;

    @Option(
            names = "--label-separator",
            paramLabel = "TEXT",
            description = "What stands between several labels in one cell; empty for nothing.")
    private @Nullable String labelSeparator;

    @Option(
            names = "--missing",
            paramLabel = "A,B",
            description = "The values that mean that a row has no label; empty for none.")
    private @Nullable String missing;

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
        if (labelColumn != null && completionColumn != null) {
            throw new InvalidInputException(
                    "A sample has a label or a completion. Give --label-column or --completion-column.");
        }
        Map<ColumnRole, String> columns = new EnumMap<>(ColumnRole.class);
        columns.compute(ColumnRole.TEXT, (role, _) -> Strings.emptyToNull(String.join(",", textColumns)));
        columns.compute(ColumnRole.COMPLETION, (role, _) -> completionColumn);
        columns.compute(ColumnRole.IMAGE, (role, _) -> imageColumn);
        columns.compute(ColumnRole.LABEL, (role, _) -> labelColumn);
        columns.compute(ColumnRole.TASK, (role, _) -> taskColumn);
        columns.compute(ColumnRole.SPLIT, (role, _) -> splitColumn);
        columns.compute(ColumnRole.ID, (role, _) -> idColumn);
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
        InputFile.read(source, layout(ColumnRole.TEXT), terminal::remark, reader);
    }

    /** As {@link #samples}, for a command that cannot use lists of labels. */
    Sequence samplesOfOneLabel(Path file, Terminal terminal) {
        Sequence sequence = samples(file, terminal);
        if (sequence.hasLabelLists()) {
            sequence.close();
            throw new InvalidInputException(("The samples of %s have several labels each, but this needs one. "
                            + "Give --set targets=one to use the rows that have exactly one.")
                    .formatted(file));
        }
        return sequence;
    }

    /** The samples to send. Prints what was understood, the bad rows and the check of the data. */
    Sequence samples(Path file, Terminal terminal) {
        if (Math.min(perLabel, Objects.requireNonNullElse(labelsPerTask, 1)) < 1) {
            throw new InvalidInputException("--per-label and --labels-per-task must be at least 1.");
        }
        Accrue accrue = (Accrue) Objects.requireNonNull(command).root().userObject();
        Sequence sequence = SampleFile.read(
                file,
                layout(ColumnRole.TEXT, ColumnRole.LABEL),
                Objects.requireNonNullElse(task, Event.DEFAULT),
                new LabelOptions(
                        accrue.options.targets(),
                        labelSeparator,
                        missing == null
                                ? null
                                : Set.copyOf(Splitter.on(',')
                                        .trimResults()
                                        .omitEmptyStrings()
                                        .splitToList(missing)),
                        perLabel),
                terminal::remark,
                terminal::remark);
        if (labelsPerTask != null) {
            sequence.cutIntoTasks(labelsPerTask);
        }
        DataCheck check = new DataCheck();
        sequence.forEachEntry(
                entry -> check.add(entry.place(), entry.sample(), entry.sample().allLabels()));
        check.ofWholeSet().forEach(warning -> terminal.remark("Warning: " + warning));
        return sequence;
    }
}
