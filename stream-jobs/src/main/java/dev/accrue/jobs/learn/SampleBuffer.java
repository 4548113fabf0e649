package dev.accrue.jobs.learn;

import com.fasterxml.jackson.annotation.JsonProperty;
import com.google.common.collect.ArrayListMultimap;
import com.google.common.collect.ListMultimap;
import com.google.common.hash.HashCode;
import com.google.common.hash.Hashing;
import com.google.common.math.IntMath;
import dev.accrue.events.EventCodec;
import dev.accrue.events.SampleEvent;
import dev.accrue.events.Wire;
import dev.accrue.jobs.Store;
import java.util.Arrays;
import java.util.Collections;
import java.util.Comparator;
import java.util.HashMap;
import java.util.HashSet;
import java.util.List;
import java.util.Map;
import java.util.Objects;
import java.util.Optional;
import java.util.Set;
import java.util.function.Predicate;
import java.util.stream.LongStream;
import java.util.stream.Stream;

/**
 * The samples of one task or sample group that no round has taken yet, in arrival order. Each is in the store under the
 * buffer's number and its position. Only their hashes are on the heap.
 */
final class SampleBuffer {
    private final Store store;
    private final BufferKey key;
    private final long number;
    private final Map<Long, Digest> digests = new HashMap<>();

    /** By id. Only a buffer that an earlier release stored has an id at several positions. */
    private final ListMultimap<HashCode, Long> positions = ArrayListMultimap.create(16, 1);

    private long first;
    private long bytes;
    private int takenEarly;
    private int training;
    private long since;

    /**
     * What a checkpoint holds of a buffer, apart from its samples.
     *
     * @param takenEarly samples that rounds without a close took, which the next close counts as having come
     * @param since when the oldest sample came
     */
    record Saved(
            @JsonProperty("target") BufferKey key,
            long number,
            long first,
            @JsonProperty("credit") int takenEarly,
            long since) {}

    /** The positions from {@code first} up to {@code end} of one buffer, and the size of their samples. */
    record Range(@JsonProperty("pile") long buffer, long first, long end, long bytes) {
        static final Range EMPTY = new Range(0, 0, 0, 0);

        int size() {
            return Math.toIntExact(end - first);
        }

        /** Reads each when it is reached, so that they need not fit the heap together. */
        Stream<SampleEvent> stream(Store store) {
            return stored(first, store).map(SampleBuffer::decode);
        }

        Range oldest(int count, Store store) {
            long size = stored(first, store)
                    .limit(count)
                    .mapToLong(sample -> sample.length)
                    .sum();
            return new Range(buffer, first, first + count, size);
        }

        /** What is left without the {@link #oldest} ones. */
        Range after(Range oldest) {
            return new Range(buffer, oldest.end(), end, bytes - oldest.bytes());
        }

        List<SampleEvent> read(Store store) {
            return newest(Integer.MAX_VALUE, store);
        }

        List<SampleEvent> newest(int count, Store store) {
            return stored(Math.max(first, end - count), store)
                    .map(SampleBuffer::decode)
                    .toList();
        }

        /** Removes the samples that are {@code unwanted}, and moves the others up. Returns what is left. */
        Range without(Predicate<SampleEvent> unwanted, Store store) {
            long next = first;
            long size = 0;
            for (long position = first; position < end; position++) {
                byte[] sample = Objects.requireNonNull(store.get(name(buffer, position)));
                if (!unwanted.test(decode(sample))) {
                    if (next < position) {
                        store.put(name(buffer, next), sample);
                    }
                    next++;
                    size += sample.length;
                }
            }
            names(next).forEach(store::remove);
            return new Range(buffer, first, next, size);
        }

        void delete(Store store) {
            names(first).forEach(store::remove);
        }

        private Stream<byte[]> stored(long from, Store store) {
            return names(from).map(name -> Objects.requireNonNull(store.get(name), name));
        }

        private Stream<String> names(long from) {
            return LongStream.range(from, end).mapToObj(position -> name(buffer, position));
        }
    }

    private record Digest(HashCode id, HashCode content, int bytes, boolean trains) {}

    SampleBuffer(Store store, Saved saved) {
        this.store = store;
        key = saved.key();
        number = saved.number();
        first = saved.first();
        takenEarly = saved.takenEarly();
        since = saved.since();
        for (byte[] sample = store.get(nextName()); sample != null; sample = store.get(nextName())) {
            index(end(), decode(sample), sample);
        }
    }

    /** Adds the sample, or puts it in the place of the one with its id. Returns whether that one was different. */
    boolean add(SampleEvent sample) {
        byte[] encoded = EventCodec.encode(sample, Wire.AVRO);
        Digest described = describe(end(), sample, encoded);
        List<Long> earlier = positions.get(described.id());
        while (earlier.size() > 1) {
            removeAt(Collections.max(earlier));
        }
        long position = earlier.isEmpty() ? end() : earlier.get(0);
        boolean replaces = !earlier.isEmpty();
        if (described.equals(digests.get(position))) {
            return false;
        } else if (replaces) {
            forget(position);
        }
        store.put(name(number, position), encoded);
        index(position, sample, encoded);
        return replaces;
    }

    /** Whether a sample of this task has the id, in either split. */
    boolean has(String id) {
        return positionsOf(id).findAny().isPresent();
    }

    Optional<SampleEvent> find(String id) {
        return positionsOf(id)
                .findFirst()
                .map(position -> decode(Objects.requireNonNull(store.get(name(number, position)))));
    }

    void remove(String id) {
        positionsOf(id).sorted(Comparator.reverseOrder()).toList().forEach(this::removeAt);
    }

    /** Reads every sample. Those that it removes still count as having come, so that a close does not wait for them. */
    void erase(Predicate<SampleEvent> unwanted) {
        int before = distinct();
        for (long position = end() - 1; position >= first; position--) {
            if (unwanted.test(decode(Objects.requireNonNull(store.get(name(number, position)))))) {
                removeAt(position);
            }
        }
        takenEarly = IntMath.saturatedAdd(takenEarly, before - distinct());
    }

    private Stream<Long> positionsOf(String id) {
        return Arrays.stream(SampleEvent.Split.values())
                .flatMap(split -> positions.get(identity(key.name(), split, id)).stream());
    }

    /** The last sample fills the gap, because a buffer is restored by reading on until a position is empty. */
    private void removeAt(long position) {
        long last = end() - 1;
        forget(position);
        if (position != last) {
            byte[] moved = Objects.requireNonNull(store.get(name(number, last)));
            forget(last);
            store.put(name(number, position), moved);
            index(position, decode(moved), moved);
        }
        store.remove(name(number, last));
    }

    /** Takes the earliest samples, up to the one that would be distinct sample number {@code count + 1}. */
    Range take(int count) {
        long from = first;
        long before = bytes;
        Set<HashCode> taken = new HashSet<>();
        for (Digest next = digests.get(first);
                next != null && (taken.size() < count || taken.contains(next.id()));
                next = digests.get(first)) {
            taken.add(next.id());
            forget(first++);
        }
        return new Range(number, from, first, before - bytes);
    }

    /** How many samples there are, a repeated id counting once. */
    int distinct() {
        return positions.keySet().size();
    }

    int size() {
        return digests.size();
    }

    int training() {
        return training;
    }

    Range all() {
        return new Range(number, first, first + digests.size(), bytes);
    }

    long since() {
        return since;
    }

    void setSince(long time) {
        since = time;
    }

    long bytes() {
        return bytes;
    }

    int takenEarly() {
        return takenEarly;
    }

    void setTakenEarly(int samples) {
        takenEarly = samples;
    }

    Saved save() {
        return new Saved(key, number, first, takenEarly, since);
    }

    private void index(long position, SampleEvent sample, byte[] encoded) {
        Digest digest = describe(position, sample, encoded);
        digests.put(position, digest);
        positions.put(digest.id(), position);
        bytes += digest.bytes();
        training += digest.trains() ? 1 : 0;
    }

    private void forget(long position) {
        Digest digest = Objects.requireNonNull(digests.remove(position));
        positions.remove(digest.id(), position);
        bytes -= digest.bytes();
        training -= digest.trains() ? 1 : 0;
    }

    private static Digest describe(long position, SampleEvent sample, byte[] encoded) {
        String id = sample.id();
        // Without an id every copy counts, so its position stands in for one.
        return new Digest(
                id == null ? HashCode.fromLong(position) : identity(sample.task(), sample.split(), id),
                Hashing.murmur3_128().hashBytes(encoded),
                encoded.length,
                sample.split() == SampleEvent.Split.TRAIN);
    }

    private static HashCode identity(String task, SampleEvent.Split split, String id) {
        return Hashing.murmur3_128()
                .newHasher()
                .putInt(split.name().length())
                .putInt(id.length())
                .putUnencodedChars(id)
                .putUnencodedChars(task)
                .hash();
    }

    private long end() {
        return first + digests.size();
    }

    private String nextName() {
        return name(number, end());
    }

    private static String name(long buffer, long position) {
        return "sample/" + buffer + "/" + position;
    }

    private static SampleEvent decode(byte[] stored) {
        return EventCodec.decode(stored, SampleEvent.class);
    }
}
