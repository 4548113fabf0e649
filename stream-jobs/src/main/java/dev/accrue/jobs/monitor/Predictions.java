package dev.accrue.jobs.monitor;

import com.google.common.collect.Iterables;
import com.google.common.collect.Lists;
import dev.accrue.events.Event;
import dev.accrue.events.PredictionEvent;
import dev.accrue.events.RejectEvent;
import dev.accrue.events.RequestEvent;
import dev.accrue.formats.Images;
import dev.accrue.jobs.Inputs;
import dev.accrue.settings.InvalidInputException;
import io.javalin.http.HttpResponseException;
import io.javalin.http.TooManyRequestsResponse;
import java.util.ArrayList;
import java.util.List;
import java.util.concurrent.CompletableFuture;
import java.util.concurrent.CompletionException;
import java.util.concurrent.atomic.AtomicBoolean;
import java.util.function.BooleanSupplier;

/** Asks the serve job for the routes that predict. The calls that take a list block, so a route makes them in async. */
record Predictions(DashboardStore dashboard, KafkaGateway gateway) {

    static final String SILENCE = "No serve job has answered. Start one with 'accrue up'.";

    /** One micro-batch. The serve job refuses requests when too many wait. */
    private static final int AT_ONCE = 256;

    /** The prediction or the reject; it fails if neither comes in time. */
    CompletableFuture<Event> ask(RequestEvent given) {
        return ask(given, new OpenCalls.Call(), () -> false);
    }

    /** One of several may wait as long as a completion if the job {@code isAnswering} the others. */
    private CompletableFuture<Event> ask(RequestEvent given, OpenCalls.Call call, BooleanSupplier isAnswering) {
        byte[] image = given.image();
        RequestEvent request = image == null
                ? given
                : given.withImage(Images.within(image, Inputs.MAX_IMAGE_BYTES, Inputs.SHORTER_SIDE));
        return gateway.ask(
                request,
                call,
                () -> isAnswering.getAsBoolean()
                        || request.asksToWrite()
                        || dashboard.summary(request.model()).servedWriter().isPresent(),
                part -> {});
    }

    /** The prediction or the reject of each, in order. */
    List<Event> askAll(List<RequestEvent> requests) {
        List<Event> answers = new ArrayList<>();
        for (List<RequestEvent> some : Lists.partition(requests, AT_ONCE)) {
            OpenCalls.Call call = new OpenCalls.Call();
            try {
                AtomicBoolean isAnswering = new AtomicBoolean();
                some.stream()
                        .map(request -> ask(request, call, isAnswering::get)
                                .whenComplete((event, late) -> isAnswering.compareAndSet(false, event != null)))
                        .toList()
                        .forEach(answer -> answers.add(answer.join()));
            } catch (CompletionException late) {
                throw new HttpResponseException(504, SILENCE);
            }
            // As a whole, so that a client's usual retry applies.
            for (RejectEvent reject :
                    Iterables.filter(Lists.reverse(answers).subList(0, some.size()), RejectEvent.class)) {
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
                        dashboard.summary(model).versions().isEmpty() ? 404 : 400, reject.reason());
            } else if (((PredictionEvent) answer).completion() != null) {
                throw new InvalidInputException(
                        "The model '%s' writes, and has no labels. Call /v1/completions.".formatted(model));
            }
            predictions.add((PredictionEvent) answer);
        }
        return predictions;
    }
}
