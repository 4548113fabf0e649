package dev.accrue.jobs.learn;

import dev.accrue.events.EventCodec;
import dev.accrue.events.SampleEvent;
import dev.accrue.events.Wire;
import dev.accrue.jobs.changes.SampleChange;
import dev.accrue.jobs.kafka.Incoming;
import java.util.Arrays;
import java.util.Optional;
import org.jspecify.annotations.Nullable;

/**
 * A valid input record, with the model that it is keyed by. Flink serialises only a public record.
 *
 * @param change null if the record is an event as it stands
 */
public record RoutedRecord(
        String model, Incoming record, @Nullable Converted change) {
    /** A {@link SampleChange} in fields that Flink serialises: a sample in Avro, or else the id to remove. */
    public record Converted(
            byte[] sample, boolean moves, @Nullable String task, String id) {}

    static RoutedRecord of(SampleChange change, Incoming record) {
        if (change instanceof SampleChange.Remove removal) {
            return new RoutedRecord(
                    change.model(), record, new Converted(new byte[0], false, removal.task(), removal.id()));
        }
        SampleChange.Put put = (SampleChange.Put) change;
        return new RoutedRecord(
                change.model(),
                record,
                new Converted(EventCodec.encode(put.sample(), Wire.AVRO), put.moves(), null, ""));
    }

    /** What its crashes count against. Several mappings may each make a sample of one record, even for one model. */
    String work() {
        return change == null
                ? record.origin()
                : record.origin() + " " + model + " " + Arrays.hashCode(change.sample());
    }

    Optional<SampleChange> sampleChange() {
        return Optional.ofNullable(change)
                .map(found -> found.sample().length == 0
                        ? new SampleChange.Remove(model, found.task(), found.id())
                        : new SampleChange.Put(EventCodec.decode(found.sample(), SampleEvent.class), found.moves()));
    }
}
