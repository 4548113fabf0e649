package dev.accrue.jobs.learn;

import com.google.common.collect.Streams;
import dev.accrue.backbone.Backbone;
import dev.accrue.events.BadEventException;
import dev.accrue.events.Event;
import dev.accrue.events.EventCodec;
import dev.accrue.events.ExpertEvent;
import dev.accrue.events.Metric;
import dev.accrue.events.RequestEvent;
import dev.accrue.events.SampleEvent;
import dev.accrue.events.TaskEvent;
import dev.accrue.events.VersionEvent;
import dev.accrue.events.Wire;
import dev.accrue.jobs.Inputs;
import dev.accrue.jobs.Store;
import dev.accrue.jobs.changes.Change;
import dev.accrue.jobs.changes.SampleChange;
import dev.accrue.jobs.kafka.Incoming;
import dev.accrue.learner.LabelEdit;
import dev.accrue.learner.Recipe;
import dev.accrue.serving.TargetKind;
import dev.accrue.settings.InvalidInputException;
import java.util.ArrayList;
import java.util.List;
import java.util.Objects;
import java.util.Optional;
import java.util.OptionalLong;
import java.util.stream.LongStream;
import org.jspecify.annotations.Nullable;

/** Handles one model's events and commands, and drives the parts that queue and run its rounds. */
final class Learner {
    private static final long BACKLOG_REPORT_MILLIS = 1000;

    private final String model;
    private final Store store;
    private final SubtaskResources shared;
    private final RecipeStore recipes;
    private final RoundScheduler scheduler;
    private final ExpertOffers offers;
    private final VersionHistory history;
    private final LabelAndDriftDetector detector;
    private final ModelBackbone backbone;
    private final EarlySamples early;
    private final Outbox outbox;
    private final OfferIntake intake;
    private final RoundRunner runner;
    private final Erasures erasures;
    private final Backups backups;
    private final Deletion deletion;
    private final List<Event> output = new ArrayList<>();

    private boolean topicIsChecked;
    private boolean isUsed;
    private boolean isDeleted;

    private Metric.Backlog lastBacklog;

    /** Continues from whatever {@code store} holds. */
    Learner(String model, Store store, SubtaskResources shared) {
        this(model, store, shared, new Outbox(model, store, shared.transactions()));
    }

    private Learner(String model, Store store, SubtaskResources shared, Outbox outbox) {
        this.model = model;
        this.store = store;
        this.shared = shared;
        history = new VersionHistory(model, store, shared.settings().keptVersions());
        recipes = new RecipeStore(store, shared.settings().recipe(), () -> Optional.ofNullable(history.served()));
        scheduler = new RoundScheduler(
                store,
                shared.settings(),
                recipes,
                message -> output.add(new Metric.Warning(model, message, System.currentTimeMillis())));
        offers = new ExpertOffers(store, shared.settings().closeTimeout());
        backbone = new ModelBackbone(model, store, shared.backbones(), history);
        early = new EarlySamples(store, shared.settings().quietPeriod());
        detector = new LabelAndDriftDetector(model, shared.settings(), history, backbone, scheduler, shared.previews());
        this.outbox = outbox;
        Replies replies = new Replies(output::add, this::status);
        erasures = new Erasures(model, store, scheduler, history, outbox, replies);
        backups = new Backups(model, store, shared, scheduler, history, recipes, replies);
        deletion = new Deletion(model, store, outbox, shared.publisher(), replies);
        intake = new OfferIntake(model, offers, recipes, scheduler, backbone, output::add);
        runner = new RoundRunner(
                model, store, shared, scheduler, history, backbone, outbox, output::add, () -> detector.reset(false));
        lastBacklog = new Metric.Backlog(model, 0, 0, 0);
    }

    /**
     * Handles an input event.
     *
     * @throws InvalidInputException if it has a bad setting, an input that the backbone cannot read, or offers a
     *     damaged upload
     */
    void accept(Event event, Incoming record, long now) {
        if (event instanceof SampleEvent sample) {
            if (backbone.mayChangeFor(sample)
                    && early.size() < shared.settings().bufferSize()) {
                early.add(record);
            } else {
                add(sample, now);
            }
        } else if (event instanceof TaskEvent command) {
            handleCommand(command, record, now);
        } else if (event instanceof ExpertEvent.Upload piece) {
            intake.add(piece);
        } else if (event instanceof ExpertEvent.Backup piece) {
            backups.add(piece, now);
        } else if (event instanceof ExpertEvent.Offer offer) {
            intake.add(offer, now);
            repeatFailure(BufferKey.of(null, offer.batch()), now);
        } else if (event instanceof RequestEvent request) {
            intake.add(request, now);
        }
    }

    /** As {@link #accept}, for the sample that was made of {@code record}. It is also output, to be copied. */
    void put(SampleChange.Put change, Incoming record, long now) {
        SampleEvent sample = change.sample();
        if (sample.text() != null && sample.text().contains(Change.UNAVAILABLE)) {
            sample = withWaitingText(sample);
        }
        if (change.moves() && sample.id() != null) {
            remove(new SampleChange.Remove(model, sample.task(), sample.id()));
        }
        accept(sample, record.with(EventCodec.encode(sample, Wire.AVRO)), now);
        output.add(sample);
    }

    private SampleEvent withWaitingText(SampleEvent update) {
        SampleEvent waiting = Optional.ofNullable(update.id())
                .flatMap(id -> scheduler.waiting(update.task(), id))
                .orElseThrow(() -> new BadEventException("The update lacks its text, and no waiting sample "
                        + "has it. Set the table's REPLICA IDENTITY to FULL."));
        return new SampleEvent(
                model,
                update.id(),
                update.task(),
                update.label(),
                waiting.text(),
                null,
                update.split(),
                update.batch(),
                update.completion(),
                List.of(),
                update.labels());
    }

    /** Removes a sample wherever the model has it. */
    void erase(SampleChange.Remove removal, long now) {
        remove(removal);
        erasures.add(removal, now);
    }

    /** Removes a sample that no round has taken yet. */
    private void remove(SampleChange.Remove removal) {
        if (scheduler.remove(removal.task(), removal.id())) {
            detector.reset(false);
        }
    }

    private void add(SampleEvent sample, long now) {
        Backbone own = backbone.get();
        Inputs.targetKind(sample).requireLearnableOn(own.name(), own.writes());
        own.requireReadable(Inputs.of(sample));
        if ((own.writes() || sample.labels() != null) && sample.batch() == null) {
            // Until there is a version, a list among single labels makes them all lists.
            targets()
                    .filter(kind -> kind != TargetKind.LABEL || sample.labels() == null || history.served() != null)
                    .ifPresent(kind -> kind.requireSame(Inputs.targetKind(sample)));
        }
        if (scheduler.add(sample, now)) {
            // The sample that it replaced may have been the last of a provisional label.
            detector.reset(false);
        }
        detector.observe(sample);
    }

    /**
     * What the model has learned, or else waits to learn. A stray sample of the other kind is rejected alone, so that
     * it cannot fail a stream's round. A sample group is judged whole by its round, because it may be a compression's.
     */
    private Optional<TargetKind> targets() {
        VersionEvent served = history.served();
        return served != null
                ? Optional.of(Inputs.targetKind(served))
                : scheduler.newestWaiting(1).stream().map(Inputs::targetKind).findFirst();
    }

    private void addEarlySamples(long now) {
        early.drain(record -> {
            try {
                add(shared.topics().decode(record, SampleEvent.class), now);
            } catch (BadEventException | InvalidInputException refused) {
                output.add(record.rejected(null, refused));
            }
        });
    }

    /** Tells a sender that repeats a sample group why its round was discarded. */
    private void repeatFailure(BufferKey key, long now) {
        scheduler
                .queue()
                .failureOf(key)
                .ifPresent(reason -> output.add(new Metric.Discarded(model, List.of(), key.groupName(), reason, now)));
    }

    private void handleCommand(TaskEvent command, Incoming record, long now) {
        switch (command.action()) {
            case OPEN -> open(command, record, now);
            case CLOSE, COMPRESS -> {
                BufferKey key = BufferKey.of(command.task(), command.batch());
                boolean compresses = command.action() == TaskEvent.Action.COMPRESS;
                // A compression that names no samples must not consume a stream's.
                boolean bare =
                        compresses && command.samples() == null && command.task() == null && command.batch() == null;
                scheduler.close(
                        key,
                        bare ? Integer.valueOf(0) : command.samples(),
                        compresses ? Recipe.compressing(command.allSettings()) : command.allSettings(),
                        now);
                repeatFailure(key, now);
            }
            case RENAME, DROP -> {
                scheduler.add(new LabelEdit(Objects.requireNonNull(command.label()), command.to()), command.batch());
                repeatFailure(BufferKey.of(null, command.batch()), now);
            }
            case CANCEL, RETRY, DISCARD -> manageRounds(command, record, now);
            case PING -> {
                if (!command.allSettings().isEmpty()) {
                    // Refuses them now, before their sender has left samples that no close would take.
                    recipes.forRound(BufferKey.of(command.task(), command.batch()), command.allSettings());
                }
                // A client sends what the status says that the model reads, so the status must be true.
                backbone.forgetLostChoice().ifPresent(message -> output.add(new Metric.Warning(model, message, now)));
                output.add(status(command.id(), now));
            }
            case ERASE -> {
                if (erasures.add(command, record, now)) {
                    detector.reset(false);
                }
            }
            case BACKUP -> {
                erasures.queueGathered();
                backups.ask(command.id(), record, now);
            }
            case DELETE -> {
                runner.abandon(record.time());
                deletion.refuse(scheduler.commandsWaiting());
                deletion.begin(command.id(), record, now);
                isDeleted = true;
            }
            case ROLLBACK, PROMOTE ->
                scheduler.add(new QueuedStep.Restore(
                        Objects.requireNonNull(command.version()),
                        command.action() == TaskEvent.Action.PROMOTE,
                        command.id(),
                        record));
        }
    }

    private void manageRounds(TaskEvent command, Incoming record, long now) {
        BufferKey named = command.task() == null && command.batch() == null
                ? null
                : BufferKey.of(command.task(), command.batch());
        try {
            switch (command.action()) {
                case CANCEL -> runner.cancel(command.version(), now);
                case RETRY -> scheduler.setAside().retry(named, command.allSettings());
                default -> scheduler.setAside().discard(named);
            }
            output.add(status(command.id(), now));
        } catch (InvalidInputException refused) {
            output.add(record.rejected(command.id(), refused));
        }
    }

    private void open(TaskEvent command, Incoming record, long now) {
        if (command.backbone() == null) {
            recipes.open(command.task(), command.allSettings());
            return;
        }
        try {
            Backbone wanted = backbone.check(
                    command.backbone(),
                    scheduler.queue().current() != null,
                    scheduler.samplesWaiting() > 0 || !offers.waiting().isEmpty());
            if (!command.allSettings().isEmpty()) {
                recipes.open(command.task(), command.allSettings());
            }
            backbone.choose(wanted);
        } catch (InvalidInputException refused) {
            output.add(record.rejected(command.id(), refused));
            return;
        }
        detector.reset(backbone.chosenSha256() != null && scheduler.samplesWaiting() > 0);
        addEarlySamples(now);
        output.add(status(command.id(), now));
    }

    private Metric status(@Nullable String id, long now) {
        VersionEvent served = history.served();
        Backbone own = backbone.orDefault();
        return new Metric.Status(
                model,
                id,
                history.newest(),
                served == null ? 0 : served.version(),
                scheduler.roundsWaiting(),
                Recipe.of(recipes.modelDefaults()).method().name(),
                own.name(),
                own.sha256(),
                own.architecture().modality().readsImages(),
                shared.settings().bufferSize(),
                now,
                own.writes());
    }

    /** Collects what the running round has left, and starts the next. Never waits. */
    void tick(long now) {
        if (!topicIsChecked && shared.publisher().isReady() && outbox.isSettled()) {
            outbox.unsent().forEach(shared.publisher()::expect);
            runner.announceServed(now);
            topicIsChecked = true;
        }
        if (topicIsChecked) {
            // A model that has just been deleted may be blank again.
            isUsed &= !deletion.isPending();
            deletion.tick(now);
            if (backups.restoreIfUploaded(outbox::add, now)) {
                detector.reset(true);
            }
        }
        erasures.queueIfDue(now);
        if (early.isOverdue(now)) {
            addEarlySamples(now);
        }
        if (detector.tick(now, recipes::modelDefaults, output::add)) {
            scheduler.queueStreamRounds();
        }
        scheduler.queueDueRounds(now, history.served() != null);
        intake.tick(now);
        runner.tick(topicIsChecked, now);
        QueuedStep queued = scheduler.queue().current();
        if (queued != null && queued.restore() != null && topicIsChecked) {
            run(queued.restore(), now);
        }
        if (topicIsChecked) {
            outbox.send(output::add);
        }
        if (backlogHasChanged() && now - lastBacklog.time() >= BACKLOG_REPORT_MILLIS) {
            lastBacklog = new Metric.Backlog(model, scheduler.samplesWaiting(), scheduler.roundsWaiting(), now);
            output.add(lastBacklog);
        }
    }

    private boolean backlogHasChanged() {
        return lastBacklog.samples() != scheduler.samplesWaiting() || lastBacklog.rounds() != scheduler.roundsWaiting();
    }

    /** When a {@link #tick} is needed next, if ever; a time that has passed means soon. */
    OptionalLong wakeAt(long now, long idleMillis) {
        if (scheduler.roundsWaiting() > 0
                || runner.isStopping()
                || !topicIsChecked
                || early.size() > 0
                || detector.isBusy()
                || !outbox.isEmpty()
                || deletion.isPending()
                || backups.isUploaded()
                || backlogHasChanged()
                || offers.waiting().stream().anyMatch(offer -> !offer.inputs().isEmpty())) {
            return OptionalLong.of(now);
        }
        boolean alive = history.served() != null || !offers.waiting().isEmpty();
        return Streams.concat(
                        scheduler.deadline(history.served() != null).stream(),
                        erasures.deadline().stream(),
                        alive ? LongStream.of((now / idleMillis + 1) * idleMillis) : LongStream.empty())
                .min();
    }

    /** Whether the model has only been pinged, and has no state. */
    boolean isBlank() {
        isUsed = isUsed || !store.isEmpty();
        return !isUsed;
    }

    /** This learner or, once it has been deleted, a new one. Take its output first. */
    Learner orSuccessor() {
        return isDeleted ? new Learner(model, store, shared, outbox) : this;
    }

    /** The events since the last call. */
    List<Event> takeOutput() {
        List<Event> taken = List.copyOf(output);
        output.clear();
        return taken;
    }

    private void run(QueuedStep.Restore step, long now) {
        if (step.backup() != null) {
            scheduler.queue().finish(null);
            backups.write(step, now);
        } else if (step.erasures() == null) {
            restore(step, now);
        } else if (erasures.advance(step.erasures(), now)) {
            scheduler.queue().finish(null);
        }
    }

    private void restore(QueuedStep.Restore wanted, long now) {
        scheduler.queue().finish(null);
        try {
            scheduler.queue().forget(history.restore(wanted.version(), wanted.promotes()));
        } catch (InvalidInputException refused) {
            output.add(wanted.origin().rejected(wanted.id(), refused));
            return;
        }
        runner.announceServed(now);
        detector.reset(true);
        outbox.add(JournalSteps.restored(Objects.requireNonNull(history.served()), history.nextStep(), now));
        output.add(status(wanted.id(), now));
    }
}
