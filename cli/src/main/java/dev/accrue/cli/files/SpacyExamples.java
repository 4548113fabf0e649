package dev.accrue.cli.files;

import com.fasterxml.jackson.databind.JsonNode;
import com.fasterxml.jackson.databind.node.ObjectNode;
import java.util.ArrayList;
import java.util.List;
import java.util.Optional;

/** spaCy's {@code cats}: beside a text, in a (text, annotations) pair, or in the paragraphs of version 2's JSON. */
final class SpacyExamples implements Dialect {
    @Override
    public Optional<String> recognise(ObjectNode fields) {
        boolean beside = fields.path("cats").isObject() && fields.path("text").isTextual();
        return beside
                        || fields.at("/2/cats").isObject()
                        || fields.at("/paragraphs/0/cats").isArray()
                ? Optional.of("spaCy's examples")
                : Optional.empty();
    }

    @Override
    public List<Item> read(Item item) {
        JsonNode fields = item.fields();
        if (fields.has("cats")) {
            return List.of(item.withColumn(ColumnRole.LABEL, "cats"));
        } else if (fields.has("2")) {
            return List.of(example(item, fields.path("1"), fields.at("/2/cats")));
        }
        List<Item> examples = new ArrayList<>();
        for (JsonNode paragraph : fields.path("paragraphs")) {
            ObjectNode cats = Item.newFields();
            paragraph.path("cats").forEach(cat -> cats.set(cat.path("label").asText(), cat.path("value")));
            examples.add(example(item, paragraph.path("raw"), cats));
        }
        return List.copyOf(examples);
    }

    private static Item example(Item item, JsonNode text, JsonNode cats) {
        return item.withFields(Item.newFields().<ObjectNode>set("text", text).set("cats", cats));
    }
}
