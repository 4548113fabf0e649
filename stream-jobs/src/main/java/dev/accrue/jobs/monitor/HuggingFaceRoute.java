package dev.accrue.jobs.monitor;

import com.fasterxml.jackson.databind.JsonNode;
import com.fasterxml.jackson.databind.node.ArrayNode;
import com.fasterxml.jackson.databind.node.JsonNodeFactory;
import dev.accrue.events.PredictionEvent;
import dev.accrue.events.RequestEvent;
import dev.accrue.settings.InvalidInputException;
import io.javalin.http.Context;
import java.util.List;

/** Hugging Face's text classification. The reply has a list of scores for each text, also for a single one. */
record HuggingFaceRoute(Predictions predictions) {

    void classify(Context call) {
        JsonNode body = JsonBody.parse(call.bodyAsBytes());
        JsonNode topK = body.at("/parameters/top_k");
        if (!topK.isMissingNode() && !topK.isNull() && !(topK.isInt() && topK.asInt() > 0)) {
            throw new InvalidInputException("'top_k' must be a whole number from 1. Leave it out for all labels.");
        }
        int top = Math.min(topK.isInt() ? topK.asInt() : Integer.MAX_VALUE, RequestEvent.LARGEST_TOP);
        List<RequestEvent> requests = JsonBody.texts(body, "inputs").stream()
                .map(text -> RequestEvent.ofText(call.pathParam("model"), null, text, null, null, top))
                .toList();
        call.async(() -> {
            ArrayNode reply = JsonNodeFactory.instance.arrayNode();
            for (PredictionEvent prediction : predictions.requireAll(requests)) {
                String function = prediction.labels() == null ? "softmax" : "sigmoid";
                if (!body.at("/parameters/function_to_apply").asText(function).equals(function)) {
                    throw new InvalidInputException(
                            "This model's scores are a %s. Leave out 'function_to_apply'.".formatted(function));
                }
                ArrayNode scores = reply.addArray();
                prediction
                        .top()
                        .forEach(one ->
                                scores.addObject().put("label", one.label()).put("score", one.confidence()));
            }
            HttpJson.answer(call, 200, reply);
        });
    }
}
