package dev.accrue.cli.files;

import dev.accrue.events.Message;
import dev.accrue.jobs.changes.Change;
import java.util.EnumMap;
import java.util.List;
import java.util.Map;
import org.jspecify.annotations.Nullable;

/**
 * What a reader found at one place.
 *
 * @param place a line, counted from 1 and the first if the row spans several, or a file
 * @param cells one, perhaps an empty one, for each role that the row has
 * @param labels in place of the label's cell, where the source has a list
 * @param messages a chat, in place of the text
 * @param subject what an annotation is about; empty for other kinds
 */
public record Row(
        String place,
        Map<ColumnRole, String> cells,
        @Nullable List<String> labels,
        List<Message> messages,
        Kind kind,
        String subject) {
    /** How a row relates to the others. */
    public enum Kind {
        PLAIN,
        /** Of a change feed: it replaces the row with its id in its task. */
        WRITE,
        /** The same, and it may move that row to another task. */
        UPDATE,
        DELETE,
        TRUNCATE,
        /** One annotator's labels for the subject. */
        ANNOTATION,
        /** A label was suggested for the subject, and an annotator agreed. */
        ACCEPTED,
        REJECTED,
        /** An annotator passed the subject over, or none has seen it. */
        SKIPPED;

        boolean removes() {
            return this == DELETE || this == TRUNCATE;
        }
    }

    static Row of(String place, Map<ColumnRole, String> cells) {
        return new Row(place, cells, null, List.of(), Kind.PLAIN, "");
    }

    /** Empty if it has none. */
    String cell(ColumnRole role) {
        return cells.getOrDefault(role, "");
    }

    Row with(ColumnRole role, String cell) {
        Map<ColumnRole, String> changed = new EnumMap<>(ColumnRole.class);
        changed.putAll(cells);
        changed.put(role, cell);
        return new Row(place, changed, labels, messages, kind, subject);
    }

    Row at(String otherPlace) {
        return new Row(otherPlace, cells, labels, messages, kind, subject);
    }

    /** The labels as they are written, in a list or in a cell; empty if the row has neither. */
    List<String> written() {
        return labels != null ? labels : cell(ColumnRole.LABEL).isEmpty() ? List.of() : List.of(cell(ColumnRole.LABEL));
    }

    /** Whether the row has a place for labels, even an empty one. */
    boolean hasLabelField() {
        return labels != null || cells.containsKey(ColumnRole.LABEL);
    }

    /** Whether it is a text or an image to answer, and no mere note that one is gone. */
    public boolean hasInput() {
        return !kind.removes() && !cell(ColumnRole.TEXT).contains(Change.UNAVAILABLE);
    }
}
