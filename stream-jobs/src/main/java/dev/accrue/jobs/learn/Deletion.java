package dev.accrue.jobs.learn;

import dev.accrue.events.Metric;
import dev.accrue.events.PreviewEvent;
import dev.accrue.formats.StoredFormat;
import dev.accrue.jobs.Store;
import dev.accrue.jobs.kafka.Incoming;
import dev.accrue.serving.NewLabels;
import dev.accrue.settings.InvalidInputException;
import java.util.List;
import org.jspecify.annotations.Nullable;

/**
 * Deletes one model. Its state goes at once. What the compacted topics hold of it goes through the {@link Outbox}, so
 * that a crash cannot leave half of it, and a new model of the same name follows in order.
 */
final class Deletion {
    private static final String KEY = "deletion";
    private static final StoredFormat<Saved> FORMAT = new StoredFormat<>("learner deletion", 1, Saved.class);

    private final String model;
    private final Store store;
    private final Outbox outbox;
    private final VersionPublisher publisher;
    private final Replies replies;
    private @Nullable Saved pending;

    /** @param sent whether the outbox has the tombstones */
    private record Saved(@Nullable String id, Incoming origin, boolean hadState, boolean sent) {}

    Deletion(String model, Store store, Outbox outbox, VersionPublisher publisher, Replies replies) {
        this.model = model;
        this.store = store;
        this.outbox = outbox;
        this.publisher = publisher;
        this.replies = replies;
        pending = store.read(KEY, FORMAT).orElse(null);
    }

    /** Answers the commands that the deletion will drop. Erases that were gathered from a table have no sender. */
    void refuse(List<QueuedStep.Restore> waiting) {
        InvalidInputException reason = new InvalidInputException(
                "The model '%s' was deleted, with all its samples, while this command waited.".formatted(model));
        waiting.stream()
                .filter(step -> !step.origin().topic().isEmpty())
                .forEach(step -> replies.refuse(step.id(), step.origin(), reason));
    }

    /** Afterwards, whatever has read the store must be made anew, except the outbox. */
    void begin(@Nullable String id, Incoming origin, long now) {
        if (pending != null) {
            replies.done(pending.id(), now);
        }
        Saved begun = new Saved(id, origin, !store.isEmpty(), false);
        outbox.clearTheRest();
        save(begun);
        replies.send(new Metric.Deleted(model, now));
        replies.send(new PreviewEvent(model, PreviewEvent.ALL_WEIGHTS, List.of(), NewLabels.NONE.toBytes(), now, null));
    }

    boolean isPending() {
        return pending != null;
    }

    /** Call once the publisher is ready, and before anything else is published. */
    void tick(long now) {
        Saved saved = pending;
        if (saved == null || (saved.sent() && outbox.isClosing())) {
            return;
        } else if (!saved.sent() && (saved.hadState() || publisher.knows(model))) {
            publisher.delete(model, outbox::add);
            outbox.add(JournalSteps.deleted(model, now));
            outbox.close();
            save(new Saved(saved.id(), saved.origin(), true, true));
            return;
        }
        pending = null;
        store.remove(KEY);
        if (!saved.sent()) {
            replies.refuse(saved.id(), saved.origin(), Replies.noSuchModel(model));
            return;
        } else if (store.isEmpty()) {
            // Requests were answered until the tombstones came, and the monitor has counted those since.
            replies.send(new Metric.Deleted(model, now));
        }
        replies.done(saved.id(), now);
    }

    private void save(Saved saved) {
        pending = saved;
        store.write(KEY, FORMAT, saved);
    }
}
