package dev.accrue.jobs.learn;

import com.fasterxml.jackson.annotation.JsonInclude;
import com.fasterxml.jackson.annotation.JsonProperty;
import dev.accrue.events.ChunkEvent;
import dev.accrue.events.EventCodec;
import dev.accrue.events.VersionEvent;
import dev.accrue.events.Wire;
import dev.accrue.formats.StoredFormat;
import dev.accrue.jobs.Store;
import dev.accrue.learner.LearnerState;
import dev.accrue.learner.Recipe;
import dev.accrue.settings.InvalidInputException;
import java.util.ArrayList;
import java.util.HashSet;
import java.util.List;
import java.util.Map;
import java.util.NavigableMap;
import java.util.Objects;
import java.util.Optional;
import java.util.Set;
import java.util.TreeMap;
import java.util.stream.IntStream;
import org.jspecify.annotations.Nullable;

/**
 * One model's versions: which one is served, the learner's state after each recent one, and which chunks can be
 * deleted.
 */
final class VersionHistory {
    /** A reader never has to apply more deltas than this, less one. */
    private static final int MAX_CHAIN = 10;

    private static final String KEY = "history";
    private static final StoredFormat<Saved> FORMAT = new StoredFormat<>("learner history", 1, Saved.class);

    private final String model;
    private final Store store;
    private final int kept;
    private final NavigableMap<Integer, Entry> entries = new TreeMap<>();
    private long steps;
    private long released;
    private int served;
    private @Nullable Map<String, String> restoredHeadSettings;
    private @Nullable VersionEvent servedEvent;

    /** A version whose weights are on the topic. Only one that is {@code restorable} has its state here. */
    private record Entry(
            int version,
            @Nullable Integer parent,
            boolean snapshot,
            int chunks,
            @JsonProperty("batch") @Nullable String group,
            boolean held,
            boolean restorable) {}

    /** @param headSettings those of the backup that the model started from */
    private record Saved(
            long steps,
            long released,
            int served,
            List<Entry> entries,

            @JsonInclude(JsonInclude.Include.NON_NULL) @Nullable
            Map<String, String> headSettings) {}

    /** What a backup holds of the history, beside the served version. */
    record Summary(long steps, long released, Map<String, String> headSettings) {}

    VersionHistory(String model, Store store, int kept) {
        this.model = model;
        this.store = store;
        this.kept = kept;
        Saved saved = store.read(KEY, FORMAT).orElse(new Saved(0, 0, 0, List.of(), null));
        steps = saved.steps();
        released = saved.released();
        restoredHeadSettings = saved.headSettings();
        saved.entries().forEach(entry -> entries.put(entry.version(), entry));
        serve(saved.served());
    }

    /** 0 before the first. */
    int newest() {
        return entries.isEmpty() ? 0 : entries.lastKey();
    }

    /** The version that is served and built on. */
    @Nullable
    VersionEvent served() {
        return servedEvent;
    }

    /** The learner's state after that version. */
    byte @Nullable [] state() {
        return store.get(stateName(served));
    }

    /** The oldest version after {@code version} whose state is kept. */
    Optional<Integer> keptAfter(int version) {
        return entries.tailMap(version, false).values().stream()
                .filter(Entry::restorable)
                .map(Entry::version)
                .findFirst();
    }

    LearnerState keptState(int version) {
        return LearnerState.fromBytes(Objects.requireNonNull(store.get(stateName(version))));
    }

    /** The weights must be the same. */
    void replaceState(int version, LearnerState state) {
        store.put(stateName(version), state.toBytes());
    }

    /** Whether the version is neither among the newest {@code listed}, nor needed for one that is kept. */
    boolean isOver(int version, int listed) {
        return version <= newest() - listed && !entries.containsKey(version);
    }

    Summary summary() {
        return new Summary(steps, released, headSettings());
    }

    /** Makes a backup's version the first of a model that has none. */
    void startFrom(VersionEvent version, byte[] state, Summary summary) {
        steps = summary.steps();
        released = summary.released();
        restoredHeadSettings = summary.headSettings();
        add(version, state, false);
    }

    /** The state after the newest version, if the gate holds that one and it was built on the served one. */
    byte @Nullable [] heldState() {
        Entry last = entries.get(newest());
        return last != null && last.held() && Objects.equals(last.parent(), served)
                ? store.get(stateName(last.version()))
                : null;
    }

    /** The settings with which the served heads were fitted. Neither a compression nor test samples fit any. */
    Map<String, String> headSettings() {
        return lineage(served, false).stream()
                .map(version -> store.get(eventName(version)))
                .filter(Objects::nonNull)
                .map(stored -> EventCodec.decode(stored, VersionEvent.class))
                .filter(version ->
                        !Recipe.of(version.settings()).compresses() && (version.trained() > 0 || version.tested() == 0))
                .findFirst()
                .map(version -> Recipe.learning(version.settings()))
                .or(() -> Optional.ofNullable(restoredHeadSettings))
                .or(() -> Optional.ofNullable(servedEvent).map(version -> Recipe.learning(version.settings())))
                .orElse(Map.of());
    }

    /** Whether the next version may travel as a delta from the served one. */
    boolean allowsDelta() {
        return served > 0 && lineage(served, true).size() < MAX_CHAIN;
    }

    /** How many rounds of learning have passed the gate. */
    long released() {
        return released;
    }

    /** How many the journal has. */
    long steps() {
        return steps;
    }

    /** The number of a step for the journal. */
    long nextStep() {
        steps++;
        save();
        return steps;
    }

    /** Records a published version, and returns tombstones for the chunks that no kept version needs. */
    List<ChunkEvent> add(VersionEvent version, byte[] state, boolean learns) {
        entries.put(
                version.version(),
                new Entry(
                        version.version(),
                        version.parent(),
                        version.snapshot(),
                        version.chunks(),
                        version.batch(),
                        version.held() != null,
                        true));
        store.put(stateName(version.version()), state);
        store.put(eventName(version.version()), EventCodec.encode(version, Wire.AVRO));
        serve(version.held() == null ? version.version() : served);
        released += version.held() == null && learns ? 1 : 0;
        Set<Integer> needed = new HashSet<>();
        for (Entry entry : List.copyOf(entries.values())) {
            if (entry.version() == served || (entry.restorable() && entry.version() > newest() - kept)) {
                needed.addAll(lineage(entry.version(), true));
            } else if (entry.restorable()) {
                store.remove(stateName(entry.version()));
                store.remove(eventName(entry.version()));
                entries.put(
                        entry.version(),
                        new Entry(
                                entry.version(),
                                entry.parent(),
                                entry.snapshot(),
                                entry.chunks(),
                                entry.group(),
                                entry.held(),
                                false));
            }
        }
        List<ChunkEvent> retired = entries.values().stream()
                .filter(entry -> !needed.contains(entry.version()))
                .flatMap(entry -> IntStream.range(0, entry.chunks())
                        .mapToObj(index -> new ChunkEvent(model, entry.version(), index, new byte[0])))
                .toList();
        entries.keySet().retainAll(needed);
        save();
        return retired;
    }

    /**
     * Makes an earlier version the served one. Returns the sample groups whose rounds this undoes.
     *
     * @throws InvalidInputException if that version cannot be restored
     */
    List<String> restore(int version, boolean promotes) {
        Entry entry = entries.get(version);
        if (entry == null || !entry.restorable()) {
            throw new InvalidInputException(
                    version > newest()
                            ? "The model '%s' has no version %d. Its newest is %d.".formatted(model, version, newest())
                            : "Version %d of '%s' is no longer kept, because keep-versions is %d. Choose a later one."
                                    .formatted(version, model, kept));
        } else if (entry.held() && !promotes) {
            throw new InvalidInputException("The gate holds version %d of '%s'. To serve it all the same, promote it."
                    .formatted(version, model));
        }
        entries.put(
                version,
                new Entry(version, entry.parent(), entry.snapshot(), entry.chunks(), entry.group(), false, true));
        serve(version);
        save();
        List<Integer> learned = lineage(version, false);
        return entries.values().stream()
                .filter(other -> !learned.contains(other.version()))
                .map(Entry::group)
                .filter(Objects::nonNull)
                .toList();
    }

    /** The version and its ancestors that are still here, perhaps only as far as a snapshot. */
    private List<Integer> lineage(int version, boolean toSnapshot) {
        List<Integer> lineage = new ArrayList<>();
        for (Entry entry = entries.get(version); entry != null; ) {
            lineage.add(entry.version());
            entry = entry.parent() == null || (toSnapshot && entry.snapshot()) ? null : entries.get(entry.parent());
        }
        return lineage;
    }

    private void serve(int version) {
        served = version;
        byte[] stored = store.get(eventName(version));
        servedEvent = stored == null ? null : EventCodec.decode(stored, VersionEvent.class);
    }

    private void save() {
        store.write(
                KEY, FORMAT, new Saved(steps, released, served, List.copyOf(entries.values()), restoredHeadSettings));
    }

    private static String stateName(int version) {
        return "state/" + version;
    }

    private static String eventName(int version) {
        return "version/" + version;
    }
}
