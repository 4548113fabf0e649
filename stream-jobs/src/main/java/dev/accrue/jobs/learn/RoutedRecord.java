package dev.accrue.jobs.learn;

import dev.accrue.jobs.kafka.Incoming;

/** A valid input record, with the model that it is keyed by. Flink serialises only a public record. */
public record RoutedRecord(String model, Incoming record) {}
