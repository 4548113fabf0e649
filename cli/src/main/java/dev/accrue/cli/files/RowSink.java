package dev.accrue.cli.files;

import java.util.Map;

/** Takes what a reader finds. */
public interface RowSink {
    void row(Row row);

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

    /** The format and the columns, as in "CSV, with the text in 'body'". Comes once, after the last row. */
    default void understood(String description) {}
}
