package dev.accrue.jobs.monitor;

import com.google.common.util.concurrent.Uninterruptibles;
import dev.accrue.events.ChunkEvent;
import dev.accrue.events.Event;
import dev.accrue.events.EventCodec;
import dev.accrue.events.PredictionEvent;
import dev.accrue.events.RegistryException;
import dev.accrue.events.RejectEvent;
import dev.accrue.events.RequestEvent;
import dev.accrue.events.Topic;
import dev.accrue.events.Wire;
import dev.accrue.jobs.Threads;
import dev.accrue.jobs.kafka.TopicReader;
import dev.accrue.jobs.kafka.TopicWriter;
import dev.accrue.jobs.kafka.Topics;
import dev.accrue.jobs.serve.ServeJob;
import dev.accrue.settings.InvalidInputException;
import java.time.Duration;
import java.util.List;
import java.util.Map;
import java.util.Objects;
import java.util.Optional;
import java.util.UUID;
import java.util.concurrent.CompletableFuture;
import java.util.concurrent.ConcurrentHashMap;
import java.util.concurrent.ExecutorService;
import java.util.concurrent.Executors;
import java.util.concurrent.Semaphore;
import java.util.concurrent.TimeUnit;
import java.util.concurrent.TimeoutException;
import java.util.concurrent.atomic.AtomicInteger;
import java.util.function.BooleanSupplier;
import java.util.function.Consumer;
import org.apache.kafka.common.KafkaException;
import org.slf4j.LoggerFactory;

/** Puts the API's events on their topics, hands each request its answer, and fills the feed. */
final class KafkaGateway implements AutoCloseable {
    private static final Duration TIMEOUT = Duration.ofSeconds(20);
    private static final Duration POLL = Duration.ofMillis(200);

    /** So many events in one poll mean that more are waiting. */
    private static final int BACKLOG = 100;

    private final TopicWriter writer;
    private final Semaphore asked = new Semaphore(0);
    private final EventFeed feed;
    private final OpenCalls calls;
    private final Map<String, Open> open = new ConcurrentHashMap<>();
    private final ExecutorService thread = Executors.newSingleThreadExecutor(Threads.named("api-answers"));

    private record Open(CompletableFuture<Event> answer, Consumer<PredictionEvent> parts) {}

    KafkaGateway(Topics topics, Wire wire, int mostCalls) {
        calls = new OpenCalls(mostCalls);
        writer = new TopicWriter(topics, wire);
        feed = new EventFeed(topics);
        TopicReader answers = new TopicReader(topics, Topic.PREDICTIONS, Topic.REJECTS, Topic.METRICS).skipToEnd();
        thread.execute(() -> {
            try (answers) {
                while (!thread.isShutdown()) {
                    try {
                        read(answers);
                    } catch (RegistryException | KafkaException passing) {
                        LoggerFactory.getLogger(KafkaGateway.class).warn("Some answers could not be read", passing);
                        Uninterruptibles.sleepUninterruptibly(Duration.ofSeconds(1));
                    }
                }
            }
        });
    }

    private void read(TopicReader answers) {
        AtomicInteger count = new AtomicInteger();
        answers.pollEvents(POLL, (record, event) -> {
            count.incrementAndGet();
            deliver(event);
            feed.add(record, event);
        });
        // A fetch for each answer to another client would take the broker's time from serving it.
        boolean pauses = open.isEmpty() && count.get() > 0 && count.get() < BACKLOG;
        if (!pauses || Uninterruptibles.tryAcquireUninterruptibly(asked, POLL)) {
            asked.drainPermits();
        }
    }

    private void deliver(Event event) {
        String id = event instanceof PredictionEvent prediction
                ? prediction.id()
                : event instanceof RejectEvent reject ? reject.id() : null;
        Optional.ofNullable(id).map(open::get).ifPresent(asked -> {
            if (event instanceof PredictionEvent part && part.offset() != null) {
                asked.parts().accept(part);
            } else {
                asked.answer().complete(event);
            }
        });
    }

    EventFeed feed() {
        return feed;
    }

    void send(Event event) {
        send(List.of(event));
    }

    /** None is sent if one is too large. */
    void send(List<? extends Event> events) {
        events.forEach(KafkaGateway::requireFits);
        events.forEach(writer::send);
        writer.flush();
    }

    /** A record that the producer refuses would also fail the calls after it. */
    private static void requireFits(Event event) {
        int bytes = EventCodec.encode(event, Wire.JSON).length;
        if (bytes > ChunkEvent.LARGEST) {
            throw new InvalidInputException(
                    "The event has %d bytes, which no record holds. Shorten it.".formatted(bytes));
        }
    }

    /**
     * The prediction or the reject; it fails with a {@link TimeoutException} if neither comes.
     *
     * @param isSlow whether the answer may take minutes, as a language model's does; asked only if the answer is late
     * @param parts takes those of a streamed completion, and must not block
     * @throws InvalidInputException if a request with its id is still open
     * @throws io.javalin.http.TooManyRequestsResponse if too many calls wait for its model
     */
    CompletableFuture<Event> ask(
            RequestEvent request, OpenCalls.Call call, BooleanSupplier isSlow, Consumer<PredictionEvent> parts) {
        requireFits(request);
        String id = Objects.requireNonNullElseGet(
                request.id(), () -> UUID.randomUUID().toString());
        CompletableFuture<Event> answer = new CompletableFuture<>();
        calls.add(request.model(), call);
        if (open.putIfAbsent(id, new Open(answer, parts)) != null) {
            calls.remove(request.model(), call);
            throw new InvalidInputException(
                    "A request with the id '%s' is still open. Give each its own, or none.".formatted(id));
        }
        CompletableFuture<Event> timed = answer.copy()
                .orTimeout(TIMEOUT.toMillis(), TimeUnit.MILLISECONDS)
                .exceptionallyCompose(late -> isSlow.getAsBoolean()
                        ? answer.orTimeout(ServeJob.LONGEST_WRITING.toMillis(), TimeUnit.MILLISECONDS)
                        : CompletableFuture.failedFuture(late))
                .whenComplete((event, failure) -> {
                    open.remove(id);
                    calls.remove(request.model(), call);
                });
        asked.release();
        writer.send(request.withId(id));
        return timed;
    }

    @Override
    public void close() {
        Threads.shutDown(thread);
        writer.close();
    }
}
