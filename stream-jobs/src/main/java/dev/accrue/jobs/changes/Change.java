package dev.accrue.jobs.changes;

import com.fasterxml.jackson.databind.JsonNode;
import com.fasterxml.jackson.databind.node.JsonNodeFactory;
import com.fasterxml.jackson.databind.node.ObjectNode;
import dev.accrue.events.BadEventException;
import java.util.Locale;
import java.util.Set;

/**
 * A table's row, taken out of Kafka Connect's envelope and of Debezium's change event, flattened or not.
 *
 * @param row for a delete, whatever is known of the deleted row
 */
public record Change(Operation operation, ObjectNode row) {
    /** Debezium's stand-in for a large value that an update left as it was. */
    public static final String UNAVAILABLE = "__debezium_unavailable_value";

    private static final Set<String> ENVELOPE = Set.of("schema", "payload");

    /** What happened to the row. */
    public enum Operation {
        /** It was inserted or read by a snapshot, or the record does not say. */
        WRITE,
        UPDATE,
        DELETE,
        /** All of the table's rows were deleted. */
        TRUNCATE,
        /** The event is about no row, as a logical decoding message is. */
        NONE
    }

    /** Whether the record is in an envelope, or is a change event. */
    public static boolean isOne(JsonNode record) {
        return isEnvelope(record) || isDebezium(record);
    }

    /** Whether the record is Debezium's, inside an envelope or not. */
    public static boolean isDebezium(JsonNode record) {
        JsonNode value = payload(record);
        return isUnflattened(value)
                || !added(value, "__op").isMissingNode()
                || !added(value, "__deleted").isMissingNode();
    }

    /** A field that flattening adds. A warehouse may have put its name in capitals. */
    private static JsonNode added(JsonNode row, String name) {
        return row.path(row.has(name) ? name : name.toUpperCase(Locale.ROOT));
    }

    private static boolean isEnvelope(JsonNode record) {
        return record.size() == ENVELOPE.size() && ENVELOPE.stream().allMatch(record::has);
    }

    private static boolean isUnflattened(JsonNode value) {
        return value.path("op").isTextual()
                && (value.has("after")
                        || value.has("before")
                        || value.path("source").has("connector"));
    }

    /** What the envelope of a key or a value holds; without one, the record itself. */
    public static JsonNode payload(JsonNode record) {
        return isEnvelope(record) ? record.path("payload") : record;
    }

    /**
     * A record that {@linkplain #isOne is none} is a write of itself.
     *
     * @throws BadEventException if it holds no row, or names an unknown operation
     */
    public static Change of(JsonNode record) {
        JsonNode value = FieldPath.opened(payload(record));
        if (value.isNull()) {
            return new Change(Operation.DELETE, JsonNodeFactory.instance.objectNode());
        } else if (!isUnflattened(value)) {
            boolean deleted = added(value, "__deleted").asText().equalsIgnoreCase("true");
            return new Change(
                    deleted ? Operation.DELETE : operation(added(value, "__op").asText("")), row(value));
        }
        Operation operation = operation(value.path("op").asText());
        // MongoDB's rows are JSON in a string.
        JsonNode row = FieldPath.opened(value.path(operation == Operation.DELETE ? "before" : "after"));
        boolean needed = operation == Operation.WRITE || operation == Operation.UPDATE;
        return new Change(operation, row.isObject() || needed ? row(row) : JsonNodeFactory.instance.objectNode());
    }

    private static Operation operation(String code) {
        return switch (code) {
            case "", "c", "r" -> Operation.WRITE;
            case "u" -> Operation.UPDATE;
            case "d" -> Operation.DELETE;
            case "t" -> Operation.TRUNCATE;
            case "m" -> Operation.NONE;
            default ->
                throw new BadEventException(
                        "The change's operation is '%.20s', but must be c, r, u, d, t or m.".formatted(code));
        };
    }

    private static ObjectNode row(JsonNode value) {
        if (!(value instanceof ObjectNode row)) {
            throw new BadEventException("The record holds no row. Have the connector send whole rows, as objects.");
        }
        JsonNode document = row.path("_id");
        return row.has("id") || document.isMissingNode() ? row : row.deepCopy().put("id", scalar(document));
    }

    /** A value as text. MongoDB wraps one as {@code {"$oid": ...}}. */
    public static String scalar(JsonNode value) {
        JsonNode bare = value.isObject() && value.size() == 1 ? value.elements().next() : value;
        return bare.isContainerNode() ? bare.toString() : bare.asText();
    }
}
