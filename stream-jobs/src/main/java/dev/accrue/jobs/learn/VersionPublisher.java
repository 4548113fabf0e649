package dev.accrue.jobs.learn;

import dev.accrue.events.ChunkEvent;
import dev.accrue.events.Event;
import dev.accrue.events.ReleaseEvent;
import dev.accrue.events.VersionEvent;
import dev.accrue.jobs.kafka.Topics;
import dev.accrue.jobs.kafka.VersionArchive;
import dev.accrue.serving.ModelWeights;
import java.util.HashMap;
import java.util.List;
import java.util.Map;
import java.util.NavigableMap;
import java.util.TreeMap;
import java.util.concurrent.CompletableFuture;
import java.util.function.Consumer;
import java.util.function.Supplier;

/**
 * Turns versions into events for the adapters topic. It first reads what that topic holds, which after a return to an
 * older savepoint, or the loss of the topic, is not what the state expects.
 */
final class VersionPublisher {
    private final CompletableFuture<Map<String, Published>> published;

    /**
     * What a reader of the topic has, or will have, of one model: the hash of each recent version, and which is served.
     */
    static final class Published {
        private static final int REMEMBERED = 10_000;

        private final NavigableMap<Integer, String> hashes = new TreeMap<>();
        private int served;

        private void add(VersionEvent version) {
            // As for readers, a version replaces those of its model from its own number on.
            hashes.tailMap(version.version(), true).clear();
            hashes.put(version.version(), version.weightsSha256());
            served = version.held() == null ? version.version() : served;
            hashes.keySet().removeIf(old -> old < version.version() - REMEMBERED && old != served);
        }
    }

    VersionPublisher(CompletableFuture<Map<String, Published>> published) {
        this.published = published;
    }

    /** Reads the topic, which takes as long as its open transactions do. */
    static Map<String, Published> read(Topics topics) {
        Map<String, Published> byModel = new HashMap<>();
        try (VersionArchive archive = new VersionArchive(topics)) {
            for (String model : archive.catchUpPastOpenTransactions().models()) {
                Published own = byModel.computeIfAbsent(model, unused -> new Published());
                archive.versions(model).forEach(own::add);
                own.served = archive.served(model);
            }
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
            publishedOf(version.model()).add(version);
            List<byte[]> pieces = ChunkEvent.cut(payload);
            for (int index = 0; index < pieces.size(); index++) {
                out.accept(new ChunkEvent(version.model(), version.version(), index, pieces.get(index)));
            }
            out.accept(sent);
        }
        return sent;
    }

    /** Counts an event that is still to be sent among what readers will have. */
    void expect(Event event) {
        if (event instanceof VersionEvent version) {
            publishedOf(version.model()).add(version);
        } else if (event instanceof ReleaseEvent release) {
            publishedOf(release.model()).served = release.version();
        }
    }

    /** Sends whatever readers lack to serve this version. */
    void serve(VersionEvent version, Supplier<ModelWeights> weights, long now, Consumer<Event> out) {
        if (!has(version)) {
            publish(version, true, weights.get().toBytes(), out);
        }
        if (publishedOf(version.model()).served != version.version()) {
            publishedOf(version.model()).served = version.version();
            out.accept(new ReleaseEvent(version.model(), version.version(), now));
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
