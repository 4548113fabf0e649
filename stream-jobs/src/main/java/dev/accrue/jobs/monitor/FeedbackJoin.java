package dev.accrue.jobs.monitor;

import com.fasterxml.jackson.annotation.JsonInclude;
import com.google.common.collect.Ordering;
import com.google.common.collect.Streams;
import com.google.common.hash.Hashing;
import dev.accrue.events.ChunkEvent;
import dev.accrue.events.Event;
import dev.accrue.events.EventCodec;
import dev.accrue.events.FeedbackEvent;
import dev.accrue.events.Metric;
import dev.accrue.events.PredictionEvent;
import dev.accrue.events.RequestEvent;
import dev.accrue.events.SampleEvent;
import dev.accrue.events.Wire;
import dev.accrue.formats.Json;
import dev.accrue.formats.StoredFormat;
import dev.accrue.formats.Tensors;
import java.nio.charset.StandardCharsets;
import java.time.Duration;
import java.util.Arrays;
import java.util.Comparator;
import java.util.LinkedHashMap;
import java.util.List;
import java.util.Map;
import java.util.Objects;
import java.util.Optional;
import java.util.TreeMap;
import java.util.function.Consumer;
import org.apache.kafka.streams.KeyValue;
import org.apache.kafka.streams.processor.PunctuationType;
import org.apache.kafka.streams.processor.api.ContextualProcessor;
import org.apache.kafka.streams.processor.api.ProcessorContext;
import org.apache.kafka.streams.state.KeyValueIterator;
import org.apache.kafka.streams.state.KeyValueStore;
import org.jspecify.annotations.Nullable;

/**
 * Brings together the request, the prediction and the feedback that share an id, in whatever order they come. It emits
 * counts, the entries of the review queue, and each request that has got its label as a sample.
 */
final class FeedbackJoin extends ContextualProcessor<String, byte[], String, Event> {
    static final String CASES = "cases";
    static final String REQUESTS = "requests";

    /** Past this, the oldest ids are forgotten early. */
    private static final long MAX_BYTES = 192L << 20;

    /** What the stores and the index take for an id, beside its values. */
    private static final int BYTES_PER_ID = 500;

    private static final int MAX_MODELS_PER_ID = 64;
    private static final StoredFormat<Cases> FORMAT = new StoredFormat<>("monitor cases", 1, Cases.class);

    private final Duration ttl;

    /** Oldest first. */
    private final Map<String, Usage> usage = new LinkedHashMap<>();

    private long bytes;

    /** By model. Feedback that names none lies under {@link DashboardEntry#NO_MODEL}. */
    private record Cases(long touched, Map<String, Case> byModel) {
        Usage usage() {
            return new Usage(
                    touched,
                    byModel.values().stream()
                            .mapToLong(one -> BYTES_PER_ID
                                    + (one.truth() == null
                                            ? 0
                                            : one.truth().allLabels().stream()
                                                    .mapToInt(String::length)
                                                    .sum())
                                    + (one.asked() == null || one.returned()
                                            ? 0
                                            : one.asked().size()))
                            .sum());
        }
    }

    private record Case(
            @Nullable Request asked,
            @Nullable Answer answer,
            @Nullable Feedback truth,
            boolean timed,
            boolean judged,
            boolean returned) {
        static final Case NONE = new Case(null, null, null, false, false, false);
    }

    private record Request(long time, int hash, int size) {}

    /** The hash of a completion or of a list of labels stands in the {@code label}. */
    private record Answer(
            long time,
            String label,
            int version,

            @JsonInclude(JsonInclude.Include.NON_NULL) @Nullable
            Boolean written,

            @JsonInclude(JsonInclude.Include.NON_NULL) @Nullable
            Boolean several,

            @JsonInclude(JsonInclude.Include.NON_NULL) @Nullable
            Doubt doubt) {
        /** A request may be answered twice, and the review queue still shows the {@code earlier} doubt. */
        static Answer of(long time, PredictionEvent prediction, @Nullable Answer earlier) {
            Doubt doubt = earlier == null || earlier.doubt == null ? Doubt.of(prediction) : earlier.doubt;
            String completion = prediction.completion();
            List<String> labels = prediction.labels();
            if (labels != null) {
                return new Answer(time, hash(labels), prediction.version(), null, true, null);
            }
            return completion == null
                    ? new Answer(time, prediction.label(), prediction.version(), null, null, doubt)
                    : new Answer(time, hash(completion), prediction.version(), true, null, null);
        }

        boolean agrees(Feedback truth) {
            if (several != null) {
                return label.equals(hash(truth.allLabels()));
            }
            return written == null ? truth.allLabels().equals(List.of(label)) : label.equals(hash(truth.label()));
        }

        private static String hash(List<String> labels) {
            return hash(Json.write(Ordering.natural().sortedCopy(labels)));
        }

        private static String hash(String completion) {
            return Hashing.sha256()
                    .hashString(completion.strip(), StandardCharsets.UTF_8)
                    .toString();
        }
    }

    /** A completion stands in the {@code label}, which is empty beside a list. */
    private record Feedback(
            String label,
            @Nullable String task,

            @JsonInclude(JsonInclude.Include.NON_NULL) @Nullable
            Boolean written,

            @JsonInclude(JsonInclude.Include.NON_NULL) @Nullable
            List<String> labels) {
        List<String> allLabels() {
            return labels == null ? List.of(label) : labels;
        }
    }

    private record Usage(long touched, long bytes) {}

    FeedbackJoin(Duration ttl) {
        this.ttl = ttl;
    }

    /**
     * As the serve job does, this names a request with no id by its origin. One that fills a record is left out, and so
     * is an embedding, which has no label to correct.
     */
    static Optional<KeyValue<String, byte[]>> byId(String origin, Event event) {
        String id = event instanceof RequestEvent request && !request.embed()
                ? Objects.requireNonNullElse(request.id(), origin)
                : event instanceof PredictionEvent prediction
                                && prediction.offset() == null
                                && prediction.embedding() == null
                        ? prediction.id()
                        : event instanceof FeedbackEvent feedback ? feedback.id() : null;
        return Optional.ofNullable(id)
                .map(key -> KeyValue.pair(key, EventCodec.encode(event, Wire.AVRO)))
                .filter(pair -> pair.value.length <= ChunkEvent.LARGEST);
    }

    @Override
    public void init(ProcessorContext<String, Event> context) {
        super.init(context);
        usage.clear();
        bytes = 0;
        try (KeyValueIterator<String, byte[]> all = store(CASES).all()) {
            Streams.stream(all)
                    .map(stored -> Map.entry(
                            stored.key, FORMAT.read(stored.value).header().usage()))
                    .sorted(Comparator.comparingLong(entry -> entry.getValue().touched()))
                    .forEach(entry -> track(entry.getKey(), entry.getValue()));
        }
        context.schedule(Duration.ofSeconds(1), PunctuationType.WALL_CLOCK_TIME, this::evictOld);
    }

    @Override
    public void process(org.apache.kafka.streams.processor.api.Record<String, byte[]> record) {
        String id = record.key();
        Map<String, Case> cases = new TreeMap<>(read(id));
        Event event = EventCodec.decode(record.value(), Event.class);
        String model = event instanceof RequestEvent request
                ? request.model()
                : event instanceof PredictionEvent prediction
                        ? prediction.model()
                        : Objects.requireNonNullElse(((FeedbackEvent) event).model(), DashboardEntry.NO_MODEL);
        if (cases.size() >= MAX_MODELS_PER_ID && !cases.containsKey(model)) {
            evict(id);
            cases.clear();
        }
        Case old = cases.getOrDefault(model, Case.NONE);
        if (event instanceof RequestEvent) {
            Request asked = new Request(record.timestamp(), Arrays.hashCode(record.value()), record.value().length);
            if (old.asked() != null && old.asked().hash() == asked.hash()) {
                return;
            } else if (old.asked() != null) {
                // The id has been given to another request, so what was said of the first does not apply.
                closeReview(id, model, old);
                old = Case.NONE;
                cases.remove(DashboardEntry.NO_MODEL);
            }
            store(REQUESTS).put(DashboardEntry.prefix(model) + id, record.value());
            cases.put(model, new Case(asked, old.answer(), old.truth(), false, old.judged(), false));
        } else if (event instanceof PredictionEvent prediction) {
            cases.put(
                    model,
                    new Case(
                            old.asked(),
                            Answer.of(record.timestamp(), prediction, old.answer()),
                            old.truth(),
                            old.timed(),
                            old.judged(),
                            old.returned()));
        } else if (event instanceof FeedbackEvent feedback) {
            cases.put(
                    model,
                    new Case(
                            old.asked(),
                            old.answer(),
                            new Feedback(
                                    feedback.target(),
                                    feedback.task(),
                                    feedback.completion() == null ? null : true,
                                    feedback.labels()),
                            old.timed(),
                            old.judged(),
                            old.returned()));
        }
        Feedback general =
                cases.getOrDefault(DashboardEntry.NO_MODEL, Case.NONE).truth();
        cases.replaceAll((name, one) -> emitNew(
                id,
                name,
                one,
                one.truth() == null ? general : one.truth(),
                event instanceof PredictionEvent && name.equals(model),
                found -> context().forward(record.withValue(found)),
                record.timestamp()));
        Cases stored = new Cases(context().currentSystemTimeMs(), cases);
        store(CASES).put(id, FORMAT.write(stored, Tensors.NONE));
        track(id, stored.usage());
        evictOld(stored.touched());
    }

    /** Emits what has become known, once. */
    private Case emitNew(
            String id,
            String model,
            Case one,
            @Nullable Feedback truth,
            boolean justAnswered,
            Consumer<Event> out,
            long now) {
        Request asked = one.asked();
        Answer answer = one.answer();
        boolean times = asked != null && answer != null && !one.timed();
        boolean judges = truth != null && answer != null && !one.judged();
        if (answer != null && (justAnswered || times || judges)) {
            out.accept(new Metric.Live(
                    model,
                    answer.version(),
                    justAnswered ? 1 : 0,
                    judges ? 1 : 0,
                    judges && truth != null && answer.agrees(truth) ? 1 : 0,
                    times ? 1 : 0,
                    times && asked != null ? Math.max(0, answer.time() - asked.time()) : 0,
                    now));
        }
        Doubt doubt = answer == null ? null : answer.doubt();
        byte[] waiting =
                doubt != null && times && truth == null ? store(REQUESTS).get(DashboardEntry.prefix(model) + id) : null;
        if (doubt != null && waiting != null) {
            out.accept(doubt.opened(id, EventCodec.decode(waiting, RequestEvent.class), now));
        } else if (doubt != null && judges) {
            out.accept(doubt.closed(model, id, now));
        }
        byte[] returned = truth == null || asked == null || one.returned()
                ? null
                : store(REQUESTS).delete(DashboardEntry.prefix(model) + id);
        RequestEvent request = returned == null ? null : EventCodec.decode(returned, RequestEvent.class);
        // No model writes about an image, and no chat has labels, so such feedback makes no sample.
        if (truth != null
                && request != null
                && (request.image() == null || truth.written() == null)
                && (request.messages().isEmpty() || truth.labels() == null)) {
            boolean writes = request.image() == null
                    && truth.labels() == null
                    && (truth.written() != null
                            || request.asksToWrite()
                            || (answer != null && answer.written() != null));
            out.accept(new SampleEvent(
                    model,
                    id,
                    Objects.requireNonNullElse(truth.task(), Objects.requireNonNullElse(request.task(), Event.DEFAULT)),
                    writes || truth.labels() != null ? null : truth.label(),
                    request.text(),
                    request.image(),
                    SampleEvent.Split.TRAIN,
                    null,
                    writes ? truth.label() : null,
                    request.messages(),
                    truth.labels()));
        }
        return new Case(
                asked,
                answer,
                one.truth(),
                one.timed() || times,
                one.judged() || judges,
                one.returned() || returned != null);
    }

    private void track(String id, Usage now) {
        Usage before = usage.remove(id);
        bytes += now.bytes() - (before == null ? 0 : before.bytes());
        usage.put(id, now);
    }

    private void evictOld(long now) {
        while (!usage.isEmpty()) {
            Map.Entry<String, Usage> oldest = usage.entrySet().iterator().next();
            if (bytes <= MAX_BYTES && now - oldest.getValue().touched() < ttl.toMillis()) {
                return;
            }
            evict(oldest.getKey());
        }
    }

    private void evict(String id) {
        read(id).forEach((model, one) -> {
            store(REQUESTS).delete(DashboardEntry.prefix(model) + id);
            closeReview(id, model, one);
        });
        store(CASES).delete(id);
        bytes -= Objects.requireNonNull(usage.remove(id)).bytes();
    }

    /** Feedback could no longer reach the request that the review queue shows. */
    private void closeReview(String id, String model, Case one) {
        Answer answer = one.answer();
        Doubt doubt = answer == null || one.judged() ? null : answer.doubt();
        if (doubt != null) {
            long now = context().currentSystemTimeMs();
            context()
                    .forward(
                            new org.apache.kafka.streams.processor.api.Record<>(id, doubt.closed(model, id, now), now));
        }
    }

    private Map<String, Case> read(String id) {
        byte[] stored = store(CASES).get(id);
        return stored == null ? Map.of() : FORMAT.read(stored).header().byModel();
    }

    private KeyValueStore<String, byte[]> store(String name) {
        return context().getStateStore(name);
    }
}
