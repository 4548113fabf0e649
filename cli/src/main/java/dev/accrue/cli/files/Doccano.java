package dev.accrue.cli.files;

import com.fasterxml.jackson.databind.node.ObjectNode;
import com.google.common.collect.Iterators;
import java.util.List;
import java.util.Optional;

/** doccano's exports. Older ones call the text {@code data}, and an intent project calls the labels {@code cats}. */
final class Doccano implements Dialect {
    @Override
    public Optional<String> recognise(ObjectNode fields) {
        boolean labelled = fields.has("label") || fields.path("cats").isArray();
        return fields.has("id") && labelled && (fields.has("Comments") || hasData(fields))
                ? Optional.of("a doccano export")
                : Optional.empty();
    }

    private static boolean hasData(ObjectNode fields) {
        return fields.path("data").isTextual() && !Iterators.any(fields.fieldNames(), ColumnRole.TEXT::isCalled);
    }

    @Override
    public List<Item> read(Item item) {
        Item plain = item.withFields(
                Item.newFields().<ObjectNode>setAll(item.fields()).without("Comments"));
        plain = hasData(item.fields()) ? plain.withColumn(ColumnRole.TEXT, "data") : plain;
        // A project that is not shared has a copy of each example for each annotator.
        return List.of(plain.as(Row.Kind.ANNOTATION, Cells.id(item.fields().path("id"))));
    }
}
