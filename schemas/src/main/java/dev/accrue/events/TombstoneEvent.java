package dev.accrue.events;

/**
 * Stands for a record with no value on the adapters topic, after which compaction removes every record of its key.
 *
 * @param part the key, less the slash and the model's name that end it, such as {@code version/3}
 */
public record TombstoneEvent(String model, String part) implements Event {
    /** No record has this part. Its tombstone tells readers that the model is deleted. */
    public static final String MODEL = "model/0";
}
