package dev.accrue.jobs.kafka;

import dev.accrue.events.Event;
import dev.accrue.events.Wire;
import java.time.Duration;
import java.util.Properties;
import java.util.concurrent.atomic.AtomicReference;
import org.apache.kafka.clients.producer.KafkaProducer;
import org.apache.kafka.clients.producer.ProducerConfig;
import org.apache.kafka.common.KafkaException;
import org.apache.kafka.common.serialization.ByteArraySerializer;
import org.jspecify.annotations.Nullable;

/** Sends events from outside Flink. A record that the broker refuses fails a later call. */
public final class TopicWriter implements AutoCloseable {
    private final Topics topics;
    private final Wire wire;
    private final KafkaProducer<byte[], byte[]> producer;
    private final AtomicReference<@Nullable Exception> failure = new AtomicReference<>();

    public TopicWriter(Topics topics, Wire wire) {
        this.topics = topics;
        this.wire = wire;
        Properties properties = topics.clientProperties();
        properties.putIfAbsent(ProducerConfig.LINGER_MS_CONFIG, "0");
        properties.putIfAbsent(ProducerConfig.BATCH_SIZE_CONFIG, String.valueOf(128 * 1024));
        producer = new KafkaProducer<>(properties, new ByteArraySerializer(), new ByteArraySerializer());
    }

    public void send(Event event) {
        send(Outgoing.of(event, topics, wire));
    }

    @SuppressWarnings("FutureReturnValueIgnored") // The callback has the outcome.
    public void send(Outgoing record) {
        requireNoFailure();
        producer.send(
                record.toRecord(() -> producer.partitionsFor(record.topic()).size()),
                (written, refused) -> failure.compareAndSet(null, refused));
    }

    /** Returns once the broker has all that was sent. */
    public void flush() {
        producer.flush();
        requireNoFailure();
    }

    private void requireNoFailure() {
        Exception refused = failure.get();
        if (refused != null) {
            throw new KafkaException(
                    "Kafka at %s did not take a record: %s".formatted(topics.bootstrapServers(), refused.getMessage()),
                    refused);
        }
    }

    @Override
    public void close() {
        producer.close(Duration.ofSeconds(5));
    }
}
