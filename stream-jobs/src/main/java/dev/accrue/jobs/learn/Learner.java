package dev.accrue.jobs.learn;

import dev.accrue.backbone.Backbone;
import dev.accrue.backbone.Input;
import dev.accrue.events.Event;
import dev.accrue.events.ExpertEvent;
import dev.accrue.events.Metric;
import dev.accrue.events.RequestEvent;
import dev.accrue.events.SampleEvent;
import dev.accrue.events.TaskEvent;
import dev.accrue.events.VersionEvent;
import dev.accrue.jobs.Inputs;
import dev.accrue.jobs.JobSettings;
import dev.accrue.jobs.Store;
import dev.accrue.jobs.kafka.Incoming;
import dev.accrue.learner.LearnerState;
import dev.accrue.learner.Material;
import dev.accrue.learner.Offer;
import dev.accrue.learner.Progress;
import dev.accrue.learner.Recipe;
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

/** One model's life: takes its events, runs its rounds one after the other, and publishes their versions. */
final class Learner {
    private static final String SNAPSHOT = "round";

    /** Saving a round costs some ten megabytes, so it is done for only one checkpoint in this many. */
    private static final int CHECKPOINTS_PER_SNAPSHOT = 4;

    private static final long BETWEEN_REMINDERS_MILLIS = 50_000;
    private static final long BETWEEN_BACKLOGS_MILLIS = 1000;

    /** Far more than a round reads of a text by default. This and the next bound the state. */
    private static final int LONGEST_TEXT_SEED = 2500;

    private static final int LONGEST_IMAGE_SEED = 40_000;

    private final String model;
    private final Store store;
    private final Shared shared;
    private final Recipes recipes;
    private final Intake intake;
    private final Offers offers;
    private final History history;
    private final Scout scout;
    private final Outbox outbox;
    private final List<Event> output = new ArrayList<>();
    private @Nullable Active active;
    private boolean topicIsChecked;
    private boolean isUsed;
    private long reminded;
    private Metric.Backlog told;

    /** What the models of one subtask share. */
    record Shared(
            JobSettings settings,
            Backbone backbone,
            ExecutorService rounds,
            Publisher publisher,
            Previews previews,
            Turns turns,
            Outbox.Post post) {}

    private record Active(RunningRound round, RoundEvents events) {}

    /** Continues from whatever {@code store} holds. */
    Learner(String model, Store store, Shared shared) {
        this.model = model;
        this.store = store;
        this.shared = shared;
        recipes = new Recipes(store, shared.settings().recipe());
        intake = new Intake(
                store,
                shared.settings(),
                recipes,
                message -> output.add(new Metric.Warning(model, message, System.currentTimeMillis())));
        offers = new Offers(store, shared.settings().closeTimeout());
        history = new History(model, store, shared.settings().keptVersions());
        scout = new Scout(model, shared.settings(), history, intake, shared.previews());
        outbox = new Outbox(model, store, shared.post());
        told = new Metric.Backlog(model, 0, 0, 0);
    }

    /**
     * Takes an input event in.
     *
     * @throws InvalidInputException if it has a bad setting, an input that the backbone cannot read, or offers a
     *     damaged upload
     */
    void accept(Event event, Incoming record, long now) {
        if (event instanceof SampleEvent sample) {
            shared.backbone().requireReadable(Inputs.of(sample));
            intake.add(sample, now);
            scout.see(sample);
        } else if (event instanceof TaskEvent command) {
            obey(command, record, now);
        } else if (event instanceof ExpertEvent.Upload piece && !isKnown(piece.batch())) {
            offers.add(piece);
        } else if (event instanceof ExpertEvent.Offer offer) {
            consider(offer, now);
        } else if (event instanceof RequestEvent request
                && request.task() != null
                && offers.wantsSeeds(request.task())) {
            String task = request.task();
            seed(Inputs.of(request))
                    .ifPresent(seed -> offers.seed(task, seed, now).forEach(fed -> output.add(waiting(fed, now))));
        }
    }

    /** Empty for an input that the backbone cannot read, which is the serve job's to reject. */
    private Optional<String> seed(Input input) {
        try {
            shared.backbone().requireReadable(input);
            return Optional.of(
                    Inputs.toSeed(input, input instanceof Input.Text ? LONGEST_TEXT_SEED : LONGEST_IMAGE_SEED));
        } catch (InvalidInputException unreadable) {
            return Optional.empty();
        }
    }

    private boolean isKnown(String batch) {
        return intake.isTaken(Target.of(null, batch))
                || offers.waiting().stream().anyMatch(offer -> offer.batch().equals(batch));
    }

    private void consider(ExpertEvent.Offer offer, long now) {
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
        repeatFailure(Target.of(null, offer.batch()), now);
        offers.takeReady(now).forEach(intake::add);
        remind(now);
    }

    /** A sender who repeats a batch learns again why it failed. */
    private void repeatFailure(Target target, long now) {
        intake.failureOf(target)
                .ifPresent(
                        reason -> output.add(new Metric.Discarded(model, List.of(), target.batchName(), reason, now)));
    }

    private void remind(long now) {
        offers.waiting().forEach(offer -> output.add(waiting(offer, now)));
        reminded = now;
    }

    private Metric waiting(Offers.Pending offer, long now) {
        return new Metric.Waiting(
                model, offer.task(), offer.batch(), offer.seeds().size(), offer.wanted(), now);
    }

    private void obey(TaskEvent command, Incoming record, long now) {
        switch (command.action()) {
            case OPEN -> recipes.open(command.task(), command.allSettings());
            case CLOSE, COMPRESS -> {
                Target target = Target.of(command.task(), command.batch());
                boolean compresses = command.action() == TaskEvent.Action.COMPRESS;
                // One that names no samples takes none, and so none of a stream's.
                boolean bare =
                        compresses && command.samples() == null && command.task() == null && command.batch() == null;
                intake.close(
                        target,
                        bare ? Integer.valueOf(0) : command.samples(),
                        compresses ? Recipe.compressing(command.allSettings()) : command.allSettings(),
                        now);
                repeatFailure(target, now);
            }
            case PING -> output.add(status(command.id(), now));
            case ROLLBACK, PROMOTE ->
                intake.add(new Cut.Restore(
                        Objects.requireNonNull(command.version()),
                        command.action() == TaskEvent.Action.PROMOTE,
                        command.id(),
                        record));
        }
    }

    private Metric status(@Nullable String id, long now) {
        VersionEvent served = history.served();
        Backbone backbone = shared.backbone();
        return new Metric.Status(
                model,
                id,
                history.newest(),
                served == null ? 0 : served.version(),
                intake.roundsWaiting(),
                Recipe.of(recipes.modelDefaults()).method().name(),
                backbone.name(),
                backbone.sha256(),
                backbone.architecture().family().readsImages(),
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
        if (scout.tick(now, recipes::modelDefaults, output::add)) {
            intake.cutStreams();
        }
        intake.review(now, history.served() != null);
        offers.takeReady(now).forEach(intake::add);
        if (now - reminded >= BETWEEN_REMINDERS_MILLIS) {
            remind(now);
        }
        if (active != null) {
            collect(active, now);
        }
        Cut cut = intake.current();
        if (active == null
                && cut != null
                && cut.restore() == null
                && shared.turns().take(model, now)) {
            active = start(cut);
        } else if (cut != null && cut.restore() != null && topicIsChecked) {
            restore(cut.restore(), now);
        }
        if (topicIsChecked) {
            outbox.send(output::add);
        }
        if (backlogHasChanged() && now - told.time() >= BETWEEN_BACKLOGS_MILLIS) {
            told = new Metric.Backlog(model, intake.samplesWaiting(), intake.roundsWaiting(), now);
            output.add(told);
        }
    }

    private boolean backlogHasChanged() {
        return told.samples() != intake.samplesWaiting() || told.rounds() != intake.roundsWaiting();
    }

    /** When a {@link #tick} is needed next, if ever; a time that has passed means soon. */
    OptionalLong wakeAt(long now, long idleMillis) {
        if (intake.roundsWaiting() > 0
                || !topicIsChecked
                || scout.isBusy()
                || !outbox.isEmpty()
                || backlogHasChanged()
                || offers.waiting().stream().anyMatch(offer -> !offer.seeds().isEmpty())) {
            return OptionalLong.of(now);
        }
        boolean alive = history.served() != null || !offers.waiting().isEmpty();
        return LongStream.concat(
                        intake.deadline(history.served() != null).stream(),
                        alive ? LongStream.of((now / idleMillis + 1) * idleMillis) : LongStream.empty())
                .min();
    }

    /** Whether it has only been asked about, and holds nothing. */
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

    private void restore(Cut.Restore wanted, long now) {
        intake.finish(null);
        try {
            intake.forget(history.restore(wanted.version(), wanted.promotes()));
        } catch (InvalidInputException refused) {
            output.add(wanted.origin().rejected(wanted.id(), refused));
            return;
        }
        announceServed(now);
        scout.reset(true);
        outbox.add(RoundEvents.restored(Objects.requireNonNull(history.served()), history.nextStep(), now));
        output.add(status(wanted.id(), now));
    }

    private Active start(Cut cut) {
        List<SampleEvent> events = cut.samples().read(store);
        List<Sample> samples = events.stream().map(Inputs::sample).toList();
        Supplier<Offer> offer = cut.offer() == null ? null : cut.offer().read(store, shared.backbone());
        Supplier<Material> material = () -> new Material(samples, offer == null ? null : offer.get());
        RunningRound.Given inputs = new RunningRound.Given(
                shared.backbone(), history.state(), Recipe.of(cut.recipe()), material, store.get(SNAPSHOT));
        Duration betweenSnapshots = shared.settings().checkpointInterval().multipliedBy(CHECKPOINTS_PER_SNAPSHOT);
        return new Active(
                new RunningRound(shared.rounds(), inputs, betweenSnapshots),
                RoundEvents.of(model, history, cut, events));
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
        if (outcome == null && shared.turns().isOver(model, now)) {
            running.round().pause();
        } else if (outcome instanceof RunningRound.Paused) {
            endTurn();
        } else if (outcome instanceof RunningRound.Failed failed) {
            output.add(events.discarded(failed.reason(), now));
            events.journal(history.nextStep(), null, now).forEach(outbox::add);
            finish(failed.reason());
        } else if (outcome instanceof RunningRound.Learned learned && topicIsChecked) {
            boolean delta = history.allowsDelta();
            VersionEvent version = shared.publisher()
                    .publish(
                            events.version(learned, shared.backbone(), now),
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
                intake.followWithCompression();
            }
            finish(null);
        }
    }

    private void finish(@Nullable String failure) {
        intake.finish(failure);
        store.remove(SNAPSHOT);
        scout.reset(false);
        endTurn();
    }

    private void endTurn() {
        shared.turns().leave(model);
        active = null;
    }
}
