package dev.accrue.cli.replay;

import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatThrownBy;

import dev.accrue.events.EventCodec;
import dev.accrue.events.JournalEvent;
import dev.accrue.events.Wire;
import dev.accrue.formats.FormatVersions;
import java.io.IOException;
import java.nio.ByteBuffer;
import java.nio.file.Path;
import java.util.List;
import java.util.Map;
import org.apache.avro.Schema;
import org.apache.avro.SchemaBuilder;
import org.apache.avro.file.DataFileWriter;
import org.apache.avro.generic.GenericData;
import org.apache.avro.generic.GenericDatumWriter;
import org.apache.avro.generic.GenericRecord;
import org.apache.avro.generic.GenericRecordBuilder;
import org.apache.avro.message.BinaryMessageEncoder;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.io.TempDir;

class RecordingTest {
    /** With a field that today's entries lack. */
    private static final Schema ENTRY = SchemaBuilder.record("Entry")
            .namespace("dev.accrue.recording")
            .fields()
            .requiredString("topic")
            .optionalString("key")
            .requiredInt("partition")
            .requiredLong("offset")
            .requiredLong("time")
            .requiredBytes("value")
            .endRecord();

    private static final JournalEvent STEP = new JournalEvent(
            "m",
            1,
            0,
            1,
            JournalEvent.Action.RESTORE,
            "close",
            1,
            "aa",
            Map.of(),
            List.of(),
            null,
            null,
            0,
            List.of(),
            3);

    @TempDir
    private Path folder;

    private Path recording(String topic, byte[] value, Map<String, String> metadata) throws IOException {
        Path file = folder.resolve("run.avro");
        try (DataFileWriter<GenericRecord> writer = new DataFileWriter<>(new GenericDatumWriter<>(ENTRY))) {
            metadata.forEach(writer::setMeta);
            writer.create(ENTRY, file.toFile());
            GenericRecordBuilder entry = new GenericRecordBuilder(ENTRY)
                    .set("partition", 0)
                    .set("offset", 0L)
                    .set("time", 0L);
            writer.append(entry.set("topic", topic)
                    .set("value", ByteBuffer.wrap(value))
                    .build());
            writer.append(entry.set("topic", "end")
                    .set("value", ByteBuffer.allocate(0))
                    .build());
        }
        return file;
    }

    private static RecordingFile.Migration renaming(String from, String to) {
        return entry -> entry.get("topic").toString().equals(from)
                ? new GenericRecordBuilder((GenericData.Record) entry)
                        .set("topic", to)
                        .build()
                : entry;
    }

    @Test
    void entriesOfAnEarlierVersionAreMigratedInOrder() throws IOException {
        Path file = recording("log", EventCodec.encode(STEP, Wire.AVRO), Map.of("accrue.version", "1"));

        try (Recording read = Recording.read(
                file, new FormatVersions<>(List.of(renaming("log", "steps"), renaming("steps", "journal"))))) {
            assertThat(read.steps()).containsExactly(STEP);
        }
    }

    @Test
    void aNewerVersionIsRefused() throws IOException {
        Path file = recording("journal", EventCodec.encode(STEP, Wire.AVRO), Map.of("accrue.version", "99"));

        assertThatThrownBy(() -> Recording.read(file)).hasMessageContainingAll("format version 99", "Upgrade Accrue");
    }

    @Test
    void anUnknownEventIsRefusedIfTheRecorderKnewItAndSkippedIfNot() throws IOException {
        Schema later = SchemaBuilder.record("Journal").fields().endRecord();
        byte[] event = new BinaryMessageEncoder<GenericRecord>(GenericData.get(), later)
                .encode(new GenericData.Record(later))
                .array();

        try (Recording read = Recording.read(recording("journal", event, Map.of("accrue.version", "1")))) {
            assertThat(read.steps()).isEmpty();
        }
        Path file =
                recording("journal", event, Map.of("accrue.version", "1", "accrue.schema.journal.9", later.toString()));
        assertThatThrownBy(() -> Recording.read(file)).hasMessageContaining("events of a later release");
    }
}
