package dev.accrue.learner;

import com.google.common.math.IntMath;
import dev.accrue.formats.Tensors;
import dev.accrue.head.LinearHead;
import dev.accrue.head.TrainingHead;
import dev.accrue.method.Method;
import dev.accrue.training.DivergedException;
import dev.accrue.training.Trainer;
import java.math.RoundingMode;
import java.util.Locale;
import java.util.function.BooleanSupplier;
import java.util.stream.IntStream;
import org.jspecify.annotations.Nullable;

/** See {@link Phase#TRAINING}. */
final class Training implements Stage {
    /** Losses are means over at least this many samples, because that of a small batch says little. */
    private static final int FIRST_SAMPLES = 32;

    private static final int RECENT_SAMPLES = 320;

    private final Plan plan;
    private final Method method;
    private final Trainer<Sample> trainer;

    Training(Plan plan, Tensors saved) {
        this.plan = plan;
        method = plan.training().method();
        trainer =
                new Trainer<>(plan.training().objective(method), plan.training().schedule(), saved);
    }

    @Override
    public Phase phase() {
        return Phase.TRAINING;
    }

    @Override
    public int advance(BooleanSupplier more) {
        return repeat(trainer::step, more);
    }

    @Override
    public double fraction() {
        return trainer.fraction();
    }

    @Override
    public Tensors save() {
        return trainer.save();
    }

    int step() {
        return trainer.stepsDone();
    }

    /** The mean loss of the last steps, from the second half of those done. */
    @Nullable
    Double loss() {
        float[] losses = trainer.losses();
        int count = steps(RECENT_SAMPLES, losses);
        return count == 0 ? null : mean(losses, losses.length - count, losses.length);
    }

    Stage next() {
        Tensors updates = trainer.read(method::updates);
        if (!updates.isFinite()) {
            throw new DivergedException("the adapter holds NaN or infinity");
        }
        // A cosine head bounds the loss, so a wrecked model shows as a fall to about chance, not as infinity.
        double first = mean(trainer.losses(), 0, steps(FIRST_SAMPLES, trainer.losses()));
        Double last = loss();
        double chance = plan.context().problem().chanceLoss(plan.training().labels());
        if (last != null && last > 1.5 * first + 0.25 && last > 0.9 * chance) {
            throw new DivergedException(String.format(Locale.ROOT, "the loss rose from %.2f to %.2f", first, last));
        }
        Tensors head = trainer.read(plan.context().problem()::trainedHead);
        return plan instanceof Plan.Merge merge
                ? Merging.trained(merge, updates, LinearHead.from(head))
                : Consolidating.start(plan, new ModelUpdate.Trained(updates, head, trainer.read(method::remember)));
    }

    /** How many numbers the method can move, beside the head's. */
    long trainable() {
        return method.trainable(withoutHead(trainer.values()));
    }

    static Tensors withoutHead(Tensors trained) {
        return trained.named(name -> !name.startsWith(TrainingHead.GROUP + "."));
    }

    /** The steps that hold that many samples, within half of those done. */
    private int steps(int samples, float[] losses) {
        return Math.min(
                IntMath.divide(samples, plan.context().settings().get(RecipeSettings.BATCH_SIZE), RoundingMode.CEILING),
                (losses.length + 1) / 2);
    }

    private static double mean(float[] values, int from, int to) {
        return IntStream.range(from, to).mapToDouble(i -> values[i]).average().orElseThrow();
    }

    @Override
    public void close() {
        trainer.close();
    }
}
