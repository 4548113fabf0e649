package dev.accrue.cli.client;

import com.google.common.base.Stopwatch;
import dev.accrue.cli.stack.Stack;
import dev.accrue.events.Event;
import dev.accrue.events.PredictionEvent;
import dev.accrue.events.RejectEvent;
import dev.accrue.events.RequestEvent;
import dev.accrue.events.Topic;
import dev.accrue.events.Wire;
import dev.accrue.jobs.kafka.Outgoing;
import dev.accrue.jobs.kafka.TopicReader;
import dev.accrue.jobs.kafka.TopicWriter;
import dev.accrue.jobs.kafka.VersionArchive;
import dev.accrue.jobs.serve.OpenRequests;
import dev.accrue.jobs.serve.ServeJob;
import dev.accrue.settings.InvalidInputException;
import java.time.Duration;
import java.util.ArrayDeque;
import java.util.Deque;
import java.util.HashMap;
import java.util.List;
import java.util.Map;
import java.util.Objects;
import java.util.UUID;
import java.util.function.Consumer;

/** Sends requests through the topics, many at a time, and hands their predictions on in the order of asking. */
public final class PredictClient implements AutoCloseable {
    /** Both are half of what a serve job lets wait for one model. */
    private static final int MAX_OPEN = 2048;

    private static final int MAX_OPEN_BYTES = OpenRequests.MODEL_BYTES / 2;

    private final Stack stack;
    private final Wire wire;
    private final TopicWriter writer;
    private final TopicReader answers;
    private final Consumer<PredictionEvent> receiver;
    /** Tells this client's requests from any other's, whatever ids their users chose. */
    private final String token = UUID.randomUUID() + "/";

    private final Deque<Open> open = new ArrayDeque<>();
    private final Map<String, PredictionEvent> early = new HashMap<>();
    private long asked;
    private long openBytes;
    private Duration timeout;

    private record Open(String sentId, String userId, String model, boolean asksToWrite, int bytes) {}

    /** {@code receiver} gets each prediction with its request's id, or with its number from 1 if it had none. */
    public PredictClient(Stack stack, Wire wire, Consumer<PredictionEvent> receiver) {
        this.stack = stack;
        this.wire = wire;
        this.receiver = receiver;
        timeout = stack.answerTimeout();
        writer = new TopicWriter(stack.topics(), wire);
        answers = new TopicReader(stack.topics(), Topic.PREDICTIONS, Topic.REJECTS).skipToEnd();
    }

    public void ask(RequestEvent request) {
        String id = token + ++asked;
        Outgoing record = Outgoing.of(request.withId(id), stack.topics(), wire);
        int bytes = Objects.requireNonNull(record.value()).length;
        openBytes += bytes;
        open.add(new Open(
                id,
                Objects.requireNonNullElse(request.id(), String.valueOf(asked)),
                request.model(),
                request.asksToWrite(),
                bytes));
        writer.send(record);
        awaitFewerThan(MAX_OPEN);
    }

    /**
     * Waits for the answers that are still due.
     *
     * @throws InvalidInputException with the job's reason, if it refuses a request
     */
    public void finish() {
        writer.flush();
        awaitFewerThan(1);
    }

    private void awaitFewerThan(int limit) {
        Stopwatch silence = Stopwatch.createStarted();
        while (open.size() >= limit || openBytes >= MAX_OPEN_BYTES) {
            List<Event> records = answers.pollEvents(Duration.ofMillis(200));
            if (records.isEmpty()) {
                stack.requireHealthy();
            }
            records.forEach(this::take);
            while (!open.isEmpty() && early.containsKey(open.element().sentId())) {
                Open request = open.remove();
                openBytes -= request.bytes();
                PredictionEvent got = Objects.requireNonNull(early.remove(request.sentId()));
                receiver.accept(got.withId(request.userId()));
                silence.reset().start();
            }
            if (silence.elapsed().compareTo(timeout) > 0) {
                if (!timeout.equals(stack.answerTimeout()) || !writes(open.element())) {
                    throw new NoAnswerException(ServeJob.NAME, stack.topics(), timeout);
                }
                timeout = timeout.plus(ServeJob.LONGEST_WRITING);
            }
        }
    }

    private boolean writes(Open request) {
        try (VersionArchive archive = new VersionArchive(stack.topics())) {
            return request.asksToWrite()
                    || archive.catchUp()
                            .servedVersion(request.model())
                            .filter(version -> version.labels().isEmpty())
                            .isPresent();
        }
    }

    private void take(Event event) {
        if (event instanceof PredictionEvent prediction
                && prediction.offset() == null
                && prediction.id().startsWith(token)) {
            early.put(prediction.id(), prediction);
        } else if (event instanceof RejectEvent reject
                && String.valueOf(reject.id()).startsWith(token)) {
            throw new InvalidInputException(reject.reason());
        }
    }

    @Override
    public void close() {
        writer.close();
        answers.close();
    }
}
