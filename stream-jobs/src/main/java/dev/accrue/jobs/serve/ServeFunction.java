package dev.accrue.jobs.serve;

import dev.accrue.events.BadEventException;
import dev.accrue.events.RequestEvent;
import dev.accrue.jobs.Deployment;
import dev.accrue.jobs.kafka.Incoming;
import dev.accrue.jobs.kafka.Outgoing;
import dev.accrue.settings.InvalidInputException;
import java.util.List;
import java.util.Objects;
import org.apache.flink.api.common.functions.OpenContext;
import org.apache.flink.streaming.api.functions.async.ResultFuture;
import org.apache.flink.streaming.api.functions.async.RichAsyncFunction;
import org.apache.flink.util.ExceptionUtils;
import org.jspecify.annotations.Nullable;

/** Hands each request to the {@link RequestBatcher}. Flink checkpoints those that are still open, so none is lost. */
final class ServeFunction extends RichAsyncFunction<Incoming, Outgoing> {
    private static final long serialVersionUID = 1L;

    private final Deployment deployment;
    private transient @Nullable RequestBatcher batcher;

    ServeFunction(Deployment deployment) {
        this.deployment = deployment;
    }

    @Override
    public void open(OpenContext context) {
        batcher = new RequestBatcher(
                new ModelLoader(deployment), deployment.settings().loadedModels());
    }

    @Override
    @SuppressWarnings("FutureReturnValueIgnored") // Both outcomes go to the result.
    public void asyncInvoke(Incoming record, ResultFuture<Outgoing> result) {
        RequestEvent request;
        try {
            request = deployment.topics().decode(record, RequestEvent.class);
        } catch (BadEventException unusable) {
            result.complete(List.of(deployment.outgoing(record.rejected(null, unusable))));
            return;
        }
        String id = Objects.requireNonNullElse(request.id(), record.origin());
        Objects.requireNonNull(batcher).submit(id, request).whenComplete((prediction, failure) -> {
            if (failure == null) {
                result.complete(List.of(deployment.outgoing(prediction)));
            } else if (ExceptionUtils.stripCompletionException(failure) instanceof InvalidInputException refused) {
                result.complete(List.of(deployment.outgoing(record.rejected(id, refused))));
            } else {
                result.completeExceptionally(failure);
            }
        });
    }

    @Override
    public void close() {
        if (batcher != null) {
            batcher.close();
        }
    }
}
