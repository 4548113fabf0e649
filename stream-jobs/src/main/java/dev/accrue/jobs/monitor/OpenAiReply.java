package dev.accrue.jobs.monitor;

import com.fasterxml.jackson.databind.JsonNode;
import com.fasterxml.jackson.databind.node.JsonNodeFactory;
import com.fasterxml.jackson.databind.node.ObjectNode;
import dev.accrue.events.PredictionEvent;
import java.time.Instant;
import java.util.Objects;
import java.util.UUID;
import org.jspecify.annotations.Nullable;

/** The JSON with which OpenAI's API answers one call, whole or in chunks. {@code created} is in seconds. */
record OpenAiReply(OpenAiRequest request, String id, long created) {
    static OpenAiReply to(OpenAiRequest request) {
        return new OpenAiReply(
                request,
                (request.isChat() ? "chatcmpl-" : "cmpl-") + UUID.randomUUID(),
                Instant.now().getEpochSecond());
    }

    static JsonNode error(int status, @Nullable String reason) {
        ObjectNode body = JsonNodeFactory.instance.objectNode();
        body.putObject("error")
                .put("message", reason)
                .put("type", status < 500 ? "invalid_request_error" : "server_error")
                .putNull("param")
                .putNull("code");
        return body;
    }

    JsonNode whole(PredictionEvent answer) {
        ObjectNode reply = envelope(answer, "chat.completion");
        ObjectNode choice = choice(reply, answer);
        if (request.isChat()) {
            choice.putObject("message").put("role", "assistant").put("content", answer.completion());
        } else {
            choice.put("text", answer.completion());
        }
        return withUsage(reply, answer);
    }

    /** {@code text} is what {@code event} adds to the chunks so far. Only the first names the role. */
    JsonNode chunk(PredictionEvent event, String text, boolean isFirst) {
        ObjectNode reply = envelope(event, "chat.completion.chunk");
        ObjectNode choice = choice(reply, event);
        if (request.isChat()) {
            ObjectNode delta = choice.putObject("delta");
            (isFirst ? delta.put("role", "assistant") : delta).put("content", text);
        } else {
            choice.put("text", text);
        }
        return reply;
    }

    JsonNode usageChunk(PredictionEvent answer) {
        ObjectNode reply = envelope(answer, "chat.completion.chunk");
        reply.putArray("choices");
        return withUsage(reply, answer);
    }

    private ObjectNode envelope(PredictionEvent event, String chatObject) {
        return JsonNodeFactory.instance
                .objectNode()
                .put("id", id)
                .put("object", request.isChat() ? chatObject : "text_completion")
                .put("created", created)
                .put("model", event.model())
                .put("system_fingerprint", "version-" + event.version());
    }

    private static ObjectNode choice(ObjectNode reply, PredictionEvent event) {
        return reply.putArray("choices")
                .addObject()
                .put("index", 0)
                .putNull("logprobs")
                .put("finish_reason", event.finishReason());
    }

    private static JsonNode withUsage(ObjectNode reply, PredictionEvent answer) {
        int prompt = Objects.requireNonNull(answer.promptTokens());
        int written = Objects.requireNonNull(answer.completionTokens());
        reply.putObject("usage")
                .put("prompt_tokens", prompt)
                .put("completion_tokens", written)
                .put("total_tokens", prompt + written);
        return reply;
    }
}
