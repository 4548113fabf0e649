package dev.accrue.jobs.monitor;

import com.fasterxml.jackson.databind.DeserializationFeature;
import com.fasterxml.jackson.databind.JsonNode;
import com.fasterxml.jackson.databind.ObjectMapper;
import com.fasterxml.jackson.databind.node.ObjectNode;
import dev.accrue.events.EventCodec;
import dev.accrue.events.RequestEvent;
import dev.accrue.settings.InvalidInputException;
import java.io.IOException;
import java.nio.charset.StandardCharsets;
import java.util.List;
import java.util.Map;
import java.util.Set;
import org.apache.commons.lang3.StringUtils;

/**
 * The body of a call to OpenAI's completions or chat completions.
 *
 * @param includesUsage whether a stream ends with the token counts
 */
record OpenAiRequest(RequestEvent event, boolean isChat, boolean includesUsage) {
    /** OpenAI's default for a plain completion. */
    private static final int COMPLETION_TOKENS = 16;

    private static final ObjectMapper JSON = new ObjectMapper().enable(DeserializationFeature.FAIL_ON_TRAILING_TOKENS);
    private static final List<String> AS_IN_EVENTS =
            List.of("model", "max_tokens", "temperature", "top_p", "seed", "stream");
    private static final Set<String> OTHERS =
            Set.of("stop", "max_completion_tokens", "stream_options", "user", "metadata", "store");

    /** Parameters that Accrue lacks, each with the value at which it changes nothing. */
    private static final JsonNode NEUTRAL = JSON.valueToTree(Map.of(
            "n",
            1,
            "best_of",
            1,
            "frequency_penalty",
            0,
            "presence_penalty",
            0,
            "echo",
            false,
            "logprobs",
            false,
            "logit_bias",
            Map.of(),
            "tools",
            List.of(),
            "response_format",
            Map.of("type", "text")));

    /** Fails with an {@link IllegalArgumentException} that names the mistake. */
    static OpenAiRequest parse(byte[] bytes, boolean isChat) {
        JsonNode body = object(bytes);
        String input = isChat ? "messages" : "prompt";
        body.forEachEntry((name, value) -> {
            if (!name.equals(input)
                    && !AS_IN_EVENTS.contains(name)
                    && !OTHERS.contains(name)
                    && !isNeutral(name, value)) {
                throw new InvalidInputException("The parameter '%s' is not supported. Leave it out."
                        .formatted(StringUtils.abbreviate(name, 100)));
            }
        });
        for (String required : List.of("model", input)) {
            if (!body.hasNonNull(required)) {
                throw new InvalidInputException("'%s' is missing. Give it a value.".formatted(required));
            }
        }
        ObjectNode event =
                JSON.createObjectNode().put("max_tokens", isChat ? RequestEvent.DEFAULT_MAX_TOKENS : COMPLETION_TOKENS);
        AS_IN_EVENTS.stream().filter(body::hasNonNull).forEach(name -> event.set(name, body.get(name)));
        if (body.hasNonNull("max_completion_tokens")) {
            event.set("max_tokens", body.get("max_completion_tokens"));
        }
        event.putArray("stop").addAll(JsonBody.oneOrMany(body.path("stop")));
        if (isChat) {
            event.putArray("messages")
                    .addAll(JsonBody.oneOrMany(body.get(input)).stream()
                            .map(OpenAiRequest::message)
                            .toList());
        } else {
            List<JsonNode> prompts = JsonBody.oneOrMany(body.get(input));
            if (prompts.size() != 1 || !prompts.get(0).isTextual()) {
                throw new InvalidInputException("'prompt' must be one text. Send several as calls of their own.");
            }
            event.set("text", prompts.get(0));
        }
        return new OpenAiRequest(
                EventCodec.decode(event.toString().getBytes(StandardCharsets.UTF_8), RequestEvent.class),
                isChat,
                body.at("/stream_options/include_usage").asBoolean());
    }

    private static JsonNode object(byte[] bytes) {
        try {
            return JSON.readValue(bytes, JsonNode.class) instanceof ObjectNode body ? body : JSON.createObjectNode();
        } catch (IOException malformed) {
            throw new InvalidInputException("The body is not JSON. Send one JSON object.", malformed);
        }
    }

    private static boolean isNeutral(String name, JsonNode value) {
        JsonNode neutral = NEUTRAL.path(name);
        boolean numbers = value.isNumber() && neutral.isNumber();
        return value.isNull() || (numbers ? value.asDouble() == neutral.asDouble() : value.equals(neutral));
    }

    /** Chat templates know OpenAI's developer as the system. */
    private static JsonNode message(JsonNode given) {
        StringBuilder content = new StringBuilder();
        for (JsonNode part : JsonBody.oneOrMany(given.path("content"))) {
            JsonNode text = part.path("type").asText().equals("text") ? part.path("text") : part;
            if (!text.isTextual()) {
                throw new InvalidInputException("A message has content other than text. Send only text.");
            }
            content.append(content.isEmpty() ? "" : "\n").append(text.asText());
        }
        String role = given.path("role").asText();
        return JSON.createObjectNode()
                .put("role", role.equals("developer") ? "system" : role)
                .put("content", content.toString());
    }
}
