package dev.accrue.events;

/** Ends a model's part of a transaction: its first so many {@code events} for adapters and journal are delivered. */
public record ReceiptEvent(String model, long events) implements Event {}
