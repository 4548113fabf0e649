package dev.accrue.jobs.monitor;

import com.google.common.util.concurrent.Uninterruptibles;
import dev.accrue.events.Event;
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
import dev.accrue.settings.InvalidInputException;
import java.time.Duration;
import java.util.Map;
import java.util.Objects;
import java.util.Optional;
import java.util.UUID;
import java.util.concurrent.CompletableFuture;
import java.util.concurrent.ConcurrentHashMap;
import java.util.concurrent.ExecutorService;
import java.util.concurrent.Executors;
import java.util.concurrent.TimeUnit;
import java.util.concurrent.TimeoutException;
import org.apache.kafka.common.KafkaException;
import org.slf4j.LoggerFactory;

/** Puts the API's events on their topics, and hands each request its answer. */
final class KafkaGateway implements AutoCloseable {
    private static final Duration TIMEOUT = Duration.ofSeconds(20);

    private final TopicWriter writer;
    private final Map<String, CompletableFuture<Event>> open = new ConcurrentHashMap<>();
    private final ExecutorService thread = Executors.newSingleThreadExecutor(Threads.named("api-answers"));

    KafkaGateway(Topics topics, Wire wire) {
        writer = new TopicWriter(topics, wire);
        TopicReader answers = new TopicReader(topics, Topic.PREDICTIONS, Topic.REJECTS).skipToEnd();
        thread.execute(() -> {
            try (answers) {
                while (!thread.isShutdown()) {
                    try {
                        answers.pollEvents(Duration.ofMillis(200)).forEach(this::deliver);
                    } catch (RegistryException | KafkaException passing) {
                        LoggerFactory.getLogger(KafkaGateway.class).warn("Some answers could not be read", passing);
                        Uninterruptibles.sleepUninterruptibly(Duration.ofSeconds(1));
                    }
                }
            }
        });
    }

    private void deliver(Event event) {
        String id = event instanceof PredictionEvent prediction
                ? prediction.id()
                : event instanceof RejectEvent reject ? reject.id() : null;
        Optional.ofNullable(id).map(open::get).ifPresent(answer -> answer.complete(event));
    }

    void send(Event event) {
        writer.send(event);
        writer.flush();
    }

    /**
     * The prediction or the reject; it fails with a {@link TimeoutException} if neither comes.
     *
     * @throws InvalidInputException if a request with its id is still open
     */
    CompletableFuture<Event> ask(RequestEvent request) {
        String id = Objects.requireNonNullElseGet(
                request.id(), () -> UUID.randomUUID().toString());
        CompletableFuture<Event> answer = new CompletableFuture<>();
        if (open.putIfAbsent(id, answer) != null) {
            throw new InvalidInputException(
                    "A request with the id '%s' is still open. Give each its own, or none.".formatted(id));
        }
        CompletableFuture<Event> timed = answer.orTimeout(TIMEOUT.toMillis(), TimeUnit.MILLISECONDS)
                .whenComplete((event, failure) -> open.remove(id));
        writer.send(request.withId(id));
        return timed;
    }

    @Override
    public void close() {
        Threads.shutDown(thread);
        writer.close();
    }
}
