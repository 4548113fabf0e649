package dev.accrue.flink;

import dev.accrue.events.PredictionEvent;
import dev.accrue.events.RequestEvent;
import dev.accrue.settings.InvalidInputException;
import java.util.List;
import java.util.Map;
import java.util.Objects;
import org.apache.flink.api.common.functions.OpenContext;
import org.apache.flink.streaming.api.functions.async.ResultFuture;
import org.apache.flink.streaming.api.functions.async.RichAsyncFunction;
import org.jspecify.annotations.Nullable;

/**
 * Answers each record of a DataStream with the version that its model serves now, inside the task manager. Give a
 * subclass to {@code AsyncDataStream.orderedWait} or {@code unorderedWait}, whose capacity bounds a micro-batch.
 *
 * <p>{@link #answered} and {@link #refused} run on other threads than the operator's, and should be quick.
 *
 * @param <I> the records that come in
 * @param <O> those that go out, one for each
 */
public abstract class ModelFunction<I, O> extends RichAsyncFunction<I, O> {
    private static final long serialVersionUID = 1L;

    private final ServingOptions options;
    private transient @Nullable LocalServer server;

    /**
     * Checks the options, and contacts nothing yet.
     *
     * @param options {@code properties.bootstrap.servers}, any other Kafka client setting after {@code properties.},
     *     and any of {@code prefix}, {@code backbone}, {@code serve-precision}, {@code threads} and {@code
     *     loaded-models}
     */
    protected ModelFunction(Map<String, String> options) {
        this.options = ServingOptions.of(options);
    }

    /** What to ask about the record, and of which model. */
    protected abstract RequestEvent request(I input);

    /** The record to emit. */
    protected abstract O answered(I input, PredictionEvent prediction);

    /**
     * The record to emit where the request cannot be answered, as when its text is blank or its model has learned
     * nothing yet. Unless this is overridden, the job fails with the reason.
     */
    protected O refused(I input, String reason) {
        throw new InvalidInputException(reason + " To go on past such a record, override ModelFunction.refused.");
    }

    @Override
    public void open(OpenContext context) throws Exception {
        server = new LocalServer(options);
    }

    @Override
    @SuppressWarnings("FutureReturnValueIgnored") // Both outcomes go to the result.
    public final void asyncInvoke(I input, ResultFuture<O> result) {
        Objects.requireNonNull(server, "An override of open must call super.open")
                .answer(
                        () -> request(input),
                        prediction -> List.of(answered(input, prediction)),
                        reason -> List.of(refused(input, reason)))
                .whenComplete((outputs, failure) -> {
                    if (failure == null) {
                        result.complete(outputs);
                    } else {
                        result.completeExceptionally(failure);
                    }
                });
    }

    @Override
    public void close() throws Exception {
        if (server != null) {
            server.close();
        }
    }
}
