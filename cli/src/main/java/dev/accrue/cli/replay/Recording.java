package dev.accrue.cli.replay;

import com.google.common.base.Suppliers;
import com.google.common.collect.ImmutableList;
import com.google.common.collect.Iterables;
import com.google.common.primitives.Bytes;
import dev.accrue.events.BadEventException;
import dev.accrue.events.ChunkEvent;
import dev.accrue.events.ConfluentCodec;
import dev.accrue.events.Event;
import dev.accrue.events.EventCodec;
import dev.accrue.events.ExpertEvent;
import dev.accrue.events.JournalEvent;
import dev.accrue.events.SampleEvent;
import dev.accrue.events.Topic;
import dev.accrue.events.VersionEvent;
import dev.accrue.events.Wire;
import dev.accrue.formats.FormatVersions;
import dev.accrue.jobs.kafka.Incoming;
import dev.accrue.jobs.kafka.TopicReader;
import dev.accrue.jobs.kafka.Topics;
import dev.accrue.jobs.learn.ModelBackup;
import dev.accrue.settings.InvalidInputException;
import dev.accrue.settings.Names;
import dev.accrue.settings.Setting;
import java.io.EOFException;
import java.io.IOException;
import java.io.InputStream;
import java.io.UncheckedIOException;
import java.nio.ByteBuffer;
import java.nio.ByteOrder;
import java.nio.channels.Channels;
import java.nio.channels.FileChannel;
import java.nio.file.Files;
import java.nio.file.NoSuchFileException;
import java.nio.file.Path;
import java.nio.file.StandardOpenOption;
import java.util.Collections;
import java.util.Comparator;
import java.util.HashMap;
import java.util.HashSet;
import java.util.LinkedHashMap;
import java.util.List;
import java.util.Map;
import java.util.NavigableMap;
import java.util.Objects;
import java.util.Optional;
import java.util.Set;
import java.util.SortedMap;
import java.util.TreeMap;
import java.util.UUID;
import java.util.function.BiConsumer;
import java.util.function.Supplier;
import java.util.stream.Collectors;
import java.util.stream.IntStream;
import java.util.stream.Stream;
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
 * the schemas of those. Samples and uploads wait in a temporary file, and only where they lie is held in memory.
 */
public final class Recording implements AutoCloseable {
    private static final String VERSION = "accrue.version";
    /** In place of a topic, for the step that starts from a backup which no topic held. */
    private static final String START = "start";

    private static final String SCHEMA = "accrue.schema.";
    private static final FormatVersions<Migration> VERSIONS = new FormatVersions<>(List.of());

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

    private final FileChannel spool;
    private final Map<String, Place> places = new HashMap<>();
    private final Map<String, NavigableMap<Long, SortedMap<Integer, JournalEvent>>> journal = new LinkedHashMap<>();
    private final Map<String, Map<Integer, VersionEvent>> versions = new HashMap<>();
    private final Supplier<List<JournalEvent>> steps = Suppliers.memoize(this::joinSteps);

    private record Place(long position, int length) {}

    /** Turns an entry of one format version into one of the next. It gets and returns today's fields. */
    @FunctionalInterface
    interface Migration {
        GenericRecord apply(GenericRecord entry);
    }

    private Recording() throws IOException {
        spool = FileChannel.open(
                Files.createTempFile("accrue", ".recording"),
                StandardOpenOption.READ,
                StandardOpenOption.WRITE,
                StandardOpenOption.DELETE_ON_CLOSE);
    }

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

    public static Recording read(Path file) throws IOException {
        return read(file, VERSIONS);
    }

    static Recording read(Path file, FormatVersions<Migration> versions) throws IOException {
        Recording recording = new Recording();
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
                recording.take(topic, written);
            }
            if (!topic.equals("end")) {
                throw new EOFException("it ends early");
            }
            return recording;
        } catch (IOException | RuntimeException unusable) {
            recording.close();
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

    private void take(String topic, byte[] value) throws IOException {
        if (topic.equals(START)) {
            JournalEvent start = EventCodec.decode(value, JournalEvent.class);
            stepsOf(start).headMap(start.step(), true).clear();
            stepsOf(start).put(start.step(), new TreeMap<>(Map.of(0, start)));
            return;
        }
        Event event = RECORDED.stream()
                .filter(known -> Setting.word(known).equals(topic))
                .findFirst()
                .flatMap(known -> decode(known, value))
                .orElse(null);
        String key = keyOf(event);
        if (key != null && !places.containsKey(key)) {
            places.put(key, new Place(spool.size(), value.length));
            Channels.newOutputStream(spool.position(spool.size())).write(value);
        } else if (event instanceof JournalEvent part && part.action() == JournalEvent.Action.DELETE) {
            journal.remove(part.model());
        } else if (event instanceof JournalEvent part) {
            NavigableMap<Long, SortedMap<Integer, JournalEvent>> own = stepsOf(part);
            if (part.action() == JournalEvent.Action.START) {
                own.clear();
            }
            // A learner that lost its checkpoints starts its numbers again, and its history is the one that goes on.
            own.tailMap(part.step(), part.part() == 0).clear();
            own.computeIfAbsent(part.step(), unused -> new TreeMap<>()).put(part.part(), part);
        } else if (event instanceof VersionEvent version) {
            versions.computeIfAbsent(version.model(), unused -> new HashMap<>()).put(version.version(), version);
        }
    }

    private NavigableMap<Long, SortedMap<Integer, JournalEvent>> stepsOf(JournalEvent step) {
        return journal.computeIfAbsent(step.model(), unused -> new TreeMap<>());
    }

    private static @Nullable String keyOf(@Nullable Event event) {
        if (event instanceof ExpertEvent.Upload piece) {
            return uploadKey(piece.batch(), piece.index());
        } else if (event instanceof ExpertEvent.Backup piece) {
            return uploadKey(piece.batch(), piece.index());
        }
        return event instanceof SampleEvent sample ? sample.fingerprint() : null;
    }

    private List<JournalEvent> joinSteps() {
        return ImmutableList.copyOf(Iterables.mergeSorted(
                journal.values().stream()
                        .map(own -> own.values().stream()
                                .map(parts -> JournalEvent.join(List.copyOf(parts.values())))
                                .toList())
                        .toList(),
                Comparator.comparingLong(JournalEvent::time)));
    }

    /** Each model's in their order, and all by time. */
    public List<JournalEvent> steps() {
        return steps.get();
    }

    /** In the order of their first steps. */
    public List<String> models() {
        return steps().stream().map(JournalEvent::model).distinct().toList();
    }

    public int largestRound() {
        return steps().stream().mapToInt(step -> step.samples().size()).max().orElse(0);
    }

    public Optional<VersionEvent> version(String model, @Nullable Integer number) {
        return Optional.ofNullable(
                versions.getOrDefault(model, Collections.emptyMap()).get(number));
    }

    /** The model's first, which names its backbone. */
    public Optional<VersionEvent> firstVersion(String model) {
        return steps().stream()
                .filter(step -> step.model().equals(model))
                .flatMap(step -> version(model, step.version()).stream())
                .findFirst();
    }

    /** What the topics had already lost when the run was recorded, if anything. */
    public Optional<String> gap() {
        return models().stream().flatMap(model -> gap(model).stream()).findFirst();
    }

    private Optional<String> gap(String model) {
        List<JournalEvent> own =
                steps().stream().filter(step -> step.model().equals(model)).toList();
        long number =
                own.get(0).action() == JournalEvent.Action.START ? own.get(0).step() : 1;
        Set<@Nullable Integer> made = new HashSet<>();
        for (JournalEvent step : own) {
            if (step.step() != number || !keys(step).allMatch(places::containsKey)) {
                return Optional.of(("Step %d of the model '%s' had left the topics before it was recorded, so the run"
                                + " cannot be replayed. Record --from a later backup, or raise the topics' retention.")
                        .formatted(number, model));
            } else if (made.add(step.version()) && step.action() == JournalEvent.Action.RESTORE) {
                return Optional.of(
                        ("Step %d of the model '%s' returns to version %d, which its backup lacks, so the run"
                                        + " cannot be replayed. Record --from a later backup.")
                                .formatted(number, model, step.version()));
            }
            number++;
        }
        return Optional.empty();
    }

    public void requireReplayable(List<String> wanted) {
        if (wanted.isEmpty()) {
            throw new InvalidInputException("The recording holds no round. Record again once a version is out.");
        }
        for (String model : wanted) {
            if (!journal.containsKey(model)) {
                throw Names.unknown("model", model, models());
            }
            gap(model).ifPresent(gap -> {
                throw new InvalidInputException(gap);
            });
        }
    }

    /** The expert or the backup that a step names. */
    byte[] upload(JournalEvent step) {
        return Bytes.concat(inputs(step)
                .map(piece -> piece instanceof ExpertEvent.Backup backup
                        ? backup.bytes()
                        : ((ExpertEvent.Upload) piece).bytes())
                .toArray(byte[][]::new));
    }

    /** The samples or the pieces of an upload that a step names. */
    Stream<Event> inputs(JournalEvent step) {
        Class<? extends Event> type = step.chunks() > 0 ? ExpertEvent.class : SampleEvent.class;
        return keys(step).map(places::get).map(place -> {
            try {
                return EventCodec.decode(
                        Channels.newInputStream(spool.position(place.position()))
                                .readNBytes(place.length()),
                        type);
            } catch (IOException unreadable) {
                throw new UncheckedIOException(unreadable);
            }
        });
    }

    private static Stream<String> keys(JournalEvent step) {
        return Stream.concat(
                step.action() == JournalEvent.Action.ERASE ? Stream.empty() : step.samples().stream(),
                IntStream.range(0, step.chunks()).mapToObj(index -> uploadKey(step.batch(), index)));
    }

    private static String uploadKey(@Nullable String batch, int index) {
        return index + " " + batch;
    }

    @Override
    public void close() throws IOException {
        spool.close();
    }
}
