package dev.accrue.cli.files;

import java.nio.file.Path;
import java.util.function.Consumer;

/** Tells the user of a file's bad rows, and counts them. */
public class BadRowReporter {
    private static final int MAX_SHOWN = 100;

    protected final Path file;
    private final Consumer<String> user;
    private int count;

    public BadRowReporter(Path file, Consumer<String> user) {
        this.file = file;
        this.user = user;
    }

    public final void bad(String place, String reason) {
        if (++count <= MAX_SHOWN) {
            notice("%s is skipped. %s".formatted(place, reason));
        } else if (count == MAX_SHOWN + 1) {
            notice("further bad rows are only counted.");
        }
    }

    public final void notice(String message) {
        user.accept(file + ": " + message);
    }

    public final int badRows() {
        return count;
    }
}
