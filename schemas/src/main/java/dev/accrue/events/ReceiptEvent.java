package dev.accrue.events;

/**
 * Ends a model's part of a transaction: its first so many {@code events} for adapters and journal are delivered. One
 * with none is written as a tombstone.
 */
public record ReceiptEvent(String model, long events) implements Event {}
