package dev.accrue.jobs.learn;

import com.google.common.base.Preconditions;
import com.google.common.primitives.Bytes;
import dev.accrue.events.Event;
import dev.accrue.events.ExpertEvent;
import dev.accrue.events.Metric;
import dev.accrue.events.VersionEvent;
import dev.accrue.formats.StoredFormat;
import dev.accrue.jobs.Store;
import dev.accrue.jobs.kafka.Incoming;
import dev.accrue.learner.LearnerState;
import dev.accrue.learner.Recipe;
import dev.accrue.serving.ModelWeights;
import dev.accrue.settings.InvalidInputException;
import java.util.List;
import java.util.Objects;
import java.util.function.Consumer;
import java.util.stream.IntStream;
import java.util.stream.Stream;
import org.jspecify.annotations.Nullable;

/** Writes one model's {@link ModelBackup}s to the experts topic, and starts a new model from one that comes there. */
final class Backups {
    private static final String KEY = "backup";
    private static final StoredFormat<Upload> FORMAT = new StoredFormat<>("backup upload", 1, Upload.class);
    private static final String TOO_LARGE =
            "The backup does not fit the learn job's heap, where it needs a few times its size. "
                    + "Try again when no round runs, or give that JVM more heap.";

    private final String model;
    private final Store store;
    private final SubtaskResources shared;
    private final RoundScheduler scheduler;
    private final VersionHistory history;
    private final RecipeStore recipes;
    private final Replies replies;
    private @Nullable Upload upload;

    /** The first {@code pieces} of {@code chunks} have come. A model has one upload at a time. */
    private record Upload(String batch, int pieces, int chunks) {}

    Backups(
            String model,
            Store store,
            SubtaskResources shared,
            RoundScheduler scheduler,
            VersionHistory history,
            RecipeStore recipes,
            Replies replies) {
        this.model = model;
        this.store = store;
        this.shared = shared;
        this.scheduler = scheduler;
        this.history = history;
        this.recipes = recipes;
        this.replies = replies;
        upload = store.read(KEY, FORMAT).orElse(null);
    }

    /** Queues a backup behind the rounds that are closed. With none, and no version, it is refused at once. */
    void ask(@Nullable String id, Incoming record, long now) {
        QueuedStep.Restore step = new QueuedStep.Restore(0, false, id, record, true, null);
        if (history.newest() == 0 && scheduler.roundsWaiting() == 0) {
            write(step, now);
        } else {
            scheduler.add(step);
        }
    }

    void write(QueuedStep.Restore step, long now) {
        VersionEvent served = history.served();
        if (served == null) {
            replies.refuse(
                    step.id(),
                    step.origin(),
                    new InvalidInputException(
                            "The learn job has no version of the model '%s' to back up. Check its name."
                                    .formatted(model)));
            return;
        }
        List<ExpertEvent.Backup> pieces;
        try {
            pieces = ExpertEvent.Backup.cut(model, Objects.requireNonNull(step.id()), false, file(served));
        } catch (OutOfMemoryError tooLarge) {
            // No crash is counted in a timer, so the job would restart for ever.
            replies.refuse(step.id(), step.origin(), new InvalidInputException(TOO_LARGE, tooLarge));
            return;
        }
        pieces.forEach(replies::send);
        replies.done(step.id(), now);
    }

    private byte[] file(VersionEvent served) {
        byte[] state = Objects.requireNonNull(history.state());
        byte[] held = history.heldState();
        ModelBackup backup = new ModelBackup(
                new ModelBackup.Header(history.summary(), recipes.all(), scheduler.samplesWaiting()),
                served,
                held == null
                        ? state
                        : LearnerState.fromBytes(state)
                                .afterHeld(LearnerState.fromBytes(held))
                                .toBytes());
        return backup.toBytes();
    }

    /** Stores a piece of a backup to restore. A first piece replaces an upload that was never finished. */
    void add(ExpertEvent.Backup piece, long now) {
        if (piece.index() == 0) {
            discard("Another restore of the model has begun.", now);
            upload = new Upload(piece.batch(), 0, piece.chunks());
        }
        if (new Upload(piece.batch(), piece.index(), piece.chunks()).equals(upload)) {
            store.put(name(piece.index()), piece.bytes());
            upload = new Upload(piece.batch(), piece.index() + 1, piece.chunks());
            store.write(KEY, FORMAT, upload);
        } else if (piece.index() == piece.chunks() - 1) {
            refuse(piece.batch(), "Some pieces of the backup never came. Restore it again.", now);
        }
    }

    boolean isUploaded() {
        return upload != null && upload.pieces() == upload.chunks();
    }

    /** Starts the model from the upload, if that is whole, and returns whether it has. The publisher must be ready. */
    boolean restoreIfUploaded(Consumer<Event> outbox, long now) {
        if (!isUploaded()) {
            return false;
        }
        Upload whole = Objects.requireNonNull(upload);
        ModelBackup backup;
        byte[] weights;
        try {
            if (history.newest() > 0
                    || scheduler.roundsWaiting() > 0
                    || shared.publisher().knows(model)) {
                throw new InvalidInputException(
                        "The model '%s' exists. Restore under another --model, or delete it first.".formatted(model));
            }
            backup = ModelBackup.fromBytes(
                    Bytes.concat(IntStream.range(0, whole.chunks())
                            .mapToObj(index -> store.get(name(index)))
                            .toArray(byte[][]::new)),
                    "The upload");
            weights = checkedWeights(backup);
        } catch (OutOfMemoryError tooLarge) {
            discard(TOO_LARGE, now);
            return false;
        } catch (RuntimeException unusable) {
            // Nothing has changed yet, and a restart would only fail again.
            discard(
                    unusable instanceof InvalidInputException
                            ? String.valueOf(unusable.getMessage())
                            : "The backup is damaged (%s). Make it again.".formatted(unusable),
                    now);
            return false;
        }
        forgetUpload();
        recipes.startFrom(backup.header().recipes());
        VersionEvent version =
                shared.publisher().publish(backup.versionOf(model, whole.batch()), true, weights, outbox);
        history.startFrom(version, backup.state(), backup.header().history());
        outbox.accept(backup.start(model, whole.batch(), whole.chunks(), now));
        return true;
    }

    /** Reads all that a round would, because state that cannot be read stops the job. */
    private byte[] checkedWeights(ModelBackup backup) {
        VersionEvent version = backup.versionOf(model, KEY);
        shared.backbones().of(version);
        RecipeStore.Saved recipe = backup.header().recipes();
        Stream.concat(
                        Stream.of(
                                version.settings(),
                                backup.header().history().headSettings(),
                                recipe.ofModel(),
                                Objects.requireNonNull(recipe.ofStack())),
                        recipe.ofTasks().values().stream())
                .flatMap(settings -> settings.keySet().stream())
                .filter(name -> !Recipe.settingNames().contains(name))
                .findFirst()
                .ifPresent(name -> {
                    throw new InvalidInputException(
                            "The backup has the setting '%s' of a later release. Upgrade Accrue.".formatted(name));
                });
        Recipe.of(version.settings());
        ModelWeights weights = LearnerState.fromBytes(backup.state()).weights();
        Preconditions.checkState(
                version.version() > 0 && weights.sha256().equals(version.weightsSha256()),
                "its weights are not its version's");
        return weights.toBytes();
    }

    private void discard(String reason, long now) {
        if (upload != null) {
            refuse(upload.batch(), reason, now);
            forgetUpload();
        }
    }

    private void refuse(String batch, String reason, long now) {
        replies.send(new Metric.Discarded(model, List.of(), batch, reason, now));
    }

    private void forgetUpload() {
        IntStream.range(0, Objects.requireNonNull(upload).pieces()).forEach(index -> store.remove(name(index)));
        store.remove(KEY);
        upload = null;
    }

    private static String name(int index) {
        return KEY + "/" + index;
    }
}
