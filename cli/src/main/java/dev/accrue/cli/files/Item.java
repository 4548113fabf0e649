package dev.accrue.cli.files;

import com.fasterxml.jackson.databind.JsonNode;
import com.fasterxml.jackson.databind.node.JsonNodeFactory;
import com.fasterxml.jackson.databind.node.ObjectNode;
import java.util.HashMap;
import java.util.List;
import java.util.Map;

/**
 * One record of a file, before its fields have roles.
 *
 * @param columns the fields that a tool's format gives a role; the user's choice outranks them
 * @param split the one that its place in the file gives it, or empty
 */
record Item(
        String place,
        ObjectNode fields,
        Map<ColumnRole, List<String>> columns,
        Row.Kind kind,
        String subject,
        String split) {
    static Item of(String place, ObjectNode fields) {
        return new Item(place, fields, Map.of(), Row.Kind.PLAIN, "", "");
    }

    static ObjectNode newFields() {
        return JsonNodeFactory.instance.objectNode();
    }

    /** The fields of a header, all empty. */
    static ObjectNode named(List<String> names) {
        ObjectNode fields = newFields();
        for (String name : names) {
            String free = name.isEmpty() ? "#" : name;
            // A repeated name stays, so that it is seen to be ambiguous.
            while (fields.has(free)) {
                free += " ";
            }
            fields.put(free, "");
        }
        return fields;
    }

    /** The field whose name is that but for case and punctuation, as a spreadsheet may have left it. */
    static JsonNode field(JsonNode fields, String name) {
        String plain = FileLayout.plain(name);
        return fields.has(name)
                ? fields.path(name)
                : fields.propertyStream()
                        .filter(field -> field.getKey().length() <= name.length() + 2
                                && FileLayout.plain(field.getKey()).equals(plain))
                        .map(Map.Entry::getValue)
                        .findFirst()
                        .orElse(fields.path(name));
    }

    static boolean has(JsonNode fields, String name) {
        return !field(fields, name).isMissingNode();
    }

    Item withFields(ObjectNode other) {
        return new Item(place, other, columns, kind, subject, split);
    }

    Item withColumn(ColumnRole role, String... names) {
        Map<ColumnRole, List<String>> more = new HashMap<>(columns);
        more.put(role, List.of(names));
        return new Item(place, fields, more, kind, subject, split);
    }

    Item as(Row.Kind otherKind, String otherSubject) {
        return new Item(place, fields, columns, otherKind, otherSubject, split);
    }

    Item in(String otherSplit) {
        return new Item(place, fields, columns, kind, subject, otherSplit);
    }

    Item at(String otherPlace) {
        return new Item(otherPlace, fields, columns, kind, subject, split);
    }
}
