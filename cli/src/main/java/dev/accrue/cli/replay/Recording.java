package dev.accrue.cli.replay;

import com.google.common.base.Suppliers;
import com.google.common.collect.ImmutableList;
import com.google.common.collect.Iterables;
import com.google.common.primitives.Bytes;
import dev.accrue.events.Event;
import dev.accrue.events.EventCodec;
import dev.accrue.events.ExpertEvent;
import dev.accrue.events.JournalEvent;
import dev.accrue.events.SampleEvent;
import dev.accrue.events.VersionEvent;
import dev.accrue.formats.FormatVersions;
import dev.accrue.settings.InvalidInputException;
import dev.accrue.settings.Names;
import java.io.IOException;
import java.io.UncheckedIOException;
import java.nio.channels.Channels;
import java.nio.channels.FileChannel;
import java.nio.file.Files;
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
import java.util.Optional;
import java.util.Set;
import java.util.SortedMap;
import java.util.TreeMap;
import java.util.function.Supplier;
import java.util.stream.IntStream;
import java.util.stream.Stream;
import org.jspecify.annotations.Nullable;

/**
 * The steps of a recorded run, and their inputs. Samples and uploads wait in a temporary file, and only where they lie
 * is held in memory.
 */
public final class Recording implements AutoCloseable {
    private final FileChannel spool;
    private final Map<String, Place> places = new HashMap<>();
    private final Map<String, NavigableMap<Long, SortedMap<Integer, JournalEvent>>> journal = new LinkedHashMap<>();
    private final Map<String, Map<Integer, VersionEvent>> versions = new HashMap<>();
    private final Supplier<List<JournalEvent>> steps = Suppliers.memoize(this::joinSteps);

    private record Place(long position, int length) {}

    private Recording() throws IOException {
        spool = FileChannel.open(
                Files.createTempFile("accrue", ".recording"),
                StandardOpenOption.READ,
                StandardOpenOption.WRITE,
                StandardOpenOption.DELETE_ON_CLOSE);
    }

    public static Recording read(Path file) throws IOException {
        return read(file, RecordingFile.VERSIONS);
    }

    static Recording read(Path file, FormatVersions<RecordingFile.Migration> versions) throws IOException {
        Recording recording = new Recording();
        try {
            RecordingFile.read(file, versions, recording::take);
            return recording;
        } catch (RuntimeException unusable) {
            recording.close();
            throw unusable;
        }
    }

    private void take(String topic, byte[] value) throws IOException {
        if (topic.equals(RecordingFile.START)) {
            JournalEvent start = EventCodec.decode(value, JournalEvent.class);
            stepsOf(start).headMap(start.step(), true).clear();
            stepsOf(start).put(start.step(), new TreeMap<>(Map.of(0, start)));
            return;
        }
        Event event = RecordingFile.decode(topic, value).orElse(null);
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
            own.computeIfAbsent(part.step(), _ -> new TreeMap<>()).put(part.part(), part);
        } else if (event instanceof VersionEvent version) {
            versions.computeIfAbsent(version.model(), _ -> new HashMap<>()).put(version.version(), version);
        }
    }

    private NavigableMap<Long, SortedMap<Integer, JournalEvent>> stepsOf(JournalEvent step) {
        return journal.computeIfAbsent(step.model(), _ -> new TreeMap<>());
    }

    private static @Nullable String keyOf(@Nullable Event event) {
        return switch (event) {
            case ExpertEvent.Upload piece -> uploadKey(piece.batch(), piece.index());
            case ExpertEvent.Backup piece -> uploadKey(piece.batch(), piece.index());
            case SampleEvent sample -> sample.fingerprint();
            case null, default -> null;
        };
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
