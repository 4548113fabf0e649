package dev.accrue.events;

import com.fasterxml.jackson.databind.node.ObjectNode;
import java.util.List;
import org.jspecify.annotations.Nullable;

/**
 * The answer to a request. {@code top} holds the likeliest labels, best first. A {@code provisional} label is from the
 * fast lane.
 *
 * @param completion what a language model wrote; the label is then empty
 * @param finishReason "stop" or "length"
 * @param offset only in a part of a streamed completion, which the whole answer follows: where in that the part begins
 * @param labels from a model of several labels: all that apply, best first, which may be none
 * @param novelty how far the input is from all labels; null from a model that does not measure it
 * @param unknown whether it seems to have none of them; null likewise
 * @param embedding for a request that asks for it; the label is then empty
 */
public record PredictionEvent(
        String model,
        String id,
        String label,
        double confidence,
        List<Candidate> top,
        int version,
        boolean provisional,
        @Nullable String completion,
        @Nullable String finishReason,
        @Nullable Integer promptTokens,
        @Nullable Integer completionTokens,
        @Nullable Integer offset,
        @Nullable List<String> labels,
        @Nullable Double novelty,
        @Nullable Boolean unknown,
        @Nullable List<Double> embedding)
        implements Event {
    /** A label and its probability. */
    public record Candidate(String label, double confidence) {}

    /** A classifier's. */
    public PredictionEvent(
            String model,
            String id,
            String label,
            double confidence,
            List<Candidate> top,
            int version,
            boolean provisional) {
        this(
                model,
                id,
                label,
                confidence,
                top,
                version,
                provisional,
                null,
                null,
                null,
                null,
                null,
                null,
                null,
                null,
                null);
    }

    public static PredictionEvent ofCompletion(
            String model,
            String id,
            int version,
            String completion,
            String finishReason,
            int promptTokens,
            int completionTokens) {
        return new PredictionEvent(
                model,
                id,
                "",
                0,
                List.of(),
                version,
                false,
                completion,
                finishReason,
                promptTokens,
                completionTokens,
                null,
                null,
                null,
                null,
                null);
    }

    public static PredictionEvent ofPart(String model, String id, int version, String part, int offset) {
        return new PredictionEvent(
                model, id, "", 0, List.of(), version, false, part, null, null, null, offset, null, null, null, null);
    }

    public static PredictionEvent ofEmbedding(
            String model, String id, int version, List<Double> embedding, int tokens) {
        return new PredictionEvent(
                model, id, "", 0, List.of(), version, false, null, null, tokens, null, null, null, null, null,
                embedding);
    }

    public PredictionEvent withId(String newId) {
        return new PredictionEvent(
                model,
                newId,
                label,
                confidence,
                top,
                version,
                provisional,
                completion,
                finishReason,
                promptTokens,
                completionTokens,
                offset,
                labels,
                novelty,
                unknown,
                embedding);
    }

    public PredictionEvent withLabels(@Nullable List<String> newLabels) {
        return new PredictionEvent(
                model,
                id,
                label,
                confidence,
                top,
                version,
                provisional,
                completion,
                finishReason,
                promptTokens,
                completionTokens,
                offset,
                newLabels,
                novelty,
                unknown,
                embedding);
    }

    public PredictionEvent withNovelty(double score, boolean isUnknown) {
        return new PredictionEvent(
                model,
                id,
                label,
                confidence,
                top,
                version,
                provisional,
                completion,
                finishReason,
                promptTokens,
                completionTokens,
                offset,
                labels,
                score,
                isUnknown,
                embedding);
    }

    /** As commands and the HTTP API show it: without empty fields, and any other answer without a classifier's. */
    public ObjectNode toAnswerJson() {
        ObjectNode answer = EventCodec.toJson(this)
                .remove(
                        completion == null && embedding == null
                                ? List.of("type")
                                : List.of("type", "label", "confidence", "top", "provisional"));
        answer.properties().removeIf(field -> field.getValue().isNull());
        return answer;
    }
}
