package dev.accrue.events;

import java.io.IOException;
import java.io.InputStream;
import java.io.UncheckedIOException;
import java.util.List;
import java.util.Optional;
import java.util.function.Predicate;
import org.apache.avro.Schema;
import org.apache.avro.SchemaNormalization;

/** A kind of event: its name in JSON, its class, and its Avro schema with that schema's fingerprint. */
record EventType(String name, Class<? extends Event> javaType, Schema schema, long fingerprint) {
    static final List<EventType> ALL = List.of(
            load("sample", SampleEvent.class),
            load("task", TaskEvent.class),
            load("request", RequestEvent.class),
            load("upload", ExpertEvent.Upload.class),
            load("offer", ExpertEvent.Offer.class),
            load("waiting", Metric.Waiting.class),
            load("prediction", PredictionEvent.class),
            load("reject", RejectEvent.class),
            load("chunk", ChunkEvent.class),
            load("version", VersionEvent.class),
            load("progress", Metric.Progress.class),
            load("round", Metric.Round.class),
            load("discarded", Metric.Discarded.class),
            load("warning", Metric.Warning.class),
            load("status", Metric.Status.class),
            load("feedback", FeedbackEvent.class),
            load("release", ReleaseEvent.class),
            load("preview", PreviewEvent.class),
            load("journal", JournalEvent.class),
            load("backlog", Metric.Backlog.class),
            load("live", Metric.Live.class),
            load("scene", SceneEvent.class),
            load("glimpse", GlimpseEvent.class),
            load("receipt", ReceiptEvent.class));

    static EventType of(Event event) {
        return find(type -> type.javaType.isInstance(event)).orElseThrow();
    }

    static Optional<EventType> find(Predicate<EventType> wanted) {
        return ALL.stream().filter(wanted).findFirst();
    }

    private static EventType load(String name, Class<? extends Event> javaType) {
        try (InputStream source = EventType.class.getResourceAsStream(name + ".avsc")) {
            Schema schema = new Schema.Parser().parse(source);
            return new EventType(name, javaType, schema, SchemaNormalization.parsingFingerprint64(schema));
        } catch (IOException unreadable) {
            throw new UncheckedIOException(unreadable);
        }
    }
}
