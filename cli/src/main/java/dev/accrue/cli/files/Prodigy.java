package dev.accrue.cli.files;

import com.fasterxml.jackson.databind.JsonNode;
import com.fasterxml.jackson.databind.node.ArrayNode;
import com.fasterxml.jackson.databind.node.ObjectNode;
import java.util.List;
import java.util.Locale;
import java.util.Optional;
import java.util.Set;

/** Prodigy's {@code db-out}: a suggested {@code label} or the chosen options, and the annotator's {@code answer}. */
final class Prodigy implements Dialect {
    private static final Set<String> ANSWERS = Set.of("accept", "reject", "ignore");
    private static final List<String> OWN = List.of(
            "answer",
            "options",
            "config",
            "score",
            "_input_hash",
            "_task_hash",
            "_view_id",
            "_timestamp",
            "_session_id",
            "_annotator_id");

    private final boolean answerIsChosen;

    Prodigy(FileLayout layout) {
        answerIsChosen = layout.columns().containsValue("answer");
    }

    @Override
    public Optional<String> recognise(ObjectNode fields) {
        return !answerIsChosen
                        && Item.has(fields, "answer")
                        && (Item.has(fields, "_input_hash")
                                || (ANSWERS.contains(answer(fields))
                                        && (Item.has(fields, "label") || Item.has(fields, "accept"))))
                ? Optional.of("a Prodigy export")
                : Optional.empty();
    }

    private static String answer(JsonNode fields) {
        return FileLayout.plain(Cells.text(Item.field(fields, "answer")));
    }

    @Override
    public List<Item> read(Item item) {
        JsonNode task = item.fields();
        String subject = Cells.id(Item.field(task, "_input_hash"));
        ObjectNode fields = Item.newFields().setAll(item.fields());
        fields.properties().removeIf(field -> OWN.contains(field.getKey().toLowerCase(Locale.ROOT)));
        boolean accepted = answer(task).equals("accept");
        JsonNode chosen = LabelCells.opened(Item.field(task, "accept"));
        if (!chosen.isArray() && !task.has("options")) {
            Row.Kind kind =
                    accepted ? Row.Kind.ACCEPTED : answer(task).equals("reject") ? Row.Kind.REJECTED : Row.Kind.SKIPPED;
            return List.of(item.withFields(fields).as(kind, subject));
        }
        ArrayNode labels = fields.putArray("accept");
        chosen.forEach(id -> labels.add(name(id, task.path("options"))));
        return List.of(item.withFields(fields)
                .withColumn(ColumnRole.LABEL, "accept")
                .as(accepted ? Row.Kind.ANNOTATION : Row.Kind.SKIPPED, subject));
    }

    /** An option that is only numbered goes by its text. */
    private static JsonNode name(JsonNode id, JsonNode options) {
        return options.valueStream()
                .filter(option -> id.isNumber()
                        && option.path("id").equals(id)
                        && option.path("text").isTextual())
                .map(option -> option.path("text"))
                .findFirst()
                .orElse(id);
    }
}
