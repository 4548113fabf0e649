/**
 * Predictions inside your own Flink job, with no round trip: the provider {@code accrue} for SQL's {@code CREATE
 * MODEL}, and {@link dev.accrue.flink.ModelFunction} for a DataStream.
 */
package dev.accrue.flink;
