package dev.accrue.jobs.monitor;

import com.fasterxml.jackson.databind.JsonNode;
import com.fasterxml.jackson.databind.node.ArrayNode;
import com.fasterxml.jackson.databind.node.JsonNodeFactory;
import com.fasterxml.jackson.databind.node.ObjectNode;
import com.fasterxml.jackson.databind.util.RawValue;
import com.google.common.base.Joiner;
import com.google.common.base.Splitter;
import com.google.common.collect.Maps;
import dev.accrue.events.BadEventException;
import dev.accrue.events.Event;
import dev.accrue.events.EventCodec;
import dev.accrue.events.Metric;
import dev.accrue.events.RejectEvent;
import dev.accrue.events.Topic;
import dev.accrue.jobs.kafka.Incoming;
import dev.accrue.jobs.kafka.Topics;
import dev.accrue.settings.InvalidInputException;
import java.util.ArrayDeque;
import java.util.Deque;
import java.util.Map;
import java.util.TreeMap;
import java.util.stream.Stream;
import org.jspecify.annotations.Nullable;

/**
 * The newest metrics, and the rejects of samples and task events, for callers that follow a round. A cursor holds Kafka
 * offsets, so it means the same to every monitor.
 */
final class EventFeed {

    private static final long MAX_CHARACTERS = 16 << 20;

    private final Topics topics;
    private final Deque<Entry> entries = new ArrayDeque<>();
    private final Map<String, Long> ends = new TreeMap<>();
    private long characters;

    private record Entry(String model, String partition, long offset, String json) {}

    EventFeed(Topics topics) {
        this.topics = topics;
    }

    /** {@code event} is what {@code record} holds. */
    void add(Incoming record, Event event) {
        if (event instanceof Metric metric) {
            add(new Entry(
                    metric.model(),
                    "m" + record.partition(),
                    record.offset(),
                    EventCodec.toJson(metric).toString()));
        } else if (event instanceof RejectEvent reject
                && Stream.of(Topic.SAMPLES, Topic.TASKS).map(topics::name).anyMatch(reject.topic()::equals)) {
            JsonNode refused = refused(reject);
            if (refused.hasNonNull("model")) {
                ObjectNode json = EventCodec.toJson(reject).without("bytes");
                json.put("id", refused.path("id").textValue())
                        .put("batch", refused.path("batch").textValue());
                add(new Entry(
                        refused.path("model").asText(), "r" + record.partition(), record.offset(), json.toString()));
            }
        }
    }

    /** Empty if the record is no event, and so names no model. */
    private JsonNode refused(RejectEvent reject) {
        try {
            return EventCodec.toJson(topics.decode(
                    new Incoming(reject.topic(), reject.partition(), reject.offset(), reject.time(), reject.bytes())));
        } catch (BadEventException unreadable) {
            return JsonNodeFactory.instance.objectNode();
        }
    }

    private synchronized void add(Entry entry) {
        entries.add(entry);
        ends.put(entry.partition(), entry.offset() + 1);
        characters += entry.json().length();
        while (characters > MAX_CHARACTERS) {
            characters -= entries.remove().json().length();
        }
    }

    /** The model's events since {@code cursor}, and the next cursor. With none, it starts from now. */
    synchronized JsonNode after(String model, @Nullable String cursor) {
        Map<String, Long> next = new TreeMap<>(cursor == null ? ends : offsets(cursor));
        ObjectNode reply = JsonNodeFactory.instance.objectNode();
        ArrayNode events = reply.putArray("events");
        entries.stream()
                .filter(entry ->
                        entry.model().equals(model) && entry.offset() >= next.getOrDefault(entry.partition(), 0L))
                .forEach(entry -> events.addRawValue(new RawValue(entry.json())));
        ends.forEach((partition, end) -> next.merge(partition, end, Math::max));
        // An empty cursor would look like none.
        next.putIfAbsent("m0", 0L);
        return reply.put("cursor", Joiner.on('_').withKeyValueSeparator('-').join(next));
    }

    private static Map<String, Long> offsets(String cursor) {
        try {
            return Map.copyOf(Maps.transformValues(
                    Splitter.on('_').withKeyValueSeparator('-').split(cursor), Long::parseLong));
        } catch (IllegalArgumentException foreign) {
            throw new InvalidInputException("'after' is no cursor. Give that of the last answer, or none.", foreign);
        }
    }
}
