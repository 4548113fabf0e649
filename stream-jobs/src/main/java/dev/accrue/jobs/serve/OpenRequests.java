package dev.accrue.jobs.serve;

import com.google.common.collect.HashMultiset;
import com.google.common.collect.Multiset;
import dev.accrue.settings.InvalidInputException;

/** Counts the requests that a subtask has read and not yet answered. Safe to share between threads. */
public final class OpenRequests {
    /** Starts the reason of a reject for a model that has too many requests, which may be sent again. */
    public static final String BUSY = "Too many requests";
    /** Of the requests that may wait for one model in a subtask. */
    public static final int MODEL_BYTES = 16 << 20;
    /** With that many models at their limits, a subtask stops reading. */
    static final int FLOODED_MODELS = 4;

    private final int mostOfModel;
    private final Multiset<String> counts = HashMultiset.create();
    private final Multiset<String> bytes = HashMultiset.create();

    /** {@code mostOfModel} is 0 for no limit. */
    OpenRequests(int mostOfModel) {
        this.mostOfModel = mostOfModel;
    }

    /** @throws InvalidInputException if the model has as many as it may */
    synchronized void requireRoom(String model) {
        if (mostOfModel > 0 && (counts.count(model) >= mostOfModel || bytes.count(model) >= MODEL_BYTES)) {
            throw new InvalidInputException(
                    ("%s: %d wait for the model '%s', with %d MB, and its limits are %d (waiting-requests) and %d MB. "
                                    + "Send this one again later.")
                            .formatted(
                                    BUSY,
                                    counts.count(model),
                                    model,
                                    bytes.count(model) >> 20,
                                    mostOfModel,
                                    MODEL_BYTES >> 20));
        }
    }

    /** Waits while all models' requests together fill their share of the heap, so that the rest stay in the topic. */
    synchronized void add(String model, int size) throws InterruptedException {
        while (bytes.size() >= FLOODED_MODELS * MODEL_BYTES) {
            wait();
        }
        counts.add(model);
        bytes.add(model, size);
    }

    synchronized void remove(String model, int size) {
        counts.remove(model);
        bytes.remove(model, size);
        notifyAll();
    }
}
