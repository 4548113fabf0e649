/**
 * Accrue as a library: learn, predict, save and load in one process, with neither Kafka nor Flink. Start at {@link
 * dev.accrue.api.Accrue}.
 */
package dev.accrue.api;
