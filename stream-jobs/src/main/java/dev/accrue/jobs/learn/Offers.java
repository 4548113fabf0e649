package dev.accrue.jobs.learn;

import com.google.common.hash.Hashing;
import com.google.common.primitives.Bytes;
import dev.accrue.backbone.Backbone;
import dev.accrue.events.ExpertEvent;
import dev.accrue.formats.StoredFormat;
import dev.accrue.jobs.Inputs;
import dev.accrue.jobs.Store;
import dev.accrue.learner.Offer;
import dev.accrue.merge.Expert;
import dev.accrue.method.merging.MergingMethods;
import dev.accrue.settings.InvalidInputException;
import java.time.Duration;
import java.util.ArrayList;
import java.util.Collections;
import java.util.HashMap;
import java.util.List;
import java.util.Map;
import java.util.function.Supplier;
import java.util.stream.IntStream;
import java.util.stream.Stream;

/** One model's experts on their way in: uploads until their offer comes, and offers until they have seeds. */
final class Offers {
    private static final int MOST_OPEN_UPLOADS = 4;
    private static final int MOST_WAITING = 16;

    private static final String KEY = "offers";
    private static final StoredFormat<Saved> FORMAT = new StoredFormat<>("offers", 1, Saved.class);

    private final Store store;
    private final Duration patience;
    private final List<String> uploads;
    private final List<Pending> waiting;
    /** Not checkpointed: the time that the job was down must not count as silence. */
    private final Map<String, Long> lastSeed = new HashMap<>();

    /** An offer whose upload is whole; with no chunks, one to fit gates again. */
    record Pending(String batch, String task, int chunks, List<String> seeds, Map<String, String> recipe) {
        int wanted() {
            return MergingMethods.SEEDS.parse(recipe.getOrDefault(MergingMethods.SEEDS.name(), ""));
        }

        /** Reads the bytes now, and leaves the parsing to whoever calls the result. */
        Supplier<Offer> read(Store store, Backbone backbone) {
            byte[] bytes = assemble(store, batch, chunks);

            return () -> new Offer(
                    task,
                    chunks == 0 ? null : Expert.fromBytes(bytes),
                    seeds.stream().map(seed -> Inputs.fromSeed(seed, backbone)).toList());
        }

        void delete(Store store) {
            IntStream.range(0, chunks).forEach(index -> store.remove(name(batch, index)));
        }
    }

    private record Saved(List<String> uploads, List<Pending> waiting) {}

    /** {@code patience} is how long an offer with some seeds waits for the next. */
    Offers(Store store, Duration patience) {
        this.store = store;
        this.patience = patience;
        Saved saved = store.read(KEY, FORMAT).orElse(new Saved(List.of(), List.of()));
        uploads = new ArrayList<>(saved.uploads());
        waiting = new ArrayList<>(saved.waiting());
    }

    /** Keeps the piece. Uploads that no offer ever follows make way for newer ones. */
    void add(ExpertEvent.Upload piece) {
        if (!uploads.contains(piece.batch())) {
            uploads.add(piece.batch());
            if (uploads.size() > MOST_OPEN_UPLOADS) {
                forget(uploads.get(0));
            }
            save();
        }
        store.put(name(piece.batch(), piece.index()), piece.bytes());
    }

    /**
     * Takes an offer in.
     *
     * @throws InvalidInputException if its upload is cut off or corrupt
     */
    void add(ExpertEvent.Offer offer, Map<String, String> recipe) {
        if (offer.chunks() > 0) {
            String found = Hashing.sha256()
                    .hashBytes(assemble(store, offer.batch(), offer.chunks()))
                    .toString();
            if (!found.equals(offer.sha256())) {
                throw new InvalidInputException(
                        "The upload is corrupt: its SHA-256 is %.12s, not %.12s. Offer the expert again."
                                .formatted(found, offer.sha256()));
            }
        }
        if (offer.seeds().isEmpty() && waiting.size() >= MOST_WAITING) {
            throw new InvalidInputException(
                    "%d experts are already waiting for seeds. Offer this one with its seeds.".formatted(MOST_WAITING));
        }
        // The same task offered anew, often because its seeds have turned up, takes the place of the one that waits.
        for (Pending replaced : List.copyOf(waiting)) {
            if (replaced.task().equals(offer.task()) && replaced.chunks() > 0 == offer.chunks() > 0) {
                replaced.delete(store);
                waiting.remove(replaced);
            }
        }
        uploads.remove(offer.batch());
        waiting.add(new Pending(offer.batch(), offer.task(), offer.chunks(), offer.seeds(), recipe));
        if (!offer.seeds().isEmpty()) {
            lastSeed.put(offer.batch(), Long.MIN_VALUE / 2);
        }
        save();
    }

    /** Drops what was uploaded for an offer that is not taken in. */
    void forget(String batch) {
        if (uploads.remove(batch)) {
            IntStream.range(0, ExpertEvent.MOST_CHUNKS).forEach(index -> store.remove(name(batch, index)));
            save();
        }
    }

    boolean wantsSeeds(String task) {
        return waiting.stream().anyMatch(offer -> offer.task().equals(task));
    }

    /** Gives a request's input to the offers that wait for its task, and returns them as they then stand. */
    List<Pending> seed(String task, String seed, long now) {
        List<Pending> fed = new ArrayList<>();
        waiting.replaceAll(offer -> {
            if (!offer.task().equals(task) || offer.seeds().size() >= offer.wanted()) {
                return offer;
            }
            List<String> seeds =
                    Stream.concat(offer.seeds().stream(), Stream.of(seed)).toList();
            lastSeed.put(offer.batch(), now);
            fed.add(new Pending(offer.batch(), task, offer.chunks(), seeds, offer.recipe()));
            return fed.get(fed.size() - 1);
        });
        if (!fed.isEmpty()) {
            save();
        }
        return fed;
    }

    /** Removes and returns the offers that have all their seeds, or some and no hope of more. */
    List<Pending> takeReady(long now) {
        List<Pending> ready = waiting.stream()
                .filter(offer -> offer.seeds().size() >= offer.wanted()
                        || (!offer.seeds().isEmpty()
                                && now - lastSeed.computeIfAbsent(offer.batch(), unused -> now) >= patience.toMillis()))
                .toList();
        if (waiting.removeAll(ready)) {
            ready.forEach(offer -> lastSeed.remove(offer.batch()));
            save();
        }
        return ready;
    }

    List<Pending> waiting() {
        return Collections.unmodifiableList(waiting);
    }

    private static byte[] assemble(Store store, String batch, int chunks) {
        byte[][] pieces = new byte[chunks][];
        for (int index = 0; index < chunks; index++) {
            byte[] piece = store.get(name(batch, index));
            if (piece == null) {
                throw new InvalidInputException(
                        "The upload is cut off: piece %d of %d never came. Offer the expert again."
                                .formatted(index + 1, chunks));
            }
            pieces[index] = piece;
        }
        return Bytes.concat(pieces);
    }

    private static String name(String batch, int index) {
        return "upload/" + index + "/" + batch;
    }

    private void save() {
        store.write(KEY, FORMAT, new Saved(uploads, waiting));
    }
}
