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
import java.io.BufferedInputStream;
import java.io.BufferedOutputStream;
import java.io.DataInputStream;
import java.io.DataOutputStream;
import java.io.IOException;
import java.io.UncheckedIOException;
import java.nio.channels.Channels;
import java.nio.channels.FileChannel;
import java.nio.file.Files;
import java.nio.file.StandardOpenOption;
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

    private final FileChannel spool;
    private final DataOutputStream writer;
    private final Set<String> tasks = new LinkedHashSet<>();
    private final Map<Long, Long> contentById = new HashMap<>();
    private final Map<Group, NavigableSet<Long>> texts = new HashMap<>();
    private final Set<String> labels = new TreeSet<>(ImageFolder.NATURAL);
    private final Map<String, String> taskOfLabel = new HashMap<>();
    private long contentSum;
    private boolean images;
    private boolean completions;
    private int size;
    private int rejected;
    private boolean splitGiven;

    /** The completions of a task are one group. */
    private record Group(String task, @Nullable String label) {
        static Group of(SampleEvent sample) {
            return new Group(sample.task(), sample.label());
        }
    }

    public Sequence() {
        try {
            spool = FileChannel.open(
                    Files.createTempFile("accrue", ".samples"),
                    StandardOpenOption.READ,
                    StandardOpenOption.WRITE,
                    StandardOpenOption.DELETE_ON_CLOSE);
        } catch (IOException unwritable) {
            throw new UncheckedIOException(unwritable);
        }
        writer = new DataOutputStream(new BufferedOutputStream(Channels.newOutputStream(spool)));
    }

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
        if (size > 0 && images != (sample.image() != null)) {
            throw new BadEventException(
                    "The rows before it hold %s, and a model reads one kind. Put it in another file."
                            .formatted(images ? "images" : "texts"));
        }
        if (size > 0 && completions != (sample.completion() != null)) {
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
        if (!completions) {
            labels.add(sample.target());
        }
        splitGiven |= saysSplit;
        if (!splitGiven) {
            texts.computeIfAbsent(Group.of(sample), unused -> new TreeSet<>()).add(hash(sample.content()));
        }
        byte[] bytes = EventCodec.encode(sample, Wire.AVRO);
        try {
            writer.writeInt(bytes.length);
            writer.write(bytes);
        } catch (IOException unwritable) {
            throw new UncheckedIOException(unwritable);
        }
        contentSum += Hashing.murmur3_128().hashBytes(bytes).asLong();
        size++;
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
        return size;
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
        // By the text's hash, so that copies of one text stay on one side.
        Map<Group, Long> firstTrained = new HashMap<>();
        texts.forEach((group, hashes) -> firstTrained.put(
                group, Iterables.get(hashes, (hashes.size() + SAMPLES_PER_TEST_ROW / 2) / SAMPLES_PER_TEST_ROW)));
        try {
            writer.flush();
            DataInputStream in =
                    new DataInputStream(new BufferedInputStream(Channels.newInputStream(spool.position(0))));
            for (int i = 0; i < size; i++) {
                SampleEvent sample = EventCodec.decode(in.readNBytes(in.readInt()), SampleEvent.class);
                boolean heldOut = !splitGiven
                        && hash(sample.content()) < firstTrained.getOrDefault(Group.of(sample), Long.MIN_VALUE);
                reader.accept(sample.filed(
                        sample.id(),
                        taskOfLabel.getOrDefault(sample.label(), sample.task()),
                        heldOut ? SampleEvent.Split.TEST : sample.split()));
            }
        } catch (IOException unreadable) {
            throw new UncheckedIOException(unreadable);
        }
    }

    @Override
    public void close() {
        try {
            spool.close();
        } catch (IOException unwritable) {
            throw new UncheckedIOException(unwritable);
        }
    }
}
