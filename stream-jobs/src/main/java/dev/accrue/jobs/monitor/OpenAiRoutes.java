package dev.accrue.jobs.monitor;

import com.fasterxml.jackson.databind.JsonNode;
import com.fasterxml.jackson.databind.node.ArrayNode;
import com.fasterxml.jackson.databind.node.JsonNodeFactory;
import com.fasterxml.jackson.databind.node.ObjectNode;
import dev.accrue.events.Event;
import dev.accrue.events.PredictionEvent;
import dev.accrue.events.RejectEvent;
import dev.accrue.events.RequestEvent;
import io.javalin.http.Context;
import io.javalin.http.HttpResponseException;
import java.io.IOException;
import java.util.Optional;
import java.util.concurrent.BlockingQueue;
import java.util.concurrent.LinkedBlockingQueue;
import org.slf4j.LoggerFactory;

/** OpenAI's routes for models, completions and chat completions, in which {@code model} names an Accrue model. */
record OpenAiRoutes(DashboardStore dashboard, KafkaGateway gateway) {
    static final String PREFIX = "/v1/";

    private static final String SILENCE =
            "No serve job has answered in time. Check that one runs, or ask for fewer tokens.";

    /** The models whose served version writes. */
    JsonNode models() {
        ObjectNode list = JsonNodeFactory.instance.objectNode().put("object", "list");
        ArrayNode data = list.putArray("data");
        for (String model : dashboard.models()) {
            dashboard
                    .summary(model)
                    .servedWriter()
                    .ifPresent(version -> data.addObject()
                            .put("id", model)
                            .put("object", "model")
                            .put("created", version.time() / 1000)
                            .put("owned_by", "accrue"));
        }
        return list;
    }

    void complete(Context call, boolean isChat) {
        OpenAiReply reply = OpenAiReply.to(OpenAiRequest.parse(call.bodyAsBytes(), isChat));
        // On a thread of its own, so that a slow client holds up neither the server's threads nor other answers.
        call.async(() -> answer(call, reply));
    }

    @SuppressWarnings("FutureReturnValueIgnored") // Both outcomes go to the queue.
    private void answer(Context call, OpenAiReply reply) throws InterruptedException {
        RequestEvent request = reply.request().event().withId(reply.id());
        BlockingQueue<Optional<Event>> events = new LinkedBlockingQueue<>();
        gateway.ask(request, new OpenCalls.Call(), () -> true, part -> events.add(Optional.of(part)))
                .whenComplete((event, timeout) -> events.add(Optional.ofNullable(event)));
        Event first = events.take().orElseThrow(() -> new HttpResponseException(504, SILENCE));
        if (first instanceof RejectEvent reject) {
            boolean isKnown = request.model().equals(Event.DEFAULT)
                    || !dashboard.summary(request.model()).versions().isEmpty();
            throw new HttpResponseException(HttpJson.statusOf(reject, isKnown ? 400 : 404), reject.reason());
        } else if (!request.stream()) {
            HttpJson.answer(call, 200, reply.whole((PredictionEvent) first));
            return;
        }
        call.contentType("text/event-stream; charset=utf-8").header("X-Accel-Buffering", "no");
        try {
            OpenAiStream stream = new OpenAiStream(reply, call.res().getOutputStream());
            Event event = first;
            for (;
                    event instanceof PredictionEvent part && part.offset() != null;
                    event = events.take().orElse(null)) {
                stream.part(part);
            }
            if (event instanceof PredictionEvent whole) {
                stream.finish(whole);
            } else {
                stream.fail(503, event instanceof RejectEvent reject ? reject.reason() : SILENCE);
            }
        } catch (IOException gone) {
            LoggerFactory.getLogger(OpenAiRoutes.class).debug("The client of {} has left", reply.id(), gone);
        }
    }
}
