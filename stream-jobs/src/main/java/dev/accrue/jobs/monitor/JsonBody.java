package dev.accrue.jobs.monitor;

import com.fasterxml.jackson.databind.JsonNode;
import dev.accrue.events.EventCodec;
import dev.accrue.settings.InvalidInputException;
import java.util.List;

/** Reads the JSON that callers send. */
final class JsonBody {
    private JsonBody() {}

    /** Within the limits that events have. */
    static JsonNode parse(byte[] bytes) {
        return EventCodec.tree(bytes);
    }

    static List<JsonNode> oneOrMany(JsonNode value) {
        return value.isArray()
                ? value.valueStream().toList()
                : value.isNull() || value.isMissingNode() ? List.of() : List.of(value);
    }

    /** A field that has one text, or a list of at least one. */
    static List<String> texts(JsonNode body, String field) {
        List<JsonNode> items = oneOrMany(body.path(field));
        if (items.isEmpty() || !items.stream().allMatch(JsonNode::isTextual)) {
            throw new InvalidInputException(
                    "'%s' must be a text or a list of texts. Send no tokens or pairs.".formatted(field));
        }
        return items.stream().map(JsonNode::asText).toList();
    }
}
