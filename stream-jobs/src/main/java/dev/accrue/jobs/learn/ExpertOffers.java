package dev.accrue.jobs.learn;

import com.fasterxml.jackson.annotation.JsonProperty;
import com.google.common.hash.Hashing;
import com.google.common.primitives.Bytes;
import dev.accrue.backbone.Backbone;
import dev.accrue.events.ExpertEvent;
import dev.accrue.formats.StoredFormat;
import dev.accrue.jobs.Inputs;
import dev.accrue.jobs.Store;
import dev.accrue.learner.Offer;
import dev.accrue.merge.Expert;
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

/** One model's incoming experts. An upload waits here for its offer, and an offer for its adaptation inputs. */
final class ExpertOffers {
    private static final int MAX_OPEN_UPLOADS = 4;
    private static final int MAX_WAITING = 16;

    private static final String KEY = "offers";
    private static final StoredFormat<Saved> FORMAT = new StoredFormat<>("offers", 1, Saved.class);

    private final Store store;
    private final Duration timeout;
    private final List<String> uploads;
    private final List<Pending> waiting;
    /** Not checkpointed: the time that the job was down must not count as silence. */
    private final Map<String, Long> lastInputAt = new HashMap<>();

    /** An offer whose upload is complete. One with no chunks only fits the task's router again. */
    record Pending(
            @JsonProperty("batch") String group,
            String task,
            int chunks,
            @JsonProperty("seeds") List<String> inputs,
            Map<String, String> recipe) {
        int wanted() {
            return Inputs.adaptationInputCount(recipe);
        }

        /** Reads the bytes now, and leaves the parsing to whoever calls the result. */
        Supplier<Offer> read(Store store, Supplier<Backbone> backbone) {
            byte[] bytes = assemble(store, group, chunks);

            return () -> new Offer(
                    task,
                    chunks == 0 ? null : Expert.fromBytes(bytes),
                    inputs.stream()
                            .map(input -> Inputs.fromAdaptationInput(input, backbone.get()))
                            .toList());
        }

        void delete(Store store) {
            IntStream.range(0, chunks).forEach(index -> store.remove(name(group, index)));
        }
    }

    private record Saved(List<String> uploads, List<Pending> waiting) {}

    /** {@code timeout} is how long an offer that has some adaptation inputs waits for the next. */
    ExpertOffers(Store store, Duration timeout) {
        this.store = store;
        this.timeout = timeout;
        Saved saved = store.read(KEY, FORMAT).orElse(new Saved(List.of(), List.of()));
        uploads = new ArrayList<>(saved.uploads());
        waiting = new ArrayList<>(saved.waiting());
    }

    /** Stores a chunk. The oldest upload that has no offer is evicted for a newer one. */
    void add(ExpertEvent.Upload piece) {
        if (!uploads.contains(piece.batch())) {
            uploads.add(piece.batch());
            if (uploads.size() > MAX_OPEN_UPLOADS) {
                forget(uploads.get(0));
            }
            save();
        }
        store.put(name(piece.batch(), piece.index()), piece.bytes());
    }

    /**
     * Accepts an offer.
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
        if (offer.seeds().isEmpty() && waiting.size() >= MAX_WAITING) {
            throw new InvalidInputException(
                    "%d experts are already waiting for adaptation inputs. Offer this one with its --seeds."
                            .formatted(MAX_WAITING));
        }
        // A new offer for the same task, often one that now has its adaptation inputs, replaces the waiting one.
        for (Pending replaced : List.copyOf(waiting)) {
            if (replaced.task().equals(offer.task()) && replaced.chunks() > 0 == offer.chunks() > 0) {
                replaced.delete(store);
                waiting.remove(replaced);
            }
        }
        uploads.remove(offer.batch());
        waiting.add(new Pending(offer.batch(), offer.task(), offer.chunks(), offer.seeds(), recipe));
        if (!offer.seeds().isEmpty()) {
            lastInputAt.put(offer.batch(), Long.MIN_VALUE / 2);
        }
        save();
    }

    /** Deletes the upload of a refused offer. */
    void forget(String group) {
        if (uploads.remove(group)) {
            IntStream.range(0, ExpertEvent.MOST_CHUNKS).forEach(index -> store.remove(name(group, index)));
            save();
        }
    }

    boolean wantsInputs(String task) {
        return waiting.stream().anyMatch(offer -> offer.task().equals(task));
    }

    /** Adds a request's input to the offers that wait for its task, and returns those offers. */
    List<Pending> addInput(String task, String input, long now) {
        List<Pending> updated = new ArrayList<>();
        waiting.replaceAll(offer -> {
            if (!offer.task().equals(task) || offer.inputs().size() >= offer.wanted()) {
                return offer;
            }
            List<String> inputs =
                    Stream.concat(offer.inputs().stream(), Stream.of(input)).toList();
            lastInputAt.put(offer.group(), now);
            updated.add(new Pending(offer.group(), task, offer.chunks(), inputs, offer.recipe()));
            return updated.get(updated.size() - 1);
        });
        if (!updated.isEmpty()) {
            save();
        }
        return updated;
    }

    /** Removes and returns the offers that have all their adaptation inputs, or that have some and have timed out. */
    List<Pending> takeReady(long now) {
        List<Pending> ready = waiting.stream()
                .filter(offer -> offer.inputs().size() >= offer.wanted()
                        || (!offer.inputs().isEmpty()
                                && now - lastInputAt.computeIfAbsent(offer.group(), unused -> now)
                                        >= timeout.toMillis()))
                .toList();
        if (waiting.removeAll(ready)) {
            ready.forEach(offer -> lastInputAt.remove(offer.group()));
            save();
        }
        return ready;
    }

    List<Pending> waiting() {
        return Collections.unmodifiableList(waiting);
    }

    private static byte[] assemble(Store store, String group, int chunks) {
        byte[][] pieces = new byte[chunks][];
        for (int index = 0; index < chunks; index++) {
            byte[] piece = store.get(name(group, index));
            if (piece == null) {
                throw new InvalidInputException(
                        "The upload is cut off: piece %d of %d never came. Offer the expert again."
                                .formatted(index + 1, chunks));
            }
            pieces[index] = piece;
        }
        return Bytes.concat(pieces);
    }

    private static String name(String group, int index) {
        return "upload/" + index + "/" + group;
    }

    private void save() {
        store.write(KEY, FORMAT, new Saved(uploads, waiting));
    }
}
