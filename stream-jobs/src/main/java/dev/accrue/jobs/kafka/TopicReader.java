package dev.accrue.jobs.kafka;

import com.google.common.base.Stopwatch;
import com.google.common.collect.EvictingQueue;
import com.google.common.collect.Maps;
import com.google.common.collect.Streams;
import com.google.common.primitives.Bytes;
import com.google.common.util.concurrent.Uninterruptibles;
import dev.accrue.events.BadEventException;
import dev.accrue.events.Event;
import dev.accrue.events.EventCodec;
import dev.accrue.events.ReceiptEvent;
import dev.accrue.events.Topic;
import dev.accrue.events.Wire;
import dev.accrue.settings.InvalidInputException;
import java.nio.charset.StandardCharsets;
import java.time.Duration;
import java.util.ArrayList;
import java.util.Arrays;
import java.util.List;
import java.util.Map;
import java.util.Optional;
import java.util.Properties;
import java.util.Queue;
import java.util.function.BiConsumer;
import java.util.function.Consumer;
import java.util.function.Predicate;
import org.apache.kafka.clients.admin.Admin;
import org.apache.kafka.clients.admin.ListOffsetsResult;
import org.apache.kafka.clients.admin.OffsetSpec;
import org.apache.kafka.clients.consumer.CloseOptions;
import org.apache.kafka.clients.consumer.ConsumerConfig;
import org.apache.kafka.clients.consumer.ConsumerRecord;
import org.apache.kafka.clients.consumer.ConsumerRecords;
import org.apache.kafka.clients.consumer.KafkaConsumer;
import org.apache.kafka.common.KafkaException;
import org.apache.kafka.common.PartitionInfo;
import org.apache.kafka.common.TopicPartition;
import org.apache.kafka.common.serialization.ByteArrayDeserializer;
import org.jspecify.annotations.Nullable;
import org.slf4j.LoggerFactory;

/** Reads the committed records of whole topics from outside Flink, in no consumer group. For one thread. */
public final class TopicReader implements AutoCloseable {
    private static final Duration POLL = Duration.ofMillis(20);
    private static final Duration MAX_STALL = Duration.ofSeconds(60);

    /** Starts the key of a record that is no event. No UTF-8 text has this byte, and so no model's name. */
    private static final byte NOTE = (byte) 0xFF;

    private final Topics topics;
    private final Predicate<byte @Nullable []> wantedKeys;
    private final KafkaConsumer<byte[], byte[]> consumer;
    private final List<TopicPartition> partitions;
    private boolean readsTombstones;

    /** Starts at the oldest records. */
    public TopicReader(Topics topics, Topic... read) {
        this(topics, topics.consumerProperties(), key -> key == null || key.length == 0 || key[0] != NOTE, read);
    }

    private TopicReader(Topics topics, Properties properties, Predicate<byte @Nullable []> wantedKeys, Topic... read) {
        this.topics = topics;
        this.wantedKeys = wantedKeys;
        // Any other request waits behind a fetch that has found nothing yet.
        properties.put(ConsumerConfig.FETCH_MAX_WAIT_MS_CONFIG, "250");
        consumer = new KafkaConsumer<>(properties, new ByteArrayDeserializer(), new ByteArrayDeserializer());
        partitions = Arrays.stream(read)
                .flatMap(topic -> partitionsOf(topics.name(topic)).stream())
                .map(partition -> new TopicPartition(partition.topic(), partition.partition()))
                .toList();
        consumer.assign(partitions);
        consumer.seekToBeginning(partitions);
    }

    /** For a job's note to itself in a compacted topic, which only {@link #lastNote} reads. */
    static byte[] noteKey(String name) {
        return Bytes.concat(new byte[] {NOTE}, name.getBytes(StandardCharsets.UTF_8));
    }

    /** Notes are written outside transactions, so this does not wait for those that are open. */
    static Optional<byte[]> lastNote(Topics topics, Topic topic, byte[] key) {
        Properties properties = topics.consumerProperties();
        properties.put(ConsumerConfig.ISOLATION_LEVEL_CONFIG, "read_uncommitted");
        Queue<byte[]> last = EvictingQueue.create(1);
        try (TopicReader reader = new TopicReader(topics, properties, other -> Arrays.equals(key, other), topic)) {
            reader.readToEnd(record -> last.add(record.value()));
        }
        return Optional.ofNullable(last.peek());
    }

    /** A topic that was just created takes a moment to reach every broker. */
    private List<PartitionInfo> partitionsOf(String topic) {
        for (int attempt = 0; attempt < 250; attempt++) {
            List<PartitionInfo> found = consumer.partitionsFor(topic);
            if (!found.isEmpty()) {
                return found;
            }
            Uninterruptibles.sleepUninterruptibly(POLL);
        }
        consumer.close();
        throw new KafkaException("The topic %s does not exist. Run 'accrue up' to create it.".formatted(topic));
    }

    /** From here on, reads only what is written later. */
    public TopicReader skipToEnd() {
        consumer.endOffsets(partitions).forEach(consumer::seek);
        return this;
    }

    /** From here on, a tombstone of the adapters or receipts topic is read as the event that it stands for. */
    public TopicReader withTombstones() {
        readsTombstones = true;
        return this;
    }

    /** The records that have come, waiting up to {@code wait} for the first. */
    public List<Incoming> poll(Duration wait) {
        ConsumerRecords<byte[], byte[]> records = consumer.poll(wait);
        records.records(topics.name(Topic.ADAPTERS)).forEach(TopicReader::requireKnownFormat);
        return Streams.stream(records)
                .filter(record -> wantedKeys.test(record.key()))
                .flatMap(record -> read(record).stream())
                .toList();
    }

    private Optional<Incoming> read(ConsumerRecord<byte[], byte[]> record) {
        boolean isReceipt = record.topic().equals(topics.name(Topic.RECEIPTS));
        if (record.value() != null || !(isReceipt || record.topic().equals(topics.name(Topic.ADAPTERS)))) {
            return Optional.of(Incoming.of(record));
        } else if (!readsTombstones || record.key() == null) {
            return Optional.empty();
        }
        Optional<? extends Event> meant = isReceipt
                ? Optional.of(new ReceiptEvent(new String(record.key(), StandardCharsets.UTF_8), 0))
                : AdapterKeys.tombstone(record.key());
        return meant.map(event -> Incoming.of(record).with(EventCodec.encode(event, Wire.AVRO)));
    }

    /** To skip a version of a later release would be to serve, and build on, a stale one in silence. */
    private static void requireKnownFormat(ConsumerRecord<byte[], byte[]> record) {
        if (record.key() != null
                && record.value() != null
                && EventCodec.hasUnknownSchema(record.value())
                && new String(record.key(), StandardCharsets.UTF_8).matches("(?s)(chunk|version|release)/[0-9]+/.*")) {
            throw new InvalidInputException("A later release of Accrue has written to %s, at offset %d. Upgrade Accrue."
                    .formatted(record.topic(), record.offset()));
        }
    }

    /** The same of topics that only the jobs write, as events. Anything else is skipped. */
    public List<Event> pollEvents(Duration wait) {
        List<Event> events = new ArrayList<>();
        pollEvents(wait, (record, event) -> events.add(event));
        return events;
    }

    /** The same, each with its record. */
    public void pollEvents(Duration wait, BiConsumer<Incoming, Event> reader) {
        for (Incoming record : poll(wait)) {
            try {
                reader.accept(record, topics.decode(record, Event.class));
            } catch (BadEventException foreign) {
                LoggerFactory.getLogger(TopicReader.class).debug("Skipping {}", record.origin(), foreign);
            }
        }
    }

    /** Reads all that is committed now. */
    public void readToEnd(Consumer<Incoming> reader) {
        readUntil(consumer.endOffsets(partitions), reader);
    }

    /** Reads all that is written now, waiting for open transactions to commit or abort. */
    public void readPastOpenTransactions(Consumer<Incoming> reader) {
        Map<TopicPartition, Long> ends;
        try (Admin admin = topics.admin()) {
            ends = Maps.transformValues(
                    topics.await(admin.listOffsets(Maps.toMap(partitions, unused -> OffsetSpec.latest()))
                            .all()),
                    ListOffsetsResult.ListOffsetsResultInfo::offset);
        }
        while (!reached(ends)) {
            poll(POLL).forEach(reader);
        }
    }

    /** Reads one partition of a single topic from {@code first} to {@code last}, and leaves the position anywhere. */
    void readRange(int partition, long first, long last, Consumer<Incoming> reader) {
        TopicPartition one = new TopicPartition(partitions.get(0).topic(), partition);
        consumer.assign(List.of(one));
        consumer.seek(one, first);
        readUntil(Map.of(one, last + 1), record -> {
            if (record.offset() <= last) {
                reader.accept(record);
            }
        });
    }

    private void readUntil(Map<TopicPartition, Long> ends, Consumer<Incoming> reader) {
        Stopwatch stalled = Stopwatch.createStarted();
        while (!reached(ends)) {
            List<Incoming> records = poll(POLL);
            records.forEach(reader);
            if (!records.isEmpty()) {
                stalled.reset().start();
            } else if (stalled.elapsed().compareTo(MAX_STALL) > 0) {
                throw new KafkaException("Kafka at %s stopped answering. Check that the broker runs."
                        .formatted(topics.bootstrapServers()));
            }
        }
    }

    private boolean reached(Map<TopicPartition, Long> ends) {
        return ends.entrySet().stream().allMatch(end -> consumer.position(end.getKey()) >= end.getValue());
    }

    @Override
    public void close() {
        consumer.close(CloseOptions.timeout(Duration.ZERO));
    }
}
