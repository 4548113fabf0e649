package dev.accrue.jobs.monitor;

import com.fasterxml.jackson.databind.JsonNode;
import com.fasterxml.jackson.databind.node.JsonNodeFactory;
import io.javalin.http.Context;
import java.nio.charset.StandardCharsets;
import org.jspecify.annotations.Nullable;

/** Sends the routes' JSON. */
final class HttpJson {
    private HttpJson() {}

    static void answer(Context call, int status, JsonNode json) {
        call.status(status)
                .contentType("application/json")
                .result(json.toString().getBytes(StandardCharsets.UTF_8));
    }

    /** In the shape that the route's clients know. */
    static void refuse(Context call, int status, @Nullable String reason) {
        answer(
                call,
                status,
                call.path().startsWith(OpenAiRoutes.PREFIX)
                        ? OpenAiReply.error(status, reason)
                        : JsonNodeFactory.instance.objectNode().put("error", reason));
    }
}
