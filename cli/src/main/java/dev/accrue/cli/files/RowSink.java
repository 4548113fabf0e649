package dev.accrue.cli.files;

import java.util.Map;

/** Takes what a reader finds. A row's place is a line, counted from 1 and its first if it spans several, or a file. */
public interface RowSink {
    /** A row with a cell, perhaps an empty one, for each role that the file has. */
    void row(String place, Map<ColumnRole, String> cells);

    void bad(String place, String reason);

    default void bad(long line, String reason) {
        bad("line " + line, reason);
    }

    /** False if a row with these cells would be passed over, so that a reader can spare itself the others. */
    default boolean wants(Map<ColumnRole, String> cells) {
        return true;
    }

    /** An assumption that the user should know of. */
    void notice(String message);
}
