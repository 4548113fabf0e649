package dev.accrue.jobs.kafka;

import com.google.common.collect.Iterables;
import com.google.common.collect.Sets;
import dev.accrue.events.BadEventException;
import dev.accrue.events.ChunkEvent;
import dev.accrue.events.Event;
import dev.accrue.events.EventCodec;
import dev.accrue.events.ReleaseEvent;
import dev.accrue.events.TombstoneEvent;
import dev.accrue.events.Topic;
import dev.accrue.events.VersionEvent;
import dev.accrue.serving.ModelWeights;
import dev.accrue.settings.InvalidInputException;
import java.io.ByteArrayOutputStream;
import java.time.Duration;
import java.util.ArrayDeque;
import java.util.Collections;
import java.util.Comparator;
import java.util.Deque;
import java.util.HashMap;
import java.util.HashSet;
import java.util.List;
import java.util.Map;
import java.util.NavigableMap;
import java.util.Objects;
import java.util.Optional;
import java.util.Set;
import java.util.TreeMap;
import java.util.function.Consumer;
import java.util.function.ObjIntConsumer;
import org.jspecify.annotations.Nullable;
import org.slf4j.Logger;
import org.slf4j.LoggerFactory;

/**
 * The versions on the adapters topic. It keeps where each lies, and reads weights only when asked: from the nearest
 * snapshot on. For one thread.
 */
public final class VersionArchive implements AutoCloseable {
    /** How often an idle job looks for new versions. */
    public static final Duration FOLLOW_INTERVAL = Duration.ofMillis(100);

    private static final Logger LOG = LoggerFactory.getLogger(VersionArchive.class);

    /** Twice the most that a learner keeps, counted back from a snapshot that is served. */
    private static final int MAX_INDEXED_VERSIONS = 1000;

    private final Topics topics;
    private final TopicReader reader;
    private final Map<String, NavigableMap<Integer, Location>> byModel = new TreeMap<>();
    private final Map<String, Long> firstChunks = new HashMap<>();
    private final Map<String, Serving> serving = new HashMap<>();
    private ObjIntConsumer<String> listener = (model, version) -> {};
    private Consumer<Event> observer = event -> {};
    private boolean keepsRetired;

    /**
     * {@code restored} holds every version that a release has named, and {@code since} is the newest at the last of
     * them.
     */
    private record Serving(int version, Set<Integer> restored, int since) {
        static final Serving NONE = new Serving(0, Set.of(), 0);
    }

    private record Location(VersionEvent version, int partition, long first, long last) {}

    /** Knows no version until it has read. */
    public VersionArchive(Topics topics) {
        this.topics = topics;
        reader = new TopicReader(topics, Topic.ADAPTERS).withTombstones();
    }

    /** Goes on listing the versions that it has read when they leave the topic, as a client that awaits many must. */
    public VersionArchive keepingRetired() {
        keepsRetired = true;
        return this;
    }

    /** Tells {@code newListener} of each change, from now on, of the version that a model serves; 0 is none. */
    public void onServed(ObjIntConsumer<String> newListener) {
        listener = newListener;
    }

    /** Reads all that is committed now. */
    public VersionArchive catchUp() {
        reader.readToEnd(this::index);
        return this;
    }

    /** Reads all that is written now, waiting for open transactions to commit or abort. */
    public VersionArchive catchUpPastOpenTransactions() {
        reader.readPastOpenTransactions(this::index);
        return this;
    }

    /** Tells {@code newObserver} of each event that is read from now on. */
    public void onEvent(Consumer<Event> newObserver) {
        observer = newObserver;
    }

    /** Reads what has come, waiting up to {@code wait} for it. */
    public void follow(Duration wait) {
        reader.poll(wait).forEach(this::index);
    }

    public Set<String> models() {
        return Collections.unmodifiableSet(byModel.keySet());
    }

    /** Oldest first. */
    public List<VersionEvent> versions(String model) {
        return locations(model).values().stream().map(Location::version).toList();
    }

    /** 0 if there is none. */
    public int newest(String model) {
        return locations(model).isEmpty() ? 0 : locations(model).lastKey();
    }

    /** The number of the version that is served and built on; 0 if there is none. */
    public int served(String model) {
        return serving(model).version();
    }

    /** Whether the gate holds it, and nobody has promoted it. */
    public boolean isHeld(VersionEvent version) {
        return version.held() != null && !serving(version.model()).restored().contains(version.version());
    }

    /** The versions that no rollback has undone, oldest first: the served one, its ancestors, and any held since. */
    public List<VersionEvent> notRolledBack(String model) {
        Set<Integer> lineage = new HashSet<>();
        for (Location step = locations(model).get(served(model));
                step != null && lineage.add(step.version().version()); ) {
            step = locations(model)
                    .get(Objects.requireNonNullElse(step.version().parent(), 0));
        }
        return versions(model).stream()
                .filter(version -> lineage.contains(version.version())
                        || version.version() > serving(model).since())
                .toList();
    }

    private Serving serving(String model) {
        return serving.getOrDefault(model, Serving.NONE);
    }

    private void serve(String model, Serving now) {
        serving.put(model, now);
        listener.accept(model, now.version());
    }

    /**
     * The version {@code number} of the model, or the served one.
     *
     * @throws InvalidInputException if there is none
     */
    public VersionEvent find(String model, @Nullable Integer number) {
        NavigableMap<Integer, Location> locations = locations(model);
        if (locations.isEmpty()) {
            throw new InvalidInputException("The model '%s' has learned nothing yet. %s"
                    .formatted(
                            model,
                            byModel.isEmpty()
                                    ? "Run 'accrue learn FILE', or send samples and close their task."
                                    : "These have: " + String.join(", ", Iterables.limit(models(), 20)) + "."));
        }
        Location location = locations.get(number == null ? served(model) : number);
        if (location == null) {
            throw new InvalidInputException("The model '%s' has no version %d. Its newest is %d."
                    .formatted(model, number == null ? served(model) : number, locations.lastKey()));
        }
        return location.version();
    }

    /** The newest version of each model, oldest first. They say which backbones the models need. */
    public static List<VersionEvent> newestOfEachModel(Topics topics) {
        try (VersionArchive archive = new VersionArchive(topics)) {
            return archive.catchUp().models().stream()
                    .map(model -> archive.find(model, archive.newest(model)))
                    .sorted(Comparator.comparingLong(VersionEvent::time))
                    .toList();
        }
    }

    /** The version that the model serves, if it has one. */
    public Optional<VersionEvent> servedVersion(String model) {
        return Optional.ofNullable(locations(model).get(served(model))).map(Location::version);
    }

    /** The weights of {@code wanted}. Where {@code known} are those of an ancestor, only what follows is read. */
    public ModelWeights weights(VersionEvent wanted, ModelWeights known) {
        Deque<Location> path = new ArrayDeque<>();
        Location step = locations(wanted.model()).get(wanted.version());
        while (step != null && !step.version().weightsSha256().equals(known.sha256())) {
            path.push(step);
            Integer parent = step.version().parent();
            boolean older = parent != null && parent < step.version().version();
            step = step.version().snapshot() || !older
                    ? null
                    : locations(wanted.model()).get(parent);
        }
        ModelWeights weights = known;
        try (TopicReader chunks = new TopicReader(topics, Topic.ADAPTERS)) {
            for (Location location : path) {
                byte[] bytes = payload(chunks, location);
                weights = location.version().snapshot() ? ModelWeights.fromBytes(bytes) : weights.apply(bytes);
            }
        }
        if (!weights.sha256().equals(wanted.weightsSha256())) {
            throw damaged(wanted);
        }
        return weights;
    }

    private byte[] payload(TopicReader chunks, Location location) {
        VersionEvent version = location.version();
        ByteArrayOutputStream bytes = new ByteArrayOutputStream();
        chunks.readRange(location.partition(), location.first(), location.last(), record -> {
            if (decode(record) instanceof ChunkEvent chunk
                    && chunk.model().equals(version.model())
                    && chunk.version() == version.version()) {
                bytes.writeBytes(chunk.bytes());
            }
        });
        if (bytes.size() != version.bytes()) {
            throw damaged(version);
        }
        return bytes.toByteArray();
    }

    private InvalidInputException damaged(VersionEvent version) {
        return new InvalidInputException(
                ("The weights of version %d of the model '%s' are no longer on %s, which has those of the "
                                + "newest keep-versions. Use a later version.")
                        .formatted(version.version(), version.model(), topics.name(Topic.ADAPTERS)));
    }

    private void index(Incoming record) {
        Event event = decode(record);
        Optional.ofNullable(event).ifPresent(observer);
        if (event instanceof ChunkEvent chunk && chunk.index() == 0) {
            firstChunks.put(chunk.model(), record.offset());
        } else if (event instanceof VersionEvent version) {
            long first = Objects.requireNonNullElse(firstChunks.remove(version.model()), record.offset());
            NavigableMap<Integer, Location> locations =
                    byModel.computeIfAbsent(version.model(), unused -> new TreeMap<>());
            // A learner that lost its checkpoints numbers from 1 again, and its versions replace the earlier ones.
            locations.tailMap(version.version(), true).clear();
            locations.put(version.version(), new Location(version, record.partition(), first, record.offset()));
            if (version.snapshot() && version.held() == null) {
                locations.headMap(version.version() - MAX_INDEXED_VERSIONS).clear();
            }
            Serving old = serving(version.model());
            serve(
                    version.model(),
                    new Serving(
                            version.held() == null ? version.version() : old.version(),
                            Set.copyOf(Sets.filter(old.restored(), number -> number < version.version())),
                            Math.min(old.since(), version.version() - 1)));
        } else if (event instanceof ReleaseEvent release
                && locations(release.model()).containsKey(release.version())) {
            serve(
                    release.model(),
                    new Serving(
                            release.version(),
                            Sets.union(serving(release.model()).restored(), Set.of(release.version()))
                                    .immutableCopy(),
                            locations(release.model()).lastKey()));
        } else if (event instanceof TombstoneEvent tombstone) {
            retire(tombstone.model(), tombstone.part());
        }
    }

    private void retire(String model, String part) {
        int version = AdapterKeys.versionOf(part);
        if (part.equals(TombstoneEvent.MODEL)) {
            byModel.remove(model);
            serving.remove(model);
            listener.accept(model, 0);
        } else if (!keepsRetired && part.equals(AdapterKeys.version(version)) && version != served(model)) {
            byModel.computeIfPresent(model, (name, locations) -> {
                locations.remove(version);
                return locations.isEmpty() ? null : locations;
            });
            serving.computeIfPresent(
                    model,
                    (name, old) -> new Serving(
                            old.version(),
                            Sets.difference(old.restored(), Set.of(version)).immutableCopy(),
                            old.since()));
        }
    }

    private NavigableMap<Integer, Location> locations(String model) {
        return byModel.getOrDefault(model, Collections.emptyNavigableMap());
    }

    /** Only the learn job writes here, and only Avro. */
    private static @Nullable Event decode(Incoming record) {
        try {
            return EventCodec.decodeAvro(record.value(), Event.class);
        } catch (BadEventException foreign) {
            LOG.warn("Skipping {}: {}", record.origin(), foreign.getMessage());
            return null;
        }
    }

    @Override
    public void close() {
        reader.close();
    }
}
