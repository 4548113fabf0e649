package dev.accrue.learner;

import dev.accrue.formats.Tensors;
import dev.accrue.method.Method;
import dev.accrue.method.Trial;
import dev.accrue.training.DivergedException;
import dev.accrue.training.Trainer;
import java.util.function.BooleanSupplier;

/** See {@link Phase#CALIBRATING}. */
final class TrialRun implements Stage {
    private static final String HEAD_STATISTICS = "primer";
    private static final String TRAINER = "trainer";

    private final Plan plan;
    private final Trial trial;
    private final Tensors headStatistics;
    private final Trainer<Sample> trainer;

    TrialRun(Plan plan, Tensors saved) {
        this.plan = plan;
        TrainingPlan training = plan.training();
        trial = training.method().trial().orElseThrow();
        headStatistics = saved.group(HEAD_STATISTICS);
        trainer = new Trainer<>(training.objective(trial.method()), training.schedule(trial), saved.group(TRAINER));
    }

    static TrialRun start(Plan plan, Tensors headStatistics) {
        Method method = plan.training().method().trial().orElseThrow().method();
        return new TrialRun(plan, tensors(headStatistics, plan.training().start(method, Tensors.NONE, headStatistics)));
    }

    @Override
    public Phase phase() {
        return Phase.CALIBRATING;
    }

    @Override
    public int advance(BooleanSupplier more) {
        return repeat(trial instanceof Trial.Gradient ? trainer::measure : trainer::step, more);
    }

    @Override
    public double fraction() {
        return trainer.fraction();
    }

    @Override
    public Tensors save() {
        return tensors(headStatistics, trainer.save());
    }

    Stage next() {
        Tensors found = trial instanceof Trial.Gradient ? trainer.meanGradients() : trainer.values();
        if (!found.isFinite()) {
            throw new DivergedException("its trial run found NaN or infinity");
        }
        TrainingPlan training = plan.training();
        return new Training(plan, training.start(training.method(), Training.withoutHead(found), headStatistics));
    }

    private static Tensors tensors(Tensors headStatistics, Tensors trainer) {
        return Tensors.NONE.withGroup(HEAD_STATISTICS, headStatistics).withGroup(TRAINER, trainer);
    }

    @Override
    public void close() {
        trainer.close();
    }
}
