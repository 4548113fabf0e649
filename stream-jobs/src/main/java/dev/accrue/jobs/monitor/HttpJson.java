package dev.accrue.jobs.monitor;

import com.fasterxml.jackson.databind.JsonNode;
import com.fasterxml.jackson.databind.node.JsonNodeFactory;
import dev.accrue.events.EventCodec;
import dev.accrue.events.RejectEvent;
import dev.accrue.jobs.serve.OpenRequests;
import dev.accrue.settings.InvalidInputException;
import io.javalin.http.Context;
import java.nio.charset.StandardCharsets;
import java.util.List;
import org.jspecify.annotations.Nullable;

/** Reads and sends the routes' JSON. */
final class HttpJson {
    private static final int TOO_MANY_REQUESTS = 429;

    private HttpJson() {}

    /** Within the limits that events have. */
    static JsonNode body(byte[] bytes) {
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

    static void answer(Context call, int status, JsonNode json) {
        call.status(status)
                .contentType("application/json")
                .result(json.toString().getBytes(StandardCharsets.UTF_8));
    }

    /** {@code otherwise} is that of a request which would be refused again. */
    static int statusOf(RejectEvent reject, int otherwise) {
        return reject.reason().startsWith(OpenRequests.BUSY) ? TOO_MANY_REQUESTS : otherwise;
    }

    /** In the shape that the route's clients know. */
    static void refuse(Context call, int status, @Nullable String reason) {
        if (status == TOO_MANY_REQUESTS) {
            call.header("Retry-After", "1");
        }
        answer(
                call,
                status,
                call.path().startsWith(OpenAiRoutes.PREFIX)
                        ? OpenAiReply.error(status, reason)
                        : JsonNodeFactory.instance.objectNode().put("error", reason));
    }
}
