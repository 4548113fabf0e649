package dev.accrue.jobs.learn;

import com.google.common.math.IntMath;
import dev.accrue.backbone.Backbone;
import dev.accrue.events.ChunkEvent;
import dev.accrue.events.Event;
import dev.accrue.events.Metric;
import dev.accrue.events.SampleEvent;
import dev.accrue.events.VersionEvent;
import dev.accrue.formats.StoredFormat;
import dev.accrue.jobs.Inputs;
import dev.accrue.jobs.Store;
import dev.accrue.jobs.kafka.CrashLog;
import dev.accrue.learner.LearnerState;
import dev.accrue.learner.Offer;
import dev.accrue.learner.Progress;
import dev.accrue.learner.Recipe;
import dev.accrue.learner.RoundInput;
import dev.accrue.learner.Sample;
import dev.accrue.settings.InvalidInputException;
import java.math.RoundingMode;
import java.time.Duration;
import java.util.List;
import java.util.Objects;
import java.util.function.Consumer;
import java.util.function.Supplier;
import org.jspecify.annotations.Nullable;

/** Runs one model's queued rounds one at a time. It publishes their versions, or sets them aside. */
final class RoundRunner {
    private static final String SNAPSHOT = "round";

    private static final String CLOCK = "round-clock";
    private static final StoredFormat<Clock> CLOCK_FORMAT = new StoredFormat<>("round clock", 1, Clock.class);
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
    private final RoundAdmission admission;
    private @Nullable Active active;
    /** A round that has been set aside keeps its slot until its thread has noticed. */
    private @Nullable RunningRound stopping;

    /** @param before how long the round had run when this thread took it up */
    private record Active(RunningRound round, RoundEvents events, Duration before) {
        Duration ran() {
            return before.plus(round.elapsed());
        }
    }

    /** How long the round had run when its snapshot was stored. */
    private record Clock(long millis) {}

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
        admission = new RoundAdmission(model, store, shared, history, backbone, scheduler.setAside());
    }

    /** Collects what the running round has left, and starts the next. A finished one waits for {@code mayPublish}. */
    void tick(boolean mayPublish, long now) {
        if (stopping != null && stopping.outcome() != null) {
            stopping = null;
            shared.slots().release(model);
        }
        try {
            if (active != null) {
                collect(active, mayPublish, now);
            }
            QueuedStep queued = scheduler.queue().current();
            if (active == null && stopping == null && queued != null && queued.restore() == null) {
                admit(queued.edit() == null ? queued : queued.withRecipe(history.headSettings()), now);
            }
        } catch (OutOfMemoryError whileReadingOrPublishing) {
            admission.crashed(whileReadingOrPublishing);
            throw whileReadingOrPublishing;
        }
    }

    boolean isStopping() {
        return stopping != null;
    }

    private void admit(QueuedStep queued, long now) {
        if (scheduler.setAside().holdsBack(queued)) {
            setAside(
                    queued,
                    "An earlier part of that sample group is set aside, and must be learned first.",
                    false,
                    now);
            return;
        }
        Duration ran = ranUntilSnapshot();
        int crashes = admission.crashes(queued, ran);
        if (crashes >= CrashLog.LIMIT) {
            setAside(
                    queued,
                    ("It has run out of memory, or its JVM has died, %d times at the same point. The job's log may "
                                    + "have the cause. Give it more memory, or lower batch-size, max-tokens or rank.")
                            .formatted(crashes),
                    true,
                    now);
            return;
        }
        RoundBudget.Verdict verdict = admission.judge(queued);
        if (verdict instanceof RoundBudget.Refuse refusal) {
            setAside(queued, refusal.reason(), false, now);
        } else if (verdict instanceof RoundBudget.Split split
                && queued.samples().size() > 1) {
            split(queued, split.rounds(), now);
        } else {
            // After a crash it runs alone, so that the next one counts against no other round.
            double share = crashes == 0 && verdict instanceof RoundBudget.Run run ? run.memoryShare() : 1;
            if (shared.slots().tryAcquire(model, share, now)) {
                admission.watch(queued, ran);
                active = start(queued, ran);
            }
        }
    }

    private void split(QueuedStep queued, int rounds, long now) {
        int first = IntMath.divide(queued.samples().size(), rounds, RoundingMode.CEILING);
        output.accept(new Metric.Warning(
                model,
                ("The %d samples of %s do not fit the heap together, so the first %d are a round of their own. Give "
                                + "the JVM more heap to learn them as one.")
                        .formatted(queued.samples().size(), queued.key(), first),
                now));
        scheduler.queue().split(first);
        forgetSnapshot();
    }

    /**
     * Sets the current round aside, whether it runs or waits for a slot.
     *
     * @throws InvalidInputException if there is none, or it would make another than that {@code version}
     */
    void cancel(@Nullable Integer version, long now) {
        QueuedStep queued = scheduler.queue().current();
        if (queued == null || queued.restore() != null) {
            throw new InvalidInputException("The model '%s' has no round to cancel.".formatted(model));
        } else if (version != null && version != history.newest() + 1) {
            throw new InvalidInputException(
                    "The current round makes version %d, and not %d. To stop that one, cancel again."
                            .formatted(history.newest() + 1, version));
        }
        setAside(queued, "It was cancelled.", false, now);
    }

    /** The journal does not get it, because it has left no trace in the model, and a replay must not run it. */
    private void setAside(QueuedStep queued, String why, boolean crashed, long now) {
        RoundEvents events = active == null ? RoundEvents.ofSetAside(model, history, queued, store) : active.events();
        if (active != null) {
            stopping = active.round();
            stopping.stop();
            active = null;
            admission.passed();
        } else if (stopping == null) {
            shared.slots().release(model);
        }
        String reason = events.setAsideMessage(why);
        output.accept(events.discarded(reason, now));
        output.accept(events.rejected(reason, shared.topics(), now));
        scheduler.setAside().addCurrent(reason, crashed);
        forgetSnapshot();
        onFinished.run();
    }

    /** For a model that was deleted at that time: lets go of its running round, its slot and its crashes. */
    void abandon(long deletedAt) {
        if (active != null) {
            active.round().stop();
        }
        releaseSlot();
        admission.forgetCrashes(deletedAt);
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

    private Active start(QueuedStep queued, Duration ran) {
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
                new RunningRound(shared.rounds(), inputs, betweenSnapshots, admission::crashed),
                RoundEvents.of(model, history, queued, events),
                ran);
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
            store.write(CLOCK, CLOCK_FORMAT, new Clock(running.ran().toMillis()));
            if (outcome == null) {
                admission.watch(events.queued(), ranUntilSnapshot());
            }
        }
        boolean goesOn = outcome == null || outcome instanceof RunningRound.Paused;
        if (goesOn && running.ran().compareTo(shared.budget().time()) > 0) {
            setAside(
                    events.queued(),
                    "It has run out of time. " + shared.budget().remedyForTime(),
                    false,
                    now);
        } else if (outcome == null && shared.slots().shouldYield(model, now)) {
            running.round().pause();
        } else if (outcome instanceof RunningRound.Paused) {
            releaseSlot();
        } else if (outcome instanceof RunningRound.OutOfMemory) {
            output.accept(new Metric.Warning(
                    model,
                    "The round of %s has run out of memory."
                            .formatted(events.queued().key()),
                    now));
            releaseSlot();
        } else if (outcome instanceof RunningRound.Failed failed) {
            output.accept(events.discarded(failed.reason(), now));
            events.journal(history.nextStep(), null, now).forEach(outbox::add);
            finish(failed.reason());
        } else if (outcome instanceof RunningRound.Learned && !mayPublish) {
            admission.rests();
        } else if (outcome instanceof RunningRound.Learned learned) {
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
        forgetSnapshot();
        onFinished.run();
        releaseSlot();
    }

    private Duration ranUntilSnapshot() {
        return Duration.ofMillis(
                store.read(CLOCK, CLOCK_FORMAT).map(Clock::millis).orElse(0L));
    }

    private void forgetSnapshot() {
        store.remove(SNAPSHOT);
        store.remove(CLOCK);
    }

    private void releaseSlot() {
        admission.passed();
        shared.slots().release(model);
        active = null;
    }
}
