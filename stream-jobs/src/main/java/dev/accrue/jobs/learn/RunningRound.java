package dev.accrue.jobs.learn;

import com.google.common.base.Stopwatch;
import com.google.common.collect.Comparators;
import com.google.common.util.concurrent.Futures;
import dev.accrue.backbone.Backbone;
import dev.accrue.learner.LearnerState;
import dev.accrue.learner.Progress;
import dev.accrue.learner.Recipe;
import dev.accrue.learner.Round;
import dev.accrue.learner.RoundInput;
import dev.accrue.learner.RoundResult;
import dev.accrue.settings.InvalidInputException;
import dev.accrue.training.DivergedException;
import java.time.Duration;
import java.util.concurrent.ExecutorService;
import java.util.concurrent.Future;
import java.util.concurrent.atomic.AtomicReference;
import java.util.function.BiConsumer;
import java.util.function.BooleanSupplier;
import java.util.function.Consumer;
import java.util.function.Supplier;
import org.apache.commons.lang3.StringUtils;
import org.jspecify.annotations.Nullable;
import org.slf4j.Logger;
import org.slf4j.LoggerFactory;

/**
 * A round that advances in slices on a thread of its own, while the operator's timer collects what it leaves. Inside
 * the timer itself, a slice would hold up every record and checkpoint barrier behind it.
 */
final class RunningRound {
    private static final Logger LOG = LoggerFactory.getLogger(RunningRound.class);
    private static final Duration SLICE = Duration.ofMillis(700);
    /** Its name is in the message with which libtorch reports that an allocation has failed. */
    private static final String NATIVE_ALLOCATOR = "DefaultCPUAllocator";

    private final AtomicReference<@Nullable Progress> progress = new AtomicReference<>();
    private final AtomicReference<byte @Nullable []> snapshot = new AtomicReference<>();
    private final Future<Outcome> outcome;
    private final Stopwatch whole = Stopwatch.createStarted();
    private volatile boolean pausing;
    private volatile boolean stopping;

    /**
     * All that decides a round.
     *
     * @param state the learner's, or null before its first round
     * @param held the state that the round before has left, if the gate has held it
     * @param snapshot of this round's work so far, or null
     * @param check looks at the states before and after, on the round's thread, and changes nothing
     */
    record Arguments(
            Supplier<Backbone> backbone,
            byte @Nullable [] state,
            byte @Nullable [] held,
            Recipe recipe,
            Supplier<RoundInput> input,
            byte @Nullable [] snapshot,
            BiConsumer<LearnerState, LearnerState> check) {}

    /** How a round ended. */
    sealed interface Outcome {}

    /** {@code state} is that of the result, and {@code delta} leads to its weights from the previous ones. */
    record Learned(RoundResult result, byte[] state, byte[] delta, double seconds) implements Outcome {}

    record Failed(String reason) implements Outcome {}

    /** It can go on from its last snapshot. */
    record Paused() implements Outcome {}

    /** An allocation has failed, on the heap or in libtorch. Other rounds may be the cause. */
    record OutOfMemory() implements Outcome {}

    /**
     * The round stops at the end of a slice once {@code executor} is shut down.
     *
     * @param onOutOfMemory runs on the round's thread, because the operator's may have failed too
     */
    RunningRound(
            ExecutorService executor, Arguments inputs, Duration betweenSnapshots, Consumer<Throwable> onOutOfMemory) {
        outcome = executor.submit(() -> {
            try {
                return run(inputs, betweenSnapshots, () -> stopping || executor.isShutdown());
            } catch (OutOfMemoryError exhausted) {
                snapshot.set(null);
                onOutOfMemory.accept(exhausted);
                LOG.error("A round ran out of memory", exhausted);
                return new OutOfMemory();
            }
        });
    }

    private Outcome run(Arguments inputs, Duration betweenSnapshots, BooleanSupplier stopped) {
        // Outside the try: state that this build cannot read must stop the job, and not cost the round.
        LearnerState served = inputs.state() == null ? LearnerState.empty() : LearnerState.fromBytes(inputs.state());
        LearnerState previous =
                inputs.held() == null ? served : served.afterHeld(LearnerState.fromBytes(inputs.held()));
        try (Round round = inputs.snapshot() == null
                ? Round.begin(
                        inputs.backbone().get(),
                        previous,
                        inputs.recipe(),
                        inputs.input().get())
                : Round.resume(
                        inputs.backbone().get(),
                        previous,
                        inputs.recipe(),
                        inputs.input().get(),
                        inputs.snapshot())) {
            Stopwatch unsaved = Stopwatch.createStarted();
            while (!round.done()) {
                if (stopped.getAsBoolean()) {
                    return new Failed("The job stopped.");
                }
                progress.set(round.advance(Comparators.min(SLICE, betweenSnapshots)));
                boolean pauses = pausing;
                if (!round.done() && (pauses || unsaved.elapsed().compareTo(betweenSnapshots) >= 0)) {
                    snapshot.set(round.snapshot());
                    unsaved.reset().start();
                    if (pauses) {
                        return new Paused();
                    }
                }
            }
            LearnerState next = round.result().state();
            inputs.check().accept(previous, next);
            return new Learned(
                    round.result(),
                    next.toBytes(),
                    next.weights().deltaFrom(previous.weights()),
                    whole.elapsed().toMillis() / 1000.0);
        } catch (DivergedException | InvalidInputException explained) {
            return new Failed(String.valueOf(explained.getMessage()));
        } catch (RuntimeException unexpected) {
            if (unexpected.toString().contains(NATIVE_ALLOCATOR)) {
                throw new OutOfMemoryError(unexpected.getMessage());
            }
            // A round is a pure function, so a restart would only fail again and take the other models with it.
            LOG.error("A round failed", unexpected);
            return new Failed("The round failed: %s. The job's log has the details."
                    .formatted(StringUtils.abbreviate(unexpected.toString(), 500)));
        }
    }

    /** Makes the round stop after this slice. */
    void pause() {
        pausing = true;
    }

    /** The same, with no snapshot. */
    void stop() {
        stopping = true;
    }

    Duration elapsed() {
        return whole.elapsed();
    }

    /** The newest progress, once. */
    @Nullable
    Progress takeProgress() {
        return progress.getAndSet(null);
    }

    /** The newest snapshot, once. */
    byte @Nullable [] takeSnapshot() {
        return snapshot.getAndSet(null);
    }

    /** Null while the round runs. */
    @Nullable
    Outcome outcome() {
        return outcome.isDone() ? Futures.getUnchecked(outcome) : null;
    }
}
