package dev.accrue.jobs.learn;

import com.fasterxml.jackson.annotation.JsonProperty;
import com.google.common.collect.HashMultiset;
import com.google.common.collect.Multiset;
import com.google.common.hash.HashCode;
import com.google.common.hash.Hashing;
import dev.accrue.events.EventCodec;
import dev.accrue.events.SampleEvent;
import dev.accrue.events.Wire;
import dev.accrue.jobs.Store;
import java.util.ArrayDeque;
import java.util.Deque;
import java.util.HashSet;
import java.util.List;
import java.util.Objects;
import java.util.Set;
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
    private final Deque<Digest> digests = new ArrayDeque<>();
    private final Set<HashCode> contents = new HashSet<>();
    private final Multiset<HashCode> ids = HashMultiset.create();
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
        List<SampleEvent> read(Store store) {
            return newest(Integer.MAX_VALUE, store);
        }

        List<SampleEvent> newest(int count, Store store) {
            return names(Math.max(first, end - count))
                    .map(name -> decode(Objects.requireNonNull(store.get(name), name)))
                    .toList();
        }

        void delete(Store store) {
            names(first).forEach(store::remove);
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
            index(describe(decode(sample), sample));
        }
    }

    /** Adds the sample, unless the very same one is here already. */
    void add(SampleEvent sample) {
        byte[] encoded = EventCodec.encode(sample, Wire.AVRO);
        Digest described = describe(sample, encoded);
        if (!contents.contains(described.content())) {
            store.put(nextName(), encoded);
            index(described);
        }
    }

    /** Takes the earliest samples, up to the one that would be distinct sample number {@code count + 1}. */
    Range take(int count) {
        long from = first;
        long before = bytes;
        Set<HashCode> taken = new HashSet<>();
        while (!digests.isEmpty()
                && (taken.size() < count || taken.contains(digests.element().id()))) {
            Digest sample = digests.remove();
            taken.add(sample.id());
            ids.remove(sample.id());
            contents.remove(sample.content());
            bytes -= sample.bytes();
            training -= sample.trains() ? 1 : 0;
            first++;
        }
        return new Range(number, from, first, before - bytes);
    }

    /** How many samples there are, a repeated id counting once. */
    int distinct() {
        return ids.elementSet().size();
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

    private void index(Digest sample) {
        digests.add(sample);
        ids.add(sample.id());
        contents.add(sample.content());
        bytes += sample.bytes();
        training += sample.trains() ? 1 : 0;
    }

    private Digest describe(SampleEvent sample, byte[] encoded) {
        String id = sample.id();
        boolean trains = sample.split() == SampleEvent.Split.TRAIN;
        if (id == null) {
            // Without an id every copy counts, so its place stands in for both hashes.
            HashCode place = HashCode.fromLong(first + digests.size());
            return new Digest(place, place, encoded.length, trains);
        }
        HashCode key = Hashing.murmur3_128()
                .newHasher()
                .putInt(sample.split().name().length())
                .putInt(id.length())
                .putUnencodedChars(id)
                .putUnencodedChars(sample.task())
                .hash();
        return new Digest(key, Hashing.murmur3_128().hashBytes(encoded), encoded.length, trains);
    }

    private String nextName() {
        return name(number, first + digests.size());
    }

    private static String name(long buffer, long position) {
        return "sample/" + buffer + "/" + position;
    }

    private static SampleEvent decode(byte[] stored) {
        return EventCodec.decode(stored, SampleEvent.class);
    }
}
