package dev.accrue.jobs.serve;

import dev.accrue.events.PredictionEvent;
import dev.accrue.events.RequestEvent;
import dev.accrue.jobs.kafka.Incoming;
import java.util.concurrent.CompletableFuture;
import java.util.function.Consumer;
import org.jspecify.annotations.Nullable;

/**
 * A request that has yet to be answered.
 *
 * @param id its own, or else its origin
 * @param record null if it has not come from a topic
 * @param alone whether it gets a micro-batch of its own, because one with it has crashed
 * @param atWork told false when it has to wait after its micro-batch, and true when it goes on
 */
record PendingRequest(
        String id,
        RequestEvent request,
        CompletableFuture<PredictionEvent> answer,
        @Nullable Incoming record,
        boolean alone,
        Consumer<Boolean> atWork) {
    PendingRequest(
            String id,
            RequestEvent request,
            CompletableFuture<PredictionEvent> answer,
            @Nullable Incoming record,
            boolean alone) {
        this(id, request, answer, record, alone, unused -> {});
    }

    PendingRequest(String id, RequestEvent request, CompletableFuture<PredictionEvent> answer) {
        this(id, request, answer, null, false);
    }
}
