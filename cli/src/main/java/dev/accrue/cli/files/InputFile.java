package dev.accrue.cli.files;

import dev.accrue.events.BadEventException;
import java.nio.file.Path;
import java.util.Map;
import java.util.function.BiConsumer;
import java.util.function.Consumer;

/** The texts, images or chats of a file, where no label is needed. */
public final class InputFile extends BadRowReporter implements RowSink {
    private final BiConsumer<Map<ColumnRole, String>, RowContent> reader;

    private InputFile(Path file, Consumer<String> user, BiConsumer<Map<ColumnRole, String>, RowContent> reader) {
        super(file, user);
        this.reader = reader;
    }

    /** Gives {@code reader} each row's cells and its input. A row that it refuses is reported to {@code user}. */
    public static void read(
            Path file,
            FileLayout layout,
            Consumer<String> user,
            BiConsumer<Map<ColumnRole, String>, RowContent> reader) {
        Rows.read(file, layout, new InputFile(file, user, reader));
    }

    @Override
    public void row(Row row) {
        try {
            if (row.hasInput()) {
                reader.accept(row.cells(), RowContent.of(row, file));
            }
        } catch (BadEventException unusable) {
            bad(row.place(), String.valueOf(unusable.getMessage()));
        }
    }

    /** Only where several columns were joined, which the answers would not show. */
    @Override
    public void understood(String description) {
        if (description.contains("' + '")) {
            notice("read as %s.".formatted(description));
        }
    }
}
