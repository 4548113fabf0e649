package dev.accrue.cli.files;

import com.google.common.collect.Iterables;
import com.google.common.collect.Lists;
import com.google.common.hash.Hasher;
import com.google.common.hash.Hashing;
import dev.accrue.events.BadEventException;
import dev.accrue.events.EventCodec;
import dev.accrue.events.SampleEvent;
import dev.accrue.events.Wire;
import dev.accrue.settings.InvalidInputException;
import java.util.HashMap;
import java.util.LinkedHashSet;
import java.util.List;
import java.util.Map;
import java.util.NavigableSet;
import java.util.Set;
import java.util.TreeMap;
import java.util.TreeSet;
import java.util.function.Consumer;
import org.jspecify.annotations.Nullable;

/**
 * Tasks and their samples, ready to be sent. The samples wait in a temporary file, and only hashes are held in memory.
 * Where no sample says which split it is in, a tenth of each label's is held out, whatever their order.
 */
public final class Sequence implements AutoCloseable {
    private static final int SAMPLES_PER_TEST_ROW = 10;

    private final Spool<Stored> spool = new Spool<>(Stored.class);
    private final Set<String> tasks = new LinkedHashSet<>();
    private final Map<Long, Long> contentById = new HashMap<>();
    private final Map<Group, NavigableSet<Long>> texts = new HashMap<>();
    private final Set<String> labels = new TreeSet<>(Source.NATURAL);
    private final Map<String, String> taskOfLabel = new HashMap<>();
    private long contentSum;
    private boolean images;
    private boolean completions;
    private boolean lists;
    private boolean tested;
    private int rejected;
    private boolean splitGiven;

    /** The completions of a task are one group, and so are its lists of labels. */
    private record Group(String task, @Nullable String label) {}

    /** A sample, and where the file has it. */
    public record Entry(SampleEvent sample, String place) {
        private Group group() {
            return new Group(sample.task(), sample.label());
        }
    }

    /** An entry in the spool. */
    private record Stored(byte[] sample, String place) {}

    /**
     * A hash that is the same on every machine and in every release, because ids and sample groups are made from it.
     */
    public static long hash(String... parts) {
        Hasher hasher = Hashing.sha256().newHasher();
        for (String part : parts) {
            hasher.putInt(part.length()).putUnencodedChars(part);
        }
        return hasher.hash().asLong();
    }

    /**
     * Adds a sample, unless it repeats one with its id. Call before the first {@link #forEach}.
     *
     * @throws BadEventException if another sample has its id, or its input or target is of another kind than theirs
     */
    public void add(SampleEvent sample, boolean saysSplit) {
        add(new Entry(sample, "sample " + (size() + 1)), saysSplit);
    }

    void add(Entry entry, boolean saysSplit) {
        SampleEvent sample = entry.sample();
        if (size() > 0 && images != (sample.image() != null)) {
            throw new BadEventException(
                    "The rows before it hold %s, and a model reads one kind. Put it in another file."
                            .formatted(images ? "images" : "texts"));
        }
        if (size() > 0 && completions != (sample.completion() != null)) {
            throw new BadEventException(
                    "The rows before it have %s, and a model learns one kind. Put it in another file."
                            .formatted(completions ? "completions" : "labels"));
        }
        images = sample.image() != null;
        completions = sample.completion() != null;
        String id = sample.id();
        if (id != null) {
            long content = hash(sample.target(), sample.content());
            Long earlier =
                    contentById.putIfAbsent(hash(sample.task(), sample.split().name(), id), content);
            if (earlier != null && earlier != content) {
                throw new BadEventException(
                        "An earlier row of its task has the id '%s'. Give each its own.".formatted(id));
            } else if (earlier != null) {
                return;
            }
        }
        tasks.add(sample.task());
        labels.addAll(sample.allLabels());
        lists = sample.labels() != null;
        splitGiven |= saysSplit;
        tested |= sample.split() == SampleEvent.Split.TEST;
        if (!tested) {
            texts.computeIfAbsent(entry.group(), _ -> new TreeSet<>()).add(hash(sample.content()));
        }
        byte[] bytes = EventCodec.encode(sample, Wire.AVRO);
        spool.add(new Stored(bytes, entry.place()));
        contentSum += Hashing.murmur3_128().hashBytes(bytes).asLong();
    }

    /** Holds a tenth out after all if no sample is for testing. Returns whether that changes anything. */
    boolean holdOutUnlessTested() {
        boolean changes = splitGiven && !tested;
        splitGiven &= tested;
        return changes;
    }

    /** Whether each sample has a list of labels, which may be empty. */
    public boolean hasLabelLists() {
        return lists;
    }

    /** In the order in which they are learned: that of their first appearance, or of {@link #cutIntoTasks}. */
    public List<String> tasks() {
        return List.copyOf(tasks);
    }

    /** In name order, numbers by their value. */
    public List<String> labels() {
        return List.copyOf(labels);
    }

    public boolean hasCompletions() {
        return completions;
    }

    public boolean hasImages() {
        return images;
    }

    /** The same for the same samples in the same tasks. */
    public String fingerprint() {
        return contentSum + " " + tasks + " " + new TreeMap<>(taskOfLabel);
    }

    /**
     * Deals the {@link #labels} of a sequence with one task into tasks of that many each. Call after the last {@link
     * #add}.
     */
    public void cutIntoTasks(int labelsPerTask) {
        if (completions) {
            throw new InvalidInputException("The file has completions, and no labels. Leave out --labels-per-task.");
        } else if (lists) {
            throw new InvalidInputException(
                    "A sample with several labels fits no one task. Leave out --labels-per-task.");
        } else if (tasks.size() > 1) {
            throw new InvalidInputException("The file has tasks of its own. Leave out --labels-per-task.");
        }
        tasks.clear();
        for (List<String> part : Lists.partition(labels(), labelsPerTask)) {
            String task = "task-" + (tasks.size() + 1);
            tasks.add(task);
            part.forEach(label -> taskOfLabel.put(label, task));
        }
    }

    public int size() {
        return spool.size();
    }

    /** The rows that were skipped. */
    public int rejected() {
        return rejected;
    }

    void setRejected(int rows) {
        rejected = rows;
    }

    /** Each sample with its split, in the order given. */
    public void forEach(Consumer<SampleEvent> reader) {

        forEachEntry(entry -> reader.accept(entry.sample()));
    }

    /** As {@link #forEach}, with each sample's place. */
    public void forEachEntry(Consumer<Entry> reader) {
        // By the text's hash, so that copies of one text stay on one side.
        Map<Group, Long> firstTrained = new HashMap<>();
        texts.forEach((group, hashes) -> firstTrained.put(
                group, Iterables.get(hashes, (hashes.size() + SAMPLES_PER_TEST_ROW / 2) / SAMPLES_PER_TEST_ROW)));
        spool.forEach((stored, index) -> {
            SampleEvent sample = EventCodec.decode(stored.sample(), SampleEvent.class);
            Group group = new Entry(sample, stored.place()).group();
            boolean heldOut = !splitGiven && hash(sample.content()) < firstTrained.getOrDefault(group, Long.MIN_VALUE);
            SampleEvent filed = sample.filed(
                    sample.id(),
                    taskOfLabel.getOrDefault(sample.label(), sample.task()),
                    heldOut ? SampleEvent.Split.TEST : sample.split());
            reader.accept(new Entry(filed, stored.place()));
        });
    }

    @Override
    public void close() {
        spool.close();
    }
}
