package dev.accrue.jobs.learn;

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
 * The samples of one target that no round has taken yet, in the order of their arrival. The samples lie in the store,
 * each under the pile's number and its position; only their hashes are held here.
 */
final class Pile {
    private final Store store;
    private final Target target;
    private final long number;
    private final Deque<Held> held = new ArrayDeque<>();
    private final Set<HashCode> contents = new HashSet<>();
    private final Multiset<HashCode> ids = HashMultiset.create();
    private long first;
    private long bytes;
    private int credit;
    private int training;
    private long since;

    /**
     * What a checkpoint holds of a pile, beside its samples.
     *
     * @param credit samples that rounds without a close took, which the next close counts as having come
     * @param since when the oldest sample came
     */
    record Saved(Target target, long number, long first, int credit, long since) {}

    /** The positions from {@code first} up to {@code end} of the pile {@code pile}, and their samples' size. */
    record Range(long pile, long first, long end, long bytes) {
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
            return LongStream.range(from, end).mapToObj(position -> name(pile, position));
        }
    }

    private record Held(HashCode id, HashCode content, int bytes, boolean trains) {}

    Pile(Store store, Saved saved) {
        this.store = store;
        target = saved.target();
        number = saved.number();
        first = saved.first();
        credit = saved.credit();
        since = saved.since();
        for (byte[] sample = store.get(nextName()); sample != null; sample = store.get(nextName())) {
            hold(describe(decode(sample), sample));
        }
    }

    /** Adds the sample, unless the very same one is here already. */
    void add(SampleEvent sample) {
        byte[] encoded = EventCodec.encode(sample, Wire.AVRO);
        Held described = describe(sample, encoded);
        if (!contents.contains(described.content())) {
            store.put(nextName(), encoded);
            hold(described);
        }
    }

    /** Takes the earliest samples, up to the one that would be distinct sample number {@code count + 1}. */
    Range take(int count) {
        long from = first;
        long before = bytes;
        Set<HashCode> taken = new HashSet<>();
        while (!held.isEmpty()
                && (taken.size() < count || taken.contains(held.element().id()))) {
            Held sample = held.remove();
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
        return held.size();
    }

    int training() {
        return training;
    }

    Range all() {
        return new Range(number, first, first + held.size(), bytes);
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

    int credit() {
        return credit;
    }

    void setCredit(int samples) {
        credit = samples;
    }

    Saved save() {
        return new Saved(target, number, first, credit, since);
    }

    private void hold(Held sample) {
        held.add(sample);
        ids.add(sample.id());
        contents.add(sample.content());
        bytes += sample.bytes();
        training += sample.trains() ? 1 : 0;
    }

    private Held describe(SampleEvent sample, byte[] encoded) {
        String id = sample.id();
        boolean trains = sample.split() == SampleEvent.Split.TRAIN;
        if (id == null) {
            // Without an id every copy counts, so its place stands in for both hashes.
            HashCode place = HashCode.fromLong(first + held.size());
            return new Held(place, place, encoded.length, trains);
        }
        HashCode key = Hashing.murmur3_128()
                .newHasher()
                .putInt(sample.split().name().length())
                .putInt(id.length())
                .putUnencodedChars(id)
                .putUnencodedChars(sample.task())
                .hash();
        return new Held(key, Hashing.murmur3_128().hashBytes(encoded), encoded.length, trains);
    }

    private String nextName() {
        return name(number, first + held.size());
    }

    private static String name(long pile, long position) {
        return "sample/" + pile + "/" + position;
    }

    private static SampleEvent decode(byte[] stored) {
        return EventCodec.decode(stored, SampleEvent.class);
    }
}
