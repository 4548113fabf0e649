package dev.accrue.cli.files;

import com.fasterxml.jackson.databind.JsonNode;
import com.fasterxml.jackson.databind.node.ObjectNode;
import com.google.common.collect.Iterators;
import com.google.common.collect.Lists;
import dev.accrue.settings.InvalidInputException;
import java.util.LinkedHashSet;
import java.util.List;
import java.util.Optional;
import java.util.Set;
import java.util.stream.Stream;

/** Label Studio's JSON: a task's {@code data}, and each annotator's results. A model's predictions are no labels. */
final class LabelStudioTasks implements Dialect {
    private static final List<String> LABEL_VALUES = List.of("choices", "taxonomy", "rating");

    private final FileLayout layout;

    /** The names of the labelling interface's controls that gave labels. */
    private final Set<String> controls = new LinkedHashSet<>();

    LabelStudioTasks(FileLayout layout) {
        this.layout = layout;
    }

    @Override
    public Optional<String> recognise(ObjectNode fields) {
        boolean task = fields.path("data").isObject() && annotations(fields).isArray();
        // A storage target gets one file for each annotation, with the task inside it.
        boolean annotation =
                fields.path("result").isArray() && fields.at("/task/data").isObject();
        return task || annotation ? Optional.of("a Label Studio export") : Optional.empty();
    }

    private static JsonNode annotations(JsonNode task) {
        return task.path(task.has("annotations") ? "annotations" : "completions");
    }

    @Override
    public List<Item> read(Item item) {
        boolean inverted = !item.fields().has("data");
        JsonNode task = inverted ? item.fields().path("task") : item.fields();
        List<JsonNode> done = (inverted
                        ? Stream.<JsonNode>of(item.fields())
                        : annotations(task).valueStream())
                .filter(annotation -> !annotation.path("was_cancelled").asBoolean()
                        && !annotation.path("skipped").asBoolean())
                .toList();
        List<JsonNode> truth = done.stream()
                .filter(annotation -> annotation.path("ground_truth").asBoolean())
                .toList();
        ObjectNode data = Item.newFields().setAll((ObjectNode) task.path("data"));
        if (task.has("id")) {
            data.set("id", task.path("id"));
        }
        String subject = task.has("id") ? task.path("id").asText() : item.place();
        // A project that was made from a plain text file has no name for the text.
        Item input = data.has("$undefined$") ? item.withColumn(ColumnRole.TEXT, "$undefined$") : item;
        if (done.isEmpty()) {
            return List.of(labelled(input, data, Item.newFields()).as(Row.Kind.SKIPPED, subject));
        }
        return (truth.isEmpty() ? done : truth)
                .stream()
                        .map(annotation ->
                                labelled(input, data, results(annotation)).as(Row.Kind.ANNOTATION, subject))
                        .toList();
    }

    private ObjectNode results(JsonNode annotation) {
        ObjectNode results = Item.newFields();
        for (JsonNode result : annotation.path("result")) {
            JsonNode value = result.path("value");
            String control = Cells.clean(result.path("from_name").asText("label"));
            // With a start or an x, it is about a span or a region.
            for (String kind : value.has("start") || value.has("x") ? List.<String>of() : LABEL_VALUES) {
                if (value.has(kind)) {
                    controls.add(control);
                    results.withArrayProperty(control).add(kind.equals("rating") ? value.path(kind) : value);
                }
            }
        }
        return results;
    }

    private Item labelled(Item item, ObjectNode data, ObjectNode results) {
        List<String> chosen = layout.chosen(ColumnRole.LABEL);
        List<String> names = List.copyOf(controls);
        if (controls.size() > 1 && chosen.isEmpty() && layout.needsLabels()) {
            throw new InvalidInputException(Columns.ambiguous(names.get(0), names.get(1), ColumnRole.LABEL));
        }
        ObjectNode fields = Item.newFields().setAll(data);
        // The imported data may have a label too, which is not the annotator's.
        controls.forEach(fields::putArray);
        fields.setAll(results);
        if (controls.isEmpty()) {
            fields.remove(Lists.newArrayList(Iterators.filter(
                    data.fieldNames(), name -> ColumnRole.LABEL.isCalled(name) && !chosen.contains(name))));
            return item.withFields(fields);
        }
        return item.withFields(fields).withColumn(ColumnRole.LABEL, names.get(0));
    }
}
