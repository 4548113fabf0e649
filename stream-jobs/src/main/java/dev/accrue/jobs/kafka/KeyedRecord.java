package dev.accrue.jobs.kafka;

import org.apache.kafka.clients.consumer.ConsumerRecord;

/** A record with its key, which is empty if it has none. Flink serialises only a public record. */
public record KeyedRecord(byte[] key, Incoming record) {
    static KeyedRecord of(ConsumerRecord<byte[], byte[]> record) {
        return new KeyedRecord(Incoming.framed(record.key(), record.headers(), "__key_schema_id"), Incoming.of(record));
    }
}
