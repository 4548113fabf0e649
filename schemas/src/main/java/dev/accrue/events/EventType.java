package dev.accrue.events;

import com.fasterxml.jackson.databind.JsonNode;
import java.io.IOException;
import java.io.InputStream;
import java.io.UncheckedIOException;
import java.util.ArrayList;
import java.util.List;
import java.util.Optional;
import java.util.function.Predicate;
import org.apache.avro.Schema;
import org.apache.avro.SchemaNormalization;

/**
 * A kind of event: its name in JSON, its class, and every Avro schema that it has had, oldest first. They are the
 * resources NAME.avsc, NAME.2.avsc and so on. The class has the fields of the newest. See docs/formats.md.
 */
record EventType(String name, Class<? extends Event> javaType, List<Revision> revisions) {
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
            load("review", Metric.Review.class),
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
            load("receipt", ReceiptEvent.class),
            load("backup", ExpertEvent.Backup.class),
            load("erased", Metric.Erased.class),
            load("deleted", Metric.Deleted.class),
            load("tombstone", TombstoneEvent.class));

    /** One of a kind's schemas; {@code name} is that of its resource, less the ending. */
    record Revision(String name, Schema schema, long fingerprint) {
        Revision(String name, Schema schema) {
            this(name, schema, SchemaNormalization.parsingFingerprint64(schema));
        }
    }

    static EventType of(Event event) {
        return find(type -> type.javaType.isInstance(event)).orElseThrow();
    }

    static Optional<EventType> find(Predicate<EventType> wanted) {
        return ALL.stream().filter(wanted).findFirst();
    }

    Revision oldest() {
        return revisions.get(0);
    }

    Revision newest() {
        return revisions.get(revisions.size() - 1);
    }

    Optional<Revision> revision(long fingerprint) {
        return revisions.stream()
                .filter(revision -> revision.fingerprint() == fingerprint)
                .findFirst();
    }

    /** The oldest that loses nothing of an event's fields, so that as many consumers as possible can read it. */
    Revision oldestHolding(JsonNode fields) {
        for (Revision older : revisions.subList(0, revisions.size() - 1)) {
            if (SchemaResolution.holds(older.schema(), newest().schema(), fields)) {
                return older;
            }
        }
        return newest();
    }

    /** Removes from an event's fields those that {@link #oldestHolding} lacks. */
    void trim(JsonNode fields) {
        if (revisions.size() > 1) {
            SchemaResolution.resolve(newest().schema(), oldestHolding(fields).schema(), fields);
        }
    }

    /** Gives the fields that later schemas added their defaults, where they have no value. */
    void complete(JsonNode fields) {
        for (int next = 1; next < revisions.size(); next++) {
            SchemaResolution.resolve(
                    revisions.get(next - 1).schema(), revisions.get(next).schema(), fields);
        }
    }

    private static EventType load(String name, Class<? extends Event> javaType) {
        List<Revision> revisions = new ArrayList<>();
        for (String next = name; ; next = name + "." + (revisions.size() + 1)) {
            try (InputStream source = EventType.class.getResourceAsStream(next + ".avsc")) {
                if (source == null) {
                    return new EventType(name, javaType, List.copyOf(revisions));
                }
                revisions.add(new Revision(next, new Schema.Parser().parse(source)));
            } catch (IOException unreadable) {
                throw new UncheckedIOException(unreadable);
            }
        }
    }
}
