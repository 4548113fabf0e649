package dev.accrue.jobs.learn;

import com.google.common.hash.Hashing;
import dev.accrue.events.ChunkEvent;
import dev.accrue.jobs.Inputs;
import dev.accrue.jobs.Store;
import dev.accrue.learner.LearnerState;
import dev.accrue.learner.Recipe;
import dev.accrue.learner.RoundCost;
import dev.accrue.settings.InvalidInputException;
import java.time.Duration;
import java.util.ArrayList;
import java.util.List;
import java.util.Optional;
import java.util.TreeMap;
import java.util.concurrent.BlockingQueue;
import java.util.concurrent.LinkedBlockingQueue;
import org.jspecify.annotations.Nullable;

/** Decides whether one model's next round may start, from what it will need and from how often it has crashed. */
final class RoundAdmission {
    /** A restart goes on from one of the last snapshots, whichever a checkpoint holds. */
    private static final int WATCHED_SNAPSHOTS = 4;

    private final String model;
    private final Store store;
    private final SubtaskResources shared;
    private final VersionHistory history;
    private final ModelBackbone backbone;
    private final SetAsideRounds setAside;
    /** What a crash would count against. The round's thread reads it too. */
    private final BlockingQueue<String> watched = new LinkedBlockingQueue<>();

    private @Nullable Estimate estimate;

    private record Estimate(QueuedStep step, RoundBudget.Verdict verdict) {}

    RoundAdmission(
            String model,
            Store store,
            SubtaskResources shared,
            VersionHistory history,
            ModelBackbone backbone,
            SetAsideRounds setAside) {
        this.model = model;
        this.store = store;
        this.shared = shared;
        this.history = history;
        this.backbone = backbone;
        this.setAside = setAside;
    }

    /** How often the round has crashed without getting further than to its snapshot after {@code ran}. */
    int crashes(QueuedStep step, Duration ran) {
        return shared.crashes().count(name(step, ran));
    }

    RoundBudget.Verdict judge(QueuedStep step) {
        if (estimate == null || !estimate.step().equals(step)) {
            estimate = new Estimate(step, estimate(step));
        }
        return estimate.verdict();
    }

    private RoundBudget.Verdict estimate(QueuedStep step) {
        try {
            byte[] state = history.state();
            Recipe recipe = Recipe.of(step.recipe());
            RoundCost cost = RoundCost.of(
                    backbone.get(),
                    state == null ? LearnerState.empty() : LearnerState.fromBytes(state),
                    recipe,
                    step.samples().stream(store).map(Inputs::sample),
                    step.offer() == null ? 0 : (long) step.offer().chunks() * ChunkEvent.LARGEST);
            return shared.budget().judge(cost, recipe);
        } catch (InvalidInputException theRoundWillSaySo) {
            return new RoundBudget.Run(0);
        } catch (OutOfMemoryError tooLarge) {
            // Other rounds may be the cause. If they are not, this one's crashes will be counted.
            return new RoundBudget.Run(1);
        }
    }

    /** From now on a crash counts against the round, as it stands after {@code ran}. */
    void watch(QueuedStep step, Duration ran) {
        String name = name(step, ran);
        watched.add(name);
        shared.crashes().begin(name);
        if (watched.size() > WATCHED_SNAPSHOTS) {
            Optional.ofNullable(watched.poll()).map(List::of).ifPresent(shared.crashes()::passed);
        }
    }

    /** The round has its result, and waits to publish it. */
    void rests() {
        shared.crashes().rests(watched);
    }

    /** The round has ended, paused or been stopped. */
    void passed() {
        shared.crashes().passed(takeWatched());
    }

    /** Any thread may call it. */
    void crashed(Throwable cause) {
        shared.crashes().failed(takeWatched(), cause);
    }

    /** Later ones stay, because they are a new model's, and each restart may repeat the deletion. */
    void forgetCrashes(long deletedAt) {
        shared.crashes().forget(prefix(), deletedAt);
    }

    private String prefix() {
        return "round " + Hashing.murmur3_128().hashUnencodedChars(model) + " ";
    }

    private List<String> takeWatched() {
        List<String> taken = new ArrayList<>();
        watched.drainTo(taken);
        return taken;
    }

    /** By its place in the model's history, because a restart may give it somewhat other samples. */
    private String name(QueuedStep step, Duration ran) {
        List<Object> parts = List.of(history.steps(), setAside.total(), step.key(), new TreeMap<>(step.recipe()), ran);
        return prefix() + Hashing.murmur3_128().hashUnencodedChars(parts.toString());
    }
}
