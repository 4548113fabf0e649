package dev.accrue.jobs.monitor;

import dev.accrue.events.BadEventException;
import dev.accrue.events.Event;
import dev.accrue.events.EventCodec;
import dev.accrue.events.RejectEvent;
import dev.accrue.events.SampleEvent;
import dev.accrue.events.Topic;
import dev.accrue.events.Wire;
import dev.accrue.jobs.kafka.AdapterKeys;
import dev.accrue.jobs.kafka.Incoming;
import dev.accrue.jobs.kafka.Outgoing;
import dev.accrue.jobs.kafka.Topics;
import dev.accrue.jobs.settings.JobSettings;
import java.util.Map;
import java.util.stream.Stream;
import org.apache.kafka.common.header.internals.RecordHeaders;
import org.apache.kafka.common.serialization.Serde;
import org.apache.kafka.common.serialization.Serdes;
import org.apache.kafka.streams.KeyValue;
import org.apache.kafka.streams.StreamsBuilder;
import org.apache.kafka.streams.Topology;
import org.apache.kafka.streams.kstream.Consumed;
import org.apache.kafka.streams.kstream.Grouped;
import org.apache.kafka.streams.kstream.KStream;
import org.apache.kafka.streams.kstream.Materialized;
import org.apache.kafka.streams.kstream.Named;
import org.apache.kafka.streams.kstream.Produced;
import org.apache.kafka.streams.kstream.Repartitioned;
import org.apache.kafka.streams.processor.api.ContextualProcessor;
import org.apache.kafka.streams.processor.api.RecordMetadata;
import org.apache.kafka.streams.state.Stores;

/**
 * Joins requests, predictions and feedback, and aggregates all events into {@link DashboardEntry} values. These go
 * through a compacted topic into a global store, so that each of several monitors can show all models.
 */
final class MonitorTopology {
    static final String DASHBOARD_STORE = "boards";

    private MonitorTopology() {}

    /** Kafka Streams names its group and its own topics by this. */
    static String applicationId(Topics topics) {
        return topics.prefix() + ".monitor";
    }

    /** {@code partitions} has the count of each topic that exists. */
    static Topology topology(Topics topics, JobSettings settings, Map<String, Integer> partitions) {
        StreamsBuilder builder = new StreamsBuilder();
        Serde<String> text = Serdes.String();
        Serde<byte[]> bytes = Serdes.ByteArray();
        Stream.of(FeedbackJoin.CASES, FeedbackJoin.REQUESTS)
                .forEach(name -> builder.addStateStore(
                        Stores.keyValueStoreBuilder(Stores.inMemoryKeyValueStore(name), text, bytes)));

        KStream<String, Event> served =
                read(builder, topics, "heard", Topic.REQUESTS, Topic.PREDICTIONS, Topic.FEEDBACK);
        KStream<String, Event> joined = served.flatMap(
                        (origin, event) ->
                                FeedbackJoin.byId(origin, event).stream().toList(),
                        Named.as("by-id"))
                .repartition(repartitioned("by-id", topics, partitions))
                .process(
                        () -> new FeedbackJoin(settings.feedbackTtl()),
                        Named.as("join"),
                        FeedbackJoin.CASES,
                        FeedbackJoin.REQUESTS);
        Stream.of(
                        served.filter((origin, event) -> event instanceof RejectEvent),
                        joined.filter((id, event) -> event instanceof SampleEvent))
                .forEach(events -> events.map((key, event) -> {
                            Outgoing record = Outgoing.of(event, topics, settings.wire());
                            return KeyValue.pair(record.key(), record);
                        })
                        .to(
                                (key, record, context) -> record.topic(),
                                Produced.with(
                                        bytes,
                                        Serdes.serdeFrom((topic, record) -> record.value(), (topic, value) -> null))));

        read(builder, topics, "told", Topic.METRICS, Topic.ADAPTERS, Topic.GLIMPSES, Topic.REJECTS)
                .merge(joined)
                .flatMap(
                        (origin, event) -> DashboardEntry.of(event).stream()
                                .map(entry -> KeyValue.pair(entry.key(), EventCodec.encode(entry.event(), Wire.AVRO)))
                                .toList(),
                        Named.as("slots"))
                .repartition(repartitioned("slots", topics, partitions))
                .groupByKey(Grouped.with(text, bytes))
                .aggregate(
                        () -> null,
                        (key, later, earlier) -> DashboardEntry.merge(earlier, later),
                        Materialized.<String, byte[]>as(Stores.inMemoryKeyValueStore("folded"))
                                .withKeySerde(text)
                                .withValueSerde(bytes))
                .toStream()
                .to(topics.name(Topic.BOARDS), Produced.with(text, bytes));
        builder.globalTable(
                topics.name(Topic.BOARDS),
                Materialized.<String, byte[]>as(Stores.inMemoryKeyValueStore(DASHBOARD_STORE))
                        .withKeySerde(text)
                        .withValueSerde(bytes));
        return builder.build();
    }

    /** Left to itself, Kafka Streams takes the count from the sources, and fails once one of them has grown. */
    private static Repartitioned<String, byte[]> repartitioned(
            String name, Topics topics, Map<String, Integer> partitions) {
        int ofRequests = partitions.getOrDefault(topics.name(Topic.REQUESTS), 1);
        return Repartitioned.with(Serdes.String(), Serdes.ByteArray())
                .withName(name)
                .withNumberOfPartitions(
                        partitions.getOrDefault(applicationId(topics) + "-" + name + "-repartition", ofRequests));
    }

    /** Events by their origin. Bad feedback becomes a reject; any other bad record is another job's to reject. */
    private static KStream<String, Event> read(StreamsBuilder builder, Topics topics, String name, Topic... from) {
        return builder.stream(
                        Stream.of(from).map(topics::name).toList(),
                        Consumed.with(Serdes.ByteArray(), Serdes.ByteArray()).withName(name))
                .process(
                        () -> new ContextualProcessor<byte[], byte[], String, Event>() {
                            @Override
                            public void process(org.apache.kafka.streams.processor.api.Record<byte[], byte[]> record) {
                                RecordMetadata place =
                                        context().recordMetadata().orElseThrow();
                                Incoming incoming = new Incoming(
                                        place.topic(),
                                        place.partition(),
                                        place.offset(),
                                        record.timestamp(),
                                        Incoming.framed(record.value(), record.headers()));
                                Event event;
                                try {
                                    event = record.value() == null
                                                    && place.topic().equals(topics.name(Topic.ADAPTERS))
                                            ? AdapterKeys.tombstone(record.key())
                                                    .orElseThrow(() -> new BadEventException("No key of Accrue's."))
                                            : topics.decode(incoming);
                                } catch (BadEventException unusable) {
                                    if (!place.topic().equals(topics.name(Topic.FEEDBACK))) {
                                        return;
                                    }
                                    event = incoming.rejected(null, unusable);
                                }
                                context()
                                        .forward(record.withKey(incoming.origin())
                                                .withHeaders(new RecordHeaders())
                                                .withValue(event));
                            }
                        },
                        Named.as(name + "-events"));
    }
}
