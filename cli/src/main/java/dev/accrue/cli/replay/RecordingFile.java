package dev.accrue.cli.replay;

import dev.accrue.events.BadEventException;
import dev.accrue.events.ChunkEvent;
import dev.accrue.events.ConfluentCodec;
import dev.accrue.events.Event;
import dev.accrue.events.EventCodec;
import dev.accrue.events.ExpertEvent;
import dev.accrue.events.Topic;
import dev.accrue.events.Wire;
import dev.accrue.formats.FormatVersions;
import dev.accrue.jobs.kafka.Incoming;
import dev.accrue.jobs.kafka.TopicReader;
import dev.accrue.jobs.kafka.Topics;
import dev.accrue.jobs.learn.ModelBackup;
import dev.accrue.settings.InvalidInputException;
import dev.accrue.settings.Setting;
import java.io.EOFException;
import java.io.IOException;
import java.io.InputStream;
import java.nio.ByteBuffer;
import java.nio.ByteOrder;
import java.nio.file.Files;
import java.nio.file.NoSuchFileException;
import java.nio.file.Path;
import java.util.List;
import java.util.Objects;
import java.util.Optional;
import java.util.Set;
import java.util.UUID;
import java.util.function.BiConsumer;
import java.util.stream.Collectors;
import org.apache.avro.Schema;
import org.apache.avro.SchemaBuilder;
import org.apache.avro.SchemaNormalization;
import org.apache.avro.file.CodecFactory;
import org.apache.avro.file.DataFileStream;
import org.apache.avro.file.DataFileWriter;
import org.apache.avro.generic.GenericDatumReader;
import org.apache.avro.generic.GenericDatumWriter;
import org.apache.avro.generic.GenericRecord;
import org.apache.avro.generic.GenericRecordBuilder;
import org.apache.flink.util.function.ThrowingRunnable;
import org.jspecify.annotations.Nullable;

/**
 * A run as an Avro container file. Each entry is one record of a topic, as it was written; the file's metadata holds
 * the schemas of those.
 */
public final class RecordingFile {
    private static final String VERSION = "accrue.version";
    /** In place of a topic, for the step that starts from a backup which no topic held. */
    static final String START = "start";

    private static final String SCHEMA = "accrue.schema.";
    static final FormatVersions<Migration> VERSIONS = new FormatVersions<>(List.of());

    /** A field that is added needs a default, which Avro gives to the entries of earlier files. */
    private static final Schema ENTRY = SchemaBuilder.record("Entry")
            .namespace("dev.accrue.recording")
            .fields()
            .requiredString("topic")
            .requiredInt("partition")
            .requiredLong("offset")
            .requiredLong("time")
            .requiredBytes("value")
            .endRecord();

    /** The journal first, so that everything which its steps name is there when the other topics are read. */
    private static final List<Topic> RECORDED = List.of(
            Topic.JOURNAL, Topic.ADAPTERS, Topic.TASKS, Topic.SAMPLES, Topic.EXPERTS, Topic.REQUESTS, Topic.FEEDBACK);

    /** Turns an entry of one format version into one of the next. It gets and returns today's fields. */
    @FunctionalInterface
    interface Migration {
        GenericRecord apply(GenericRecord entry);
    }

    @FunctionalInterface
    interface EntryReader {
        void take(String topic, byte[] value) throws IOException;
    }

    private RecordingFile() {}

    /**
     * All that is committed now, of one {@code model} or of all. The file appears once it is whole.
     *
     * @param start a backup of that model, which takes the place of the steps before it
     */
    public static void write(Path file, Topics topics, @Nullable String model, @Nullable ModelBackup start)
            throws IOException {
        Path partial = file.resolveSibling(file.getFileName() + ".partial");
        try (DataFileWriter<GenericRecord> writer =
                new DataFileWriter<>(new GenericDatumWriter<GenericRecord>(ENTRY))) {
            writer.setCodec(CodecFactory.deflateCodec(6))
                    .setMeta(VERSION, String.valueOf(VERSIONS.current()))
                    .setMeta("accrue.prefix", topics.prefix());
            EventCodec.schemas().forEach((name, schema) -> writer.setMeta(SCHEMA + name, schema));
            writer.create(ENTRY, partial.toFile());
            long[] count = {0};
            BiConsumer<String, Incoming> append = (topic, record) -> {
                ThrowingRunnable.unchecked(() -> writer.append(entry(topic, record)))
                        .run();
                count[0]++;
            };
            for (Topic topic : RECORDED) {
                try (TopicReader reader = new TopicReader(topics, topic)) {
                    reader.readToEnd(found -> {
                        Incoming record = selfContained(found, topics);
                        if (isRecorded(decode(topic, record.value()).orElse(null), model)) {
                            append.accept(Setting.word(topic), record);
                        }
                    });
                }
            }
            if (start != null) {
                appendStart(start, Objects.requireNonNull(model), append);
            }
            // Avro reads a file that is cut off between two blocks as a shorter one.
            writer.append(entry("end", new Incoming("", 0, count[0], System.currentTimeMillis(), new byte[0])));
        }
        Files.move(partial, file);
    }

    private static boolean isRecorded(@Nullable Event event, @Nullable String model) {
        if (event instanceof ChunkEvent || (event instanceof ExpertEvent.Backup piece && !piece.restore())) {
            return false;
        }
        return model == null
                || (event != null
                        && EventCodec.toJson(event).path("model").asText(model).equals(model));
    }

    private static void appendStart(ModelBackup backup, String model, BiConsumer<String, Incoming> append) {
        String batch = UUID.randomUUID().toString();
        long time = backup.version().time();
        BiConsumer<String, Event> add = (topic, event) ->
                append.accept(topic, new Incoming("", 0, 0, time, EventCodec.encode(event, Wire.AVRO)));
        List<ExpertEvent.Backup> pieces = ExpertEvent.Backup.cut(model, batch, true, backup.toBytes());
        pieces.forEach(piece -> add.accept(Setting.word(Topic.EXPERTS), piece));
        add.accept(Setting.word(Topic.ADAPTERS), backup.versionOf(model, batch));
        add.accept(START, backup.start(model, batch, pieces.size(), time));
    }

    /** A schema's id means something only to one registry, so such a record is kept as single-object Avro. */
    private static Incoming selfContained(Incoming record, Topics topics) {
        try {
            return ConfluentCodec.isFramed(record.value())
                    ? record.with(EventCodec.encode(topics.decode(record), Wire.AVRO))
                    : record;
        } catch (BadEventException rejectedAtTheTime) {
            return record;
        }
    }

    private static GenericRecord entry(String topic, Incoming record) {
        return new GenericRecordBuilder(ENTRY)
                .set("topic", topic)
                .set("partition", record.partition())
                .set("offset", record.offset())
                .set("time", record.time())
                .set("value", ByteBuffer.wrap(record.value()))
                .build();
    }

    static void read(Path file, FormatVersions<Migration> versions, EntryReader reader) {
        try (InputStream bytes = Files.newInputStream(file);
                DataFileStream<GenericRecord> entries = new DataFileStream<>(bytes, new GenericDatumReader<>(ENTRY))) {
            String version = entries.getMetaString(VERSION);
            if (version == null) {
                throw new InvalidInputException(
                        "%s is Avro, but no recording. Give a file from 'accrue record'.".formatted(file));
            }
            List<Migration> due = versions.migrationsFrom(version, file.toString());
            Set<Long> writersSchemas = fingerprints(entries);
            String topic = "";
            for (GenericRecord stored : entries) {
                GenericRecord entry = stored;
                for (Migration migration : due) {
                    entry = migration.apply(entry);
                }
                topic = entry.get("topic").toString();
                ByteBuffer value = (ByteBuffer) entry.get("value");
                byte[] written = new byte[value.remaining()];
                value.get(written);
                // What the recorder could not read either was rejected at the time, and played no part in the run.
                if (EventCodec.hasUnknownSchema(written) && writersSchemas.contains(fingerprint(written))) {
                    throw new InvalidInputException(
                            "%s holds events of a later release of Accrue. Upgrade Accrue.".formatted(file));
                }
                reader.take(topic, written);
            }
            if (!topic.equals("end")) {
                throw new EOFException("it ends early");
            }
        } catch (IOException | RuntimeException unusable) {
            throw unusable instanceof InvalidInputException explained
                    ? explained
                    : new InvalidInputException(
                            "%s is no whole recording (%s). Give a file from 'accrue record'."
                                    .formatted(
                                            file,
                                            unusable instanceof NoSuchFileException
                                                    ? "it does not exist"
                                                    : unusable.getMessage()),
                            unusable);
        }
    }

    /** Those of the events' schemas that the file's writer knew. */
    private static Set<Long> fingerprints(DataFileStream<GenericRecord> file) {
        return file.getMetaKeys().stream()
                .filter(key -> key.startsWith(SCHEMA))
                .map(key ->
                        SchemaNormalization.parsingFingerprint64(new Schema.Parser().parse(file.getMetaString(key))))
                .collect(Collectors.toSet());
    }

    /** It follows the two bytes that mark single-object Avro. */
    private static long fingerprint(byte[] singleObject) {
        return ByteBuffer.wrap(singleObject).order(ByteOrder.LITTLE_ENDIAN).getLong(2);
    }

    private static Optional<Event> decode(Topic topic, byte[] value) {
        try {
            return Optional.of(EventCodec.decode(value, topic.carries()));
        } catch (BadEventException rejectedAtTheTime) {
            return Optional.empty();
        }
    }

    /** Empty for an entry of no topic, too. */
    static Optional<Event> decode(String topic, byte[] value) {
        return RECORDED.stream()
                .filter(known -> Setting.word(known).equals(topic))
                .findFirst()
                .flatMap(known -> decode(known, value));
    }
}
