package dev.accrue.cli.files;

import com.fasterxml.jackson.databind.JsonNode;
import com.google.common.collect.Lists;
import dev.accrue.events.Message;
import dev.accrue.jobs.changes.FieldPath;
import java.util.EnumMap;
import java.util.List;
import java.util.Map;
import java.util.stream.Collectors;

/** Reads the values of a record's {@link Columns}. */
final class RowCells {
    private static final String BETWEEN_COLUMNS = "\n\n";

    private RowCells() {}

    /** Throws a {@link BadEventException} if a value is of a kind that its role cannot have. */
    static Row row(Item item, Columns columns) {
        Map<ColumnRole, String> cells = new EnumMap<>(ColumnRole.class);
        List<String> labels = null;
        List<Message> messages = List.of();
        for (Map.Entry<ColumnRole, List<String>> column : columns.paths().entrySet()) {
            ColumnRole role = column.getKey();
            List<JsonNode> values = Lists.transform(column.getValue(), path -> FieldPath.find(item.fields(), path));
            JsonNode value = values.get(0);
            if (role == ColumnRole.LABEL && !columns.layout().needsLabels()) {
                cells.put(role, values.size() == 1 ? Cells.text(value) : "");
            } else if (role == ColumnRole.LABEL && values.size() > 1) {
                labels = LabelCells.oneHot(column.getValue(), item.fields()).orElse(null);
            } else if (role == ColumnRole.LABEL && LabelCells.opened(value).isContainerNode()) {
                labels = LabelCells.list(LabelCells.opened(value));
            } else if (role == ColumnRole.TEXT && values.size() == 1 && Chats.isChat(value)) {
                messages = Chats.messages(value);
            } else if (role == ColumnRole.TEXT || role == ColumnRole.COMPLETION) {
                boolean prompt = columns.has(ColumnRole.COMPLETION)
                        || (!columns.layout().needsLabels() && column.getValue().equals(List.of("prompt")));
                cells.put(role, text(values, role, prompt));
            } else if (role == ColumnRole.IMAGE && value.isObject()) {
                // As Hugging Face's datasets stores an image.
                cells.put(role, Cells.text(value.path(value.hasNonNull("bytes") ? "bytes" : "path"), role));
            } else if (!Cells.text(value, role).isEmpty() || value.isTextual()) {
                cells.put(
                        role,
                        values.stream()
                                .map(part -> role == ColumnRole.ID ? Cells.id(part) : Cells.text(part, role))
                                .collect(Collectors.joining("/")));
            }
        }
        if (!item.split().isEmpty() && cells.getOrDefault(ColumnRole.SPLIT, "").isEmpty()) {
            cells.put(ColumnRole.SPLIT, item.split());
        }
        return new Row(item.place(), cells, labels, messages, item.kind(), item.subject());
    }

    /** The spaces and line breaks around a {@code prompt} and its completion are part of what a model learns. */
    private static String text(List<JsonNode> parts, ColumnRole role, boolean prompt) {
        return parts.stream()
                .filter(part -> !Cells.text(part, role).isEmpty())
                .map(part -> prompt && part.isTextual() ? part.asText() : Cells.text(part))
                .collect(Collectors.joining(BETWEEN_COLUMNS));
    }
}
