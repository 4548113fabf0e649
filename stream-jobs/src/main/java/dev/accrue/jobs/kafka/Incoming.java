package dev.accrue.jobs.kafka;

import com.google.common.primitives.Bytes;
import dev.accrue.events.RejectEvent;
import java.util.Objects;
import org.apache.kafka.clients.consumer.ConsumerRecord;
import org.apache.kafka.common.header.Header;
import org.apache.kafka.common.header.Headers;
import org.jspecify.annotations.Nullable;

/**
 * A Kafka record as it was read. Jobs pass bytes on, so that a reject can show exactly what came. The serve job's
 * savepoints hold this class's name, so it cannot be renamed or moved.
 */
public record Incoming(String topic, int partition, long offset, long time, byte[] value) {
    public static Incoming of(ConsumerRecord<byte[], byte[]> record) {
        return new Incoming(
                record.topic(),
                record.partition(),
                record.offset(),
                record.timestamp(),
                framed(record.value(), record.headers()));
    }

    /** Newer Confluent clients send the frame as a header. Before the value, it is as older ones send it. */
    public static byte[] framed(byte @Nullable [] value, Headers headers) {
        return framed(value, headers, "__value_schema_id");
    }

    static byte[] framed(byte @Nullable [] value, Headers headers, String header) {
        Header frame = headers.lastHeader(header);
        if (value == null) {
            return new byte[0];
        }
        return frame == null || frame.value() == null ? value : Bytes.concat(frame.value(), value);
    }

    public Incoming with(byte[] otherValue) {
        return new Incoming(topic, partition, offset, time, otherValue);
    }

    /** Unique within the cluster. */
    public String origin() {
        return topic + "-" + partition + "@" + offset;
    }

    public RejectEvent rejected(@Nullable String id, RuntimeException cause) {
        String reason = Objects.requireNonNullElse(cause.getMessage(), cause.toString());
        return new RejectEvent(topic, partition, offset, reason, id, value.length, value, System.currentTimeMillis());
    }
}
