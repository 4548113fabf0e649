package dev.accrue.jobs.learn;

import dev.accrue.backbone.Backbone;
import dev.accrue.events.ChunkEvent;
import dev.accrue.events.Event;
import dev.accrue.events.Metric;
import dev.accrue.events.SampleEvent;
import dev.accrue.events.VersionEvent;
import dev.accrue.jobs.Inputs;
import dev.accrue.jobs.Store;
import dev.accrue.learner.LearnerState;
import dev.accrue.learner.Offer;
import dev.accrue.learner.Progress;
import dev.accrue.learner.Recipe;
import dev.accrue.learner.RoundInput;
import dev.accrue.learner.Sample;
import java.time.Duration;
import java.util.List;
import java.util.Objects;
import java.util.function.Consumer;
import java.util.function.Supplier;
import org.jspecify.annotations.Nullable;

/** Runs one model's queued rounds one at a time, and publishes their versions. */
final class RoundRunner {
    private static final String SNAPSHOT = "round";

    /** Saving a round costs some ten megabytes, so it is done for only one checkpoint in this many. */
    private static final int CHECKPOINTS_PER_SNAPSHOT = 4;

    private final String model;
    private final Store store;
    private final SubtaskResources shared;
    private final RoundScheduler scheduler;
    private final VersionHistory history;
    private final ModelBackbone backbone;
    private final Outbox outbox;
    private final Consumer<Event> output;
    private final Runnable onFinished;
    private final RoundChecks checks = new RoundChecks();
    private @Nullable Active active;

    private record Active(RunningRound round, RoundEvents events) {}

    /** What must arrive exactly once goes to {@code outbox}, and the rest to {@code output}. */
    RoundRunner(
            String model,
            Store store,
            SubtaskResources shared,
            RoundScheduler scheduler,
            VersionHistory history,
            ModelBackbone backbone,
            Outbox outbox,
            Consumer<Event> output,
            Runnable onFinished) {
        this.model = model;
        this.store = store;
        this.shared = shared;
        this.scheduler = scheduler;
        this.history = history;
        this.backbone = backbone;
        this.outbox = outbox;
        this.output = output;
        this.onFinished = onFinished;
    }

    /** Collects what the running round has left, and starts the next. A finished one waits for {@code mayPublish}. */
    void tick(boolean mayPublish, long now) {
        if (active != null) {
            collect(active, mayPublish, now);
        }
        QueuedStep queued = scheduler.queue().current();
        if (active == null
                && queued != null
                && queued.restore() == null
                && shared.slots().tryAcquire(model, now)) {
            active = start(queued.edit() == null ? queued : queued.withRecipe(history.headSettings()));
        }
    }

    /** Lets go of the running round, if there is one, and of the model's place among those that train. */
    void abandon() {
        if (active != null) {
            active.round().pause();
        }
        releaseSlot();
    }

    /** Has the topic say that the served version is served, unless it does. */
    void announceServed(long now) {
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

    private Active start(QueuedStep queued) {
        List<SampleEvent> events = queued.samples().read(store);
        List<Sample> samples = events.stream().map(Inputs::sample).toList();
        Supplier<Backbone> own = backbone.later();
        Supplier<Offer> offer = queued.offer() == null ? null : queued.offer().read(store, own);
        Supplier<RoundInput> input = () -> new RoundInput(samples, offer == null ? null : offer.get(), queued.edit());
        RunningRound.Arguments inputs = new RunningRound.Arguments(
                own,
                history.state(),
                history.heldState(),
                Recipe.of(queued.recipe()),
                input,
                store.get(SNAPSHOT),
                (before, after) -> {
                    if (!Recipe.of(queued.recipe()).compresses() && queued.edit() == null) {
                        checks.check(own.get(), events, queued.key().group() && !queued.partial(), before, after);
                    }
                });
        Duration betweenSnapshots = shared.settings().checkpointInterval().multipliedBy(CHECKPOINTS_PER_SNAPSHOT);
        return new Active(
                new RunningRound(shared.rounds(), inputs, betweenSnapshots),
                RoundEvents.of(model, history, queued, events));
    }

    private void collect(Active running, boolean mayPublish, long now) {
        RunningRound.Outcome outcome = running.round().outcome();
        RoundEvents events = running.events();
        checks.take().forEach(warning -> output.accept(new Metric.Warning(model, warning, now)));
        Progress progress = running.round().takeProgress();
        if (progress != null) {
            output.accept(events.progress(progress, now));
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
            output.accept(events.discarded(failed.reason(), now));
            events.journal(history.nextStep(), null, now).forEach(outbox::add);
            finish(failed.reason());
        } else if (outcome instanceof RunningRound.Learned learned && mayPublish) {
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
            Recipe recipe = Recipe.of(version.settings());
            boolean learns = !recipe.compresses() && events.queued().edit() == null;
            List<ChunkEvent> unneeded = history.add(version, learned.state(), learns);
            announceServed(now);
            shared.publisher()
                    .retire(
                            model,
                            unneeded,
                            old -> history.isOver(old, shared.settings().listedVersions()),
                            outbox::add);
            events.journal(history.nextStep(), version, now).forEach(outbox::add);
            events.finished(learned, now).forEach(output);
            if (version.held() == null && learns && recipe.isFollowedByCompression(history.released())) {
                scheduler.queue().followWithCompression();
            }
            finish(null);
        }
    }

    private void finish(@Nullable String failure) {
        scheduler.queue().finish(failure);
        store.remove(SNAPSHOT);
        onFinished.run();
        releaseSlot();
    }

    private void releaseSlot() {
        shared.slots().release(model);
        active = null;
    }
}
