package dev.accrue.jobs.serve;

import dev.accrue.events.PredictionEvent;
import dev.accrue.events.RequestEvent;
import java.util.concurrent.CompletableFuture;

/** A request that has yet to be answered. Its {@code id} is its own, or else its origin. */
record PendingRequest(String id, RequestEvent request, CompletableFuture<PredictionEvent> answer) {}
