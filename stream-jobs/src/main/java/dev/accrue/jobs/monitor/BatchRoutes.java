package dev.accrue.jobs.monitor;

import com.fasterxml.jackson.databind.JsonNode;
import com.fasterxml.jackson.databind.node.ArrayNode;
import com.fasterxml.jackson.databind.node.JsonNodeFactory;
import dev.accrue.events.Event;
import dev.accrue.events.EventCodec;
import dev.accrue.events.PredictionEvent;
import dev.accrue.events.RejectEvent;
import dev.accrue.events.RequestEvent;
import dev.accrue.events.SampleEvent;
import dev.accrue.formats.Images;
import dev.accrue.jobs.Inputs;
import dev.accrue.settings.InvalidInputException;
import io.javalin.http.Context;
import java.nio.charset.StandardCharsets;
import java.util.ArrayList;
import java.util.List;
import java.util.function.UnaryOperator;

/** The routes whose body is a list of events. If one of them is malformed, none is sent. */
record BatchRoutes(KafkaGateway gateway, Predictions predictions) {

    void sendSamples(Context call) {
        List<SampleEvent> samples = events(call, SampleEvent.class, BatchRoutes::scaled);
        gateway.send(samples);
        HttpJson.answer(call, 202, JsonNodeFactory.instance.objectNode().put("accepted", samples.size()));
    }

    void predict(Context call) {
        List<RequestEvent> requests = events(call, RequestEvent.class, UnaryOperator.identity());
        call.async(() -> {
            ArrayNode answers = JsonNodeFactory.instance.arrayNode();
            for (Event answer : predictions.askAll(requests)) {
                if (answer instanceof RejectEvent reject) {
                    answers.addObject().put("id", reject.id()).put("error", reject.reason());
                } else {
                    answers.add(((PredictionEvent) answer).toAnswerJson());
                }
            }
            HttpJson.answer(call, 200, answers);
        });
    }

    private static <E extends Event> List<E> events(Context call, Class<E> kind, UnaryOperator<E> prepare) {
        JsonNode body = JsonBody.parse(call.bodyAsBytes());
        if (!body.isArray()) {
            throw new InvalidInputException("The body is no list. Send a JSON array, also for one item.");
        }
        List<E> events = new ArrayList<>();
        for (JsonNode item : body) {
            try {
                events.add(prepare.apply(EventCodec.decode(item.toString().getBytes(StandardCharsets.UTF_8), kind)));
            } catch (IllegalArgumentException mistake) {
                throw new InvalidInputException(
                        "At index %d: %s".formatted(events.size(), mistake.getMessage()), mistake);
            }
        }
        return events;
    }

    private static SampleEvent scaled(SampleEvent sample) {
        byte[] image = sample.image();
        return image == null
                ? sample
                : new SampleEvent(
                        sample.model(),
                        sample.id(),
                        sample.task(),
                        sample.label(),
                        null,
                        Images.within(image, Inputs.MAX_IMAGE_BYTES, Inputs.SHORTER_SIDE),
                        sample.split(),
                        sample.batch(),
                        null,
                        List.of(),
                        sample.labels());
    }
}
