package dev.accrue.jobs.monitor;

import com.google.common.collect.Iterables;
import com.google.common.collect.Lists;
import io.javalin.http.TooManyRequestsResponse;
import dev.accrue.events.Event;
import dev.accrue.events.PredictionEvent;
import dev.accrue.events.RejectEvent;
import dev.accrue.events.RequestEvent;
import dev.accrue.formats.Images;
import dev.accrue.jobs.Inputs;
import dev.accrue.settings.InvalidInputException;
import io.javalin.http.HttpResponseException;
import java.util.ArrayList;
import java.util.List;
import java.util.concurrent.CompletableFuture;
import java.util.concurrent.CompletionException;

/** Asks the serve job for the routes that predict. The calls that take a list block, so a route makes them in async. */
record Predictions(DashboardStore dashboard, KafkaGateway gateway) {

    static final String SILENCE = "No serve job has answered. Start one with 'accrue up'.";

    /** One micro-batch. With more open at once, the last would time out behind the others. */
    private static final int AT_ONCE = 256;

    /** The prediction or the reject; it fails if neither comes in time. */
    CompletableFuture<Event> ask(RequestEvent given) {
        return ask(given, new OpenCalls.Call());
    }

    private CompletableFuture<Event> ask(RequestEvent given, OpenCalls.Call call) {
        byte[] image = given.image();
        RequestEvent request = image == null
                ? given
                : given.withImage(Images.within(image, Inputs.MAX_IMAGE_BYTES, Inputs.SHORTER_SIDE));
        return gateway.ask(
                request,
                call,
                () -> request.asksToWrite()
                        || dashboard.summary(request.model()).servedWriter().isPresent(),
                part -> {});
    }

    /** The prediction or the reject of each, in order. */
    List<Event> askAll(List<RequestEvent> requests) {
        List<Event> answers = new ArrayList<>();
        for (List<RequestEvent> some : Lists.partition(requests, AT_ONCE)) {
            OpenCalls.Call call = new OpenCalls.Call();
            try {
                some.stream().map(request -> ask(request, call)).toList().forEach(answer -> answers.add(answer.join()));
            } catch (CompletionException late) {
                throw new HttpResponseException(504, SILENCE);
            }
            // As a whole, so that a client's usual retry applies.
            for (RejectEvent reject : Iterables.filter(Lists.reverse(answers).subList(0, some.size()), RejectEvent.class)) {
                if (HttpJson.statusOf(reject, 400) != 400) {
                    throw new TooManyRequestsResponse(reject.reason());
                }
            }
        }
        return answers;
    }

    /** For protocols in which a call fails as a whole, and that have no place for a completion. */
    List<PredictionEvent> requireAll(List<RequestEvent> requests) {
        List<PredictionEvent> predictions = new ArrayList<>();
        for (Event answer : askAll(requests)) {
            String model = requests.get(predictions.size()).model();
            if (answer instanceof RejectEvent reject) {
                throw new HttpResponseException(
                        dashboard.summary(model).versions().isEmpty() ? 404 : 400,
                        reject.reason());
            } else if (((PredictionEvent) answer).completion() != null) {
                throw new InvalidInputException(
                        "The model '%s' writes, and has no labels. Call /v1/completions.".formatted(model));
            }
            predictions.add((PredictionEvent) answer);
        }
        return predictions;
    }
}
