package dev.accrue.events;

import com.fasterxml.jackson.databind.JsonNode;
import com.fasterxml.jackson.databind.json.JsonMapper;
import com.fasterxml.jackson.databind.node.NullNode;
import com.fasterxml.jackson.databind.node.ObjectNode;
import org.apache.avro.JsonProperties;
import org.apache.avro.Schema;

/**
 * Avro's schema resolution between two schemas of one kind of event. It works on the JSON tree, so it is the same for
 * every wire, and {@link AvroReader} keeps its limits. A later schema may add a field with a default, make a field
 * optional, or widen an int to a long.
 */
final class SchemaResolution {
    private static final JsonMapper MAPPER = new JsonMapper();

    private SchemaResolution() {}

    /**
     * Makes a value of the schema {@code writer} one of {@code reader}, in place: fields that the reader lacks go, and
     * those that the writer lacks get their defaults unless they have a value. What fits neither is left for the
     * binding to refuse.
     */
    static void resolve(Schema writer, Schema reader, JsonNode value) {
        Schema from = nonNull(writer);
        Schema to = nonNull(reader);
        if (from.getType() == Schema.Type.RECORD && value instanceof ObjectNode record) {
            for (Schema.Field field : from.getFields()) {
                if (to.getField(field.name()) == null) {
                    record.remove(field.name());
                }
            }
            for (Schema.Field field : to.getFields()) {
                Schema.Field written = from.getField(field.name());
                if (written != null) {
                    resolve(written.schema(), field.schema(), record.path(field.name()));
                } else if (!record.hasNonNull(field.name())) {
                    record.set(field.name(), defaultOf(field));
                }
            }
        } else if (from.getType() == Schema.Type.ARRAY || from.getType() == Schema.Type.MAP) {
            value.forEach(item -> resolve(items(from), items(to), item));
        }
    }

    /** Whether a value of the schema {@code newer}, written with {@code older}, resolves to itself again. */
    static boolean holds(Schema older, Schema newer, JsonNode value) {
        if (isAbsent(value)) {
            return older.isNullable();
        }
        Schema then = nonNull(older);
        Schema now = nonNull(newer);
        return switch (then.getType()) {
            case RECORD ->
                now.getFields().stream().allMatch(field -> holdsField(then, field, value.path(field.name())));
            case ARRAY, MAP -> value.valueStream().allMatch(item -> holds(items(then), items(now), item));
            case INT -> value.canConvertToInt();
            default -> true;
        };
    }

    private static boolean holdsField(Schema older, Schema.Field field, JsonNode value) {
        Schema.Field known = older.getField(field.name());
        return known == null
                ? isAbsent(value) || value.equals(defaultOf(field))
                : holds(known.schema(), field.schema(), value);
    }

    private static boolean isAbsent(JsonNode value) {
        return value.isMissingNode() || value.isNull();
    }

    private static JsonNode defaultOf(Schema.Field field) {
        Object value = field.defaultVal();
        return value instanceof JsonProperties.Null ? NullNode.instance : MAPPER.valueToTree(value);
    }

    /** Every union of ours is [null, something]. */
    static Schema nonNull(Schema schema) {
        return schema.isUnion() ? schema.getTypes().get(1) : schema;
    }

    static Schema items(Schema collection) {
        return collection.getType() == Schema.Type.ARRAY ? collection.getElementType() : collection.getValueType();
    }
}
