package dev.accrue.cli.files;

import dev.accrue.settings.InvalidInputException;
import java.io.IOException;
import java.nio.file.Path;
import java.util.ArrayList;
import java.util.List;
import java.util.function.Consumer;

/** Holds what was found in one file of a folder, until the folder's reader has decided to use it. */
final class FolderFile implements RowSink {
    private final String name;
    private final List<Row> rows = new ArrayList<>();
    private final List<Consumer<RowSink>> remarks = new ArrayList<>();
    private String description = "";
    private String failure = "";

    FolderFile(Path relative) {
        name = Source.name(relative);
    }

    /** A file that cannot be read has no rows, and a {@link #failure}. */
    void collect(Path file, FileLayout layout) throws IOException {
        try {
            Rows.readFile(new Source(file, layout, this));
        } catch (InvalidInputException unfit) {
            rows.clear();
            failure = String.valueOf(unfit.getMessage());
        }
    }

    List<Row> rows() {
        return rows;
    }

    String description() {
        return description;
    }

    String failure() {
        return failure;
    }

    /** Passes its bad rows and notices on. */
    void report(RowSink sink) {
        remarks.forEach(remark -> remark.accept(sink));
    }

    @Override
    public void row(Row row) {
        rows.add(row.at(name + " " + row.place()));
    }

    @Override
    public void bad(String place, String reason) {
        remarks.add(sink -> sink.bad(name + " " + place, reason));
    }

    @Override
    public void notice(String message) {
        remarks.add(sink -> sink.notice(name + ": " + message));
    }

    @Override
    public void understood(String what) {
        description = what;
    }
}
