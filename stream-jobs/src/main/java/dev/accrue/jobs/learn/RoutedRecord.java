package dev.accrue.jobs.learn;

import dev.accrue.jobs.kafka.Incoming;

/** A valid input record, with the model that it is keyed by. */
public record RoutedRecord(String model, Incoming record) {}
