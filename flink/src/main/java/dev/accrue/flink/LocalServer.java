package dev.accrue.flink;

import dev.accrue.events.BadEventException;
import dev.accrue.events.PredictionEvent;
import dev.accrue.events.RequestEvent;
import dev.accrue.jobs.Deployment;
import dev.accrue.jobs.backbones.ListedBackbone;
import dev.accrue.jobs.serve.RequestBatcher;
import dev.accrue.settings.InvalidInputException;
import java.util.Objects;
import java.util.concurrent.CompletableFuture;
import java.util.concurrent.CompletionException;
import java.util.function.Function;
import java.util.function.Supplier;
import org.apache.flink.util.ExceptionUtils;
import org.apache.flink.util.TemporaryClassLoaderContext;

/** The serve job's loader and micro-batches, in one subtask of a user's job. It only reads from Kafka. */
final class LocalServer implements AutoCloseable {
    private final RequestBatcher batcher;

    LocalServer(ServingOptions options) {
        // Kafka finds classes by the thread's loader, which would give it those of a copy in the user's jar.
        TemporaryClassLoaderContext ours = TemporaryClassLoaderContext.of(LocalServer.class.getClassLoader());
        try (ours) {
            Deployment deployment = Deployment.resolve(options.topics(), options.settings(), options.backbones());
            batcher = RequestBatcher.open(deployment, deployment.openBackbones(ListedBackbone::load), unusedPart -> {});
        }
    }

    /** Where the serve job would reject the request, {@code refused} is given the reason. Other failures pass on. */
    <T> CompletableFuture<T> answer(
            Supplier<RequestEvent> request, Function<PredictionEvent, T> answered, Function<String, T> refused) {
        return submit(request).handle((prediction, failure) -> {
            if (failure == null) {
                return answered.apply(prediction);
            }
            Throwable cause = ExceptionUtils.stripCompletionException(failure);
            if (cause instanceof InvalidInputException || cause instanceof BadEventException) {
                // The serve job's remedy names its flag.
                return refused.apply(String.valueOf(cause.getMessage()).replace("--backbone", "the option 'backbone'"));
            }
            throw new CompletionException(cause);
        });
    }

    private CompletableFuture<PredictionEvent> submit(Supplier<RequestEvent> request) {
        try {
            RequestEvent made = request.get();
            return batcher.submit(Objects.requireNonNullElse(made.id(), ""), made);
        } catch (BadEventException unusable) {
            return CompletableFuture.failedFuture(unusable);
        }
    }

    @Override
    public void close() {
        batcher.close();
    }
}
