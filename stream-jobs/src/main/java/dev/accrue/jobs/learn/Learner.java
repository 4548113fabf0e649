package dev.accrue.jobs.learn;

import com.google.common.collect.Lists;
import dev.accrue.backbone.Backbone;
import dev.accrue.backbone.Input;
import dev.accrue.backbone.input.VocabularyCheck;
import dev.accrue.events.BadEventException;
import dev.accrue.events.Event;
import dev.accrue.events.ExpertEvent;
import dev.accrue.events.Metric;
import dev.accrue.events.RequestEvent;
import dev.accrue.events.SampleEvent;
import dev.accrue.events.TaskEvent;
import dev.accrue.events.VersionEvent;
import dev.accrue.jobs.Inputs;
import dev.accrue.jobs.Store;
import dev.accrue.jobs.backbones.BackboneList;
import dev.accrue.jobs.kafka.Incoming;
import dev.accrue.jobs.kafka.Topics;
import dev.accrue.jobs.settings.JobSettings;
import dev.accrue.learner.LearnerState;
import dev.accrue.learner.Offer;
import dev.accrue.learner.Progress;
import dev.accrue.learner.Recipe;
import dev.accrue.learner.RoundInput;
import dev.accrue.learner.Sample;
import dev.accrue.settings.InvalidInputException;
import java.time.Duration;
import java.util.ArrayList;
import java.util.List;
import java.util.Objects;
import java.util.Optional;
import java.util.OptionalLong;
import java.util.concurrent.ExecutorService;
import java.util.function.Supplier;
import java.util.stream.LongStream;
import org.jspecify.annotations.Nullable;

/** Handles one model's events, runs its rounds one at a time, and publishes their versions. */
final class Learner {
    private static final String SNAPSHOT = "round";

    /** Saving a round costs some ten megabytes, so it is done for only one checkpoint in this many. */
    private static final int CHECKPOINTS_PER_SNAPSHOT = 4;

    private static final long WAITING_REPORT_MILLIS = 50_000;
    private static final long BACKLOG_REPORT_MILLIS = 1000;

    /** Far more than a round reads of a text by default. This and the next bound the state. */
    private static final int MAX_ADAPTATION_TEXT = 2500;

    private static final int MAX_ADAPTATION_IMAGE = 40_000;

    private final String model;
    private final Store store;
    private final Shared shared;
    private final RecipeStore recipes;
    private final RoundScheduler scheduler;
    private final ExpertOffers offers;
    private final VersionHistory history;
    private final LabelAndDriftDetector detector;
    private final ModelBackbone backbone;
    private final EarlySamples early;
    private final Outbox outbox;
    private final List<Event> output = new ArrayList<>();
    private @Nullable Active active;
    private boolean warnedOfVocabulary;
    private boolean topicIsChecked;
    private boolean isUsed;
    private long offersReportedAt;
    private Metric.Backlog lastBacklog;

    /** What the models of one subtask share. */
    record Shared(
            JobSettings settings,
            Topics topics,
            BackboneList backbones,
            ExecutorService rounds,
            VersionPublisher publisher,
            PreviewExecutor previews,
            TrainingSlots slots,
            Outbox.TransactionStatus transactions) {}

    private record Active(RunningRound round, RoundEvents events) {}

    /** Continues from whatever {@code store} holds. */
    Learner(String model, Store store, Shared shared) {
        this.model = model;
        this.store = store;
        this.shared = shared;
        recipes = new RecipeStore(store, shared.settings().recipe());
        scheduler = new RoundScheduler(
                store,
                shared.settings(),
                recipes,
                message -> output.add(new Metric.Warning(model, message, System.currentTimeMillis())));
        offers = new ExpertOffers(store, shared.settings().closeTimeout());
        history = new VersionHistory(model, store, shared.settings().keptVersions());
        backbone = new ModelBackbone(model, store, shared.backbones(), history);
        early = new EarlySamples(store, shared.settings().quietPeriod());
        detector = new LabelAndDriftDetector(model, shared.settings(), history, backbone, scheduler, shared.previews());
        outbox = new Outbox(model, store, shared.transactions());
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
        } else if (event instanceof ExpertEvent.Upload piece && !isKnown(piece.batch())) {
            offers.add(piece);
        } else if (event instanceof ExpertEvent.Offer offer) {
            handleOffer(offer, now);
        } else if (event instanceof RequestEvent request
                && request.task() != null
                && offers.wantsInputs(request.task())) {
            String task = request.task();
            adaptationInput(Inputs.of(request)).ifPresent(input -> offers.addInput(task, input, now)
                    .forEach(updated -> output.add(waiting(updated, now))));
        }
    }

    private void add(SampleEvent sample, long now) {
        backbone.get().requireReadable(Inputs.of(sample));
        scheduler.add(sample, now);
        detector.observe(sample);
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

    /** Empty for an input that the backbone cannot read, which is the serve job's to reject. */
    private Optional<String> adaptationInput(Input input) {
        try {
            backbone.get().requireReadable(input);
            return Optional.of(Inputs.toAdaptationInput(
                    input, input instanceof Input.Text ? MAX_ADAPTATION_TEXT : MAX_ADAPTATION_IMAGE));
        } catch (InvalidInputException unreadable) {
            return Optional.empty();
        }
    }

    private boolean isKnown(String group) {
        return scheduler.isQueuedOrEnded(BufferKey.of(null, group))
                || offers.waiting().stream().anyMatch(offer -> offer.group().equals(group));
    }

    private void handleOffer(ExpertEvent.Offer offer, long now) {
        try {
            if (!isKnown(offer.batch())) {
                offers.add(offer, recipes.forOffer(offer.settings()));
            }
        } catch (InvalidInputException refused) {
            offers.forget(offer.batch());
            output.add(new Metric.Discarded(
                    model, List.of(offer.task()), offer.batch(), String.valueOf(refused.getMessage()), now));
            throw refused;
        }
        repeatFailure(BufferKey.of(null, offer.batch()), now);
        offers.takeReady(now).forEach(scheduler::add);
        reportWaitingOffers(now);
    }

    /** Tells a sender that repeats a sample group why its round was discarded. */
    private void repeatFailure(BufferKey key, long now) {
        scheduler
                .failureOf(key)
                .ifPresent(reason -> output.add(new Metric.Discarded(model, List.of(), key.groupName(), reason, now)));
    }

    private void reportWaitingOffers(long now) {
        offers.waiting().forEach(offer -> output.add(waiting(offer, now)));
        offersReportedAt = now;
    }

    private Metric waiting(ExpertOffers.Pending offer, long now) {
        return new Metric.Waiting(
                model, offer.task(), offer.group(), offer.inputs().size(), offer.wanted(), now);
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
            case PING -> {
                // A client sends what the status says that the model reads, so the status must be true.
                backbone.forgetLostChoice().ifPresent(message -> output.add(new Metric.Warning(model, message, now)));
                output.add(status(command.id(), now));
            }
            case ROLLBACK, PROMOTE ->
                scheduler.add(new QueuedStep.Restore(
                        Objects.requireNonNull(command.version()),
                        command.action() == TaskEvent.Action.PROMOTE,
                        command.id(),
                        record));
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
                    scheduler.current() != null,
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
                now);
    }

    /** Collects what the running round has left, and starts the next. Never waits. */
    void tick(long now) {
        if (!topicIsChecked && shared.publisher().isReady() && outbox.isSettled()) {
            outbox.unsent().forEach(shared.publisher()::expect);
            announceServed(now);
            topicIsChecked = true;
        }
        if (early.isOverdue(now)) {
            addEarlySamples(now);
        }
        if (detector.tick(now, recipes::modelDefaults, output::add)) {
            scheduler.queueStreamRounds();
        }
        scheduler.queueDueRounds(now, history.served() != null);
        offers.takeReady(now).forEach(scheduler::add);
        if (now - offersReportedAt >= WAITING_REPORT_MILLIS) {
            reportWaitingOffers(now);
        }
        if (active != null) {
            collect(active, now);
        }
        QueuedStep queued = scheduler.current();
        if (active == null
                && queued != null
                && queued.restore() == null
                && shared.slots().tryAcquire(model, now)) {
            active = start(queued);
        } else if (queued != null && queued.restore() != null && topicIsChecked) {
            restore(queued.restore(), now);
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
                || !topicIsChecked
                || early.size() > 0
                || detector.isBusy()
                || !outbox.isEmpty()
                || backlogHasChanged()
                || offers.waiting().stream().anyMatch(offer -> !offer.inputs().isEmpty())) {
            return OptionalLong.of(now);
        }
        boolean alive = history.served() != null || !offers.waiting().isEmpty();
        return LongStream.concat(
                        scheduler.deadline(history.served() != null).stream(),
                        alive ? LongStream.of((now / idleMillis + 1) * idleMillis) : LongStream.empty())
                .min();
    }

    /** Whether the model has only been pinged, and has no state. */
    boolean isBlank() {
        isUsed = isUsed || !store.isEmpty();
        return !isUsed;
    }

    /** The events since the last call. */
    List<Event> takeOutput() {
        List<Event> taken = List.copyOf(output);
        output.clear();
        return taken;
    }

    private void announceServed(long now) {
        VersionEvent served = history.served();
        if (served != null) {
            shared.publisher()
                    .serve(
                            served,
                            () -> LearnerState.fromBytes(Objects.requireNonNull(history.state()))
                                    .weights(),
                            now,
                            outbox::add);
        }
    }

    private void restore(QueuedStep.Restore wanted, long now) {
        scheduler.finish(null);
        try {
            scheduler.forget(history.restore(wanted.version(), wanted.promotes()));
        } catch (InvalidInputException refused) {
            output.add(wanted.origin().rejected(wanted.id(), refused));
            return;
        }
        announceServed(now);
        detector.reset(true);
        outbox.add(RoundEvents.restored(Objects.requireNonNull(history.served()), history.nextStep(), now));
        output.add(status(wanted.id(), now));
    }

    private Active start(QueuedStep queued) {
        List<SampleEvent> events = queued.samples().read(store);
        List<Sample> samples = events.stream().map(Inputs::sample).toList();
        if (!warnedOfVocabulary) {
            VocabularyCheck.warning(backbone.orDefault(), Lists.transform(samples, Sample::input))
                    .ifPresent(message -> {
                        output.add(new Metric.Warning(model, message, System.currentTimeMillis()));
                        warnedOfVocabulary = true;
                    });
        }
        Supplier<Backbone> own = backbone.later();
        Supplier<Offer> offer = queued.offer() == null ? null : queued.offer().read(store, own);
        Supplier<RoundInput> input = () -> new RoundInput(samples, offer == null ? null : offer.get());
        RunningRound.Arguments inputs = new RunningRound.Arguments(
                own, history.state(), Recipe.of(queued.recipe()), input, store.get(SNAPSHOT));
        Duration betweenSnapshots = shared.settings().checkpointInterval().multipliedBy(CHECKPOINTS_PER_SNAPSHOT);
        return new Active(
                new RunningRound(shared.rounds(), inputs, betweenSnapshots),
                RoundEvents.of(model, history, queued, events));
    }

    private void collect(Active running, long now) {
        RunningRound.Outcome outcome = running.round().outcome();
        RoundEvents events = running.events();
        Progress progress = running.round().takeProgress();
        if (progress != null) {
            output.add(events.progress(progress, now));
        }
        byte[] snapshot = running.round().takeSnapshot();
        if (snapshot != null) {
            store.put(SNAPSHOT, snapshot);
        }
        if (outcome == null && shared.slots().shouldYield(model, now)) {
            running.round().pause();
        } else if (outcome instanceof RunningRound.Paused) {
            releaseSlot();
        } else if (outcome instanceof RunningRound.Failed failed) {
            output.add(events.discarded(failed.reason(), now));
            events.journal(history.nextStep(), null, now).forEach(outbox::add);
            finish(failed.reason());
        } else if (outcome instanceof RunningRound.Learned learned && topicIsChecked) {
            boolean delta = history.allowsDelta();
            Backbone own = backbone.get();
            VersionEvent version = shared.publisher()
                    .publish(
                            events.version(learned, own, shared.backbones().pinOf(own), now),
                            !delta,
                            delta
                                    ? learned.delta()
                                    : learned.result().state().weights().toBytes(),
                            outbox::add);
            history.add(version, learned.state()).forEach(outbox::add);
            announceServed(now);
            events.journal(history.nextStep(), version, now).forEach(outbox::add);
            output.addAll(events.finished(learned, now));
            if (version.held() == null && Recipe.of(version.settings()).isFollowedByCompression(history.released())) {
                scheduler.followWithCompression();
            }
            finish(null);
        }
    }

    private void finish(@Nullable String failure) {
        scheduler.finish(failure);
        store.remove(SNAPSHOT);
        detector.reset(false);
        releaseSlot();
    }

    private void releaseSlot() {
        shared.slots().release(model);
        active = null;
    }
}
