package dev.accrue.jobs.monitor;

import com.fasterxml.jackson.databind.JsonNode;
import com.fasterxml.jackson.databind.node.ArrayNode;
import com.fasterxml.jackson.databind.node.JsonNodeFactory;
import com.fasterxml.jackson.databind.node.ObjectNode;
import dev.accrue.events.PredictionEvent;
import dev.accrue.events.RequestEvent;
import dev.accrue.settings.InvalidInputException;
import io.javalin.http.Context;
import io.javalin.http.HttpResponseException;
import java.nio.ByteBuffer;
import java.nio.ByteOrder;
import java.util.List;
import java.util.Objects;

/** OpenAI's embeddings: the features of a model's served version or, under any other name, those of that backbone. */
record EmbeddingsRoute(DashboardStore dashboard, Predictions predictions) {

    void embed(Context call) {
        JsonNode body = JsonBody.parse(call.bodyAsBytes());
        String model = body.path("model").asText("");
        List<String> texts = JsonBody.texts(body, "input");
        String format = body.path("encoding_format").asText("float");
        if (model.isBlank()) {
            throw new InvalidInputException("'model' is missing. Name a model or a backbone.");
        } else if (!format.equals("float") && !format.equals("base64")) {
            throw new InvalidInputException("'encoding_format' must be float or base64.");
        }
        String backbone = dashboard.summary(model).versions().isEmpty() ? model : null;
        List<RequestEvent> requests = texts.stream()
                .map(text -> RequestEvent.ofEmbedding(model, text, backbone))
                .toList();
        call.async(() ->
                HttpJson.answer(call, 200, reply(body, predictions.requireAll(requests), format.equals("base64"))));
    }

    private static JsonNode reply(JsonNode body, List<PredictionEvent> answers, boolean inBase64) {
        ObjectNode reply = JsonNodeFactory.instance
                .objectNode()
                .put("object", "list")
                .put("model", answers.get(0).model());
        ArrayNode data = reply.putArray("data");
        int tokens = 0;
        for (PredictionEvent answer : answers) {
            List<Double> values = answer.embedding();
            if (values == null) {
                throw new HttpResponseException(
                        502, "The serve job is older than the monitor, and has no embeddings. Upgrade it.");
            } else if (answer.version() != answers.get(0).version()) {
                // Two versions' features cannot be compared.
                throw new HttpResponseException(503, "The model has changed its version during the call. Try again.");
            } else if (body.hasNonNull("dimensions") && body.get("dimensions").asInt() != values.size()) {
                throw new InvalidInputException(
                        "This model's embeddings have %d dimensions. Leave out 'dimensions'.".formatted(values.size()));
            }
            int index = data.size();
            ObjectNode item = data.addObject().put("object", "embedding").put("index", index);
            if (inBase64) {
                ByteBuffer bytes =
                        ByteBuffer.allocate(values.size() * Float.BYTES).order(ByteOrder.LITTLE_ENDIAN);
                values.forEach(value -> bytes.putFloat(value.floatValue()));
                item.put("embedding", bytes.array());
            } else {
                ArrayNode numbers = item.putArray("embedding");
                values.forEach(value -> numbers.add(value.floatValue()));
            }
            tokens += Objects.requireNonNull(answer.promptTokens());
        }
        reply.putObject("usage").put("prompt_tokens", tokens).put("total_tokens", tokens);
        return reply.put("system_fingerprint", "version-" + answers.get(0).version());
    }
}
