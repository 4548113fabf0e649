package dev.accrue.jobs.monitor;

import com.fasterxml.jackson.databind.JsonNode;
import com.fasterxml.jackson.databind.node.JsonNodeFactory;
import dev.accrue.events.RejectEvent;
import dev.accrue.jobs.serve.OpenRequests;
import io.javalin.http.Context;
import java.nio.charset.StandardCharsets;
import org.jspecify.annotations.Nullable;

/** Sends the routes' JSON. */
final class HttpJson {
    private static final int TOO_MANY_REQUESTS = 429;

    private HttpJson() {}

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
