package dev.accrue.jobs.learn;

import dev.accrue.events.ChunkEvent;
import dev.accrue.events.Event;
import dev.accrue.events.ReleaseEvent;
import dev.accrue.events.TombstoneEvent;
import dev.accrue.events.VersionEvent;
import dev.accrue.jobs.kafka.AdapterKeys;
import dev.accrue.jobs.kafka.Topics;
import dev.accrue.jobs.kafka.VersionArchive;
import dev.accrue.serving.ModelWeights;
import java.util.HashMap;
import java.util.LinkedHashSet;
import java.util.List;
import java.util.Map;
import java.util.NavigableMap;
import java.util.Optional;
import java.util.Set;
import java.util.TreeMap;
import java.util.concurrent.CompletableFuture;
import java.util.function.Consumer;
import java.util.function.Function;
import java.util.function.IntPredicate;
import java.util.function.Supplier;

/**
 * Turns versions into events for the adapters topic. It first reads what that topic holds, which after a return to an
 * older savepoint, or the loss of the topic, is not what the state expects.
 */
final class VersionPublisher {
    /** A model of an earlier release may have very many events to retire. */
    private static final int MAX_RETIRED_AT_ONCE = 1000;

    private final CompletableFuture<Map<String, Published>> published;

    /**
     * What a reader of the topic has, or will have, of one model: the hash of each recent version, and which is served.
     */
    static final class Published {
        private static final int REMEMBERED = 10_000;

        private final NavigableMap<Integer, String> hashes = new TreeMap<>();
        /** The {@link AdapterKeys} that no tombstone has followed. */
        private final Set<String> parts = new LinkedHashSet<>();

        private int served;

        private void add(VersionEvent version) {
            // As for readers, a version replaces those of its model from its own number on.
            hashes.tailMap(version.version(), true).clear();
            hashes.put(version.version(), version.weightsSha256());
            served = version.held() == null ? version.version() : served;
            hashes.keySet().removeIf(old -> old < version.version() - REMEMBERED && old != served);
        }

        /** Returns whether nothing is left. */
        private boolean retire(String part) {
            parts.remove(part);
            int version = AdapterKeys.versionOf(part);
            if (part.equals(AdapterKeys.version(version))) {
                hashes.remove(version);
            }
            return parts.isEmpty();
        }
    }

    VersionPublisher(CompletableFuture<Map<String, Published>> published) {
        this.published = published;
    }

    /** Reads the topic, which takes as long as its open transactions do. */
    static Map<String, Published> read(Topics topics) {
        Map<String, Published> byModel = new HashMap<>();
        try (VersionArchive archive = new VersionArchive(topics)) {
            archive.onEvent(event -> apply(event, byModel));
            archive.catchUpPastOpenTransactions();
            byModel.forEach((model, own) -> own.served = archive.served(model));
        }
        return byModel;
    }

    /** The other methods may be called once this is true. */
    boolean isReady() {
        return published.isDone();
    }

    /** Sends the version unless the topic has it, and returns it as sent. {@code payload} is a delta or a snapshot. */
    VersionEvent publish(VersionEvent version, boolean snapshot, byte[] payload, Consumer<Event> out) {
        VersionEvent sent = version.carrying(snapshot, payload.length);
        if (!has(version)) {
            List<byte[]> pieces = ChunkEvent.cut(payload);
            for (int index = 0; index < pieces.size(); index++) {
                send(new ChunkEvent(version.model(), version.version(), index, pieces.get(index)), out);
            }
            send(sent, out);
        }
        return sent;
    }

    /** Counts an event that is still to be sent among what readers will have. */
    void expect(Event event) {
        apply(event, published.join());
    }

    private static void apply(Event event, Map<String, Published> byModel) {
        Function<String, Published> of = model -> byModel.computeIfAbsent(model, unused -> new Published());
        if (event instanceof VersionEvent version) {
            of.apply(version.model()).add(version);
            of.apply(version.model()).parts.add(AdapterKeys.version(version.version()));
        } else if (event instanceof ReleaseEvent release) {
            of.apply(release.model()).served = release.version();
            of.apply(release.model()).parts.add(AdapterKeys.release(release.version()));
        } else if (event instanceof ChunkEvent chunk) {
            String part = AdapterKeys.chunk(chunk.version(), chunk.index());
            if (chunk.bytes().length == 0) {
                apply(new TombstoneEvent(chunk.model(), part), byModel);
            } else {
                of.apply(chunk.model()).parts.add(part);
            }
        } else if (event instanceof TombstoneEvent tombstone) {
            byModel.computeIfPresent(tombstone.model(), (model, own) -> own.retire(tombstone.part()) ? null : own);
        }
    }

    private void send(Event event, Consumer<Event> out) {
        expect(event);
        out.accept(event);
    }

    /** Sends the tombstones of {@code chunks}, and those of all that belongs to a version which {@code isOver}. */
    void retire(String model, List<ChunkEvent> chunks, IntPredicate isOver, Consumer<Event> out) {
        chunks.forEach(chunk -> send(chunk, out));
        publishedOf(model).parts.stream()
                .filter(part -> isOver.test(AdapterKeys.versionOf(part)))
                .limit(MAX_RETIRED_AT_ONCE)
                .toList()
                .forEach(part -> send(new TombstoneEvent(model, part), out));
    }

    /** Whether the topic holds anything of the model. */
    boolean knows(String model) {
        return Optional.ofNullable(published.join().get(model))
                .filter(own -> !own.parts.isEmpty())
                .isPresent();
    }

    /** Tells readers that the model is deleted, and sends a tombstone for all that the topic holds of it. */
    void delete(String model, Consumer<Event> out) {
        List<String> parts = List.copyOf(publishedOf(model).parts);
        send(new TombstoneEvent(model, TombstoneEvent.MODEL), out);
        parts.forEach(part -> send(new TombstoneEvent(model, part), out));
    }

    /** Sends whatever readers lack to serve this version. */
    void serve(VersionEvent version, Supplier<ModelWeights> weights, long now, Consumer<Event> out) {
        if (!has(version)) {
            publish(version, true, weights.get().toBytes(), out);
        }
        if (publishedOf(version.model()).served != version.version()) {
            send(new ReleaseEvent(version.model(), version.version(), now), out);
        }
    }

    private boolean has(VersionEvent version) {
        return version.weightsSha256()
                .equals(publishedOf(version.model()).hashes.get(version.version()));
    }

    private Published publishedOf(String model) {
        return published.join().computeIfAbsent(model, unused -> new Published());
    }
}
