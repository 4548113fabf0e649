package dev.accrue.events;

/** How events are written. All are always read. */
public enum Wire {
    /** Avro's single-object encoding. */
    AVRO,
    JSON,
    /** Avro in Confluent's framing, which needs a schema registry: see {@link ConfluentCodec}. */
    CONFLUENT
}
