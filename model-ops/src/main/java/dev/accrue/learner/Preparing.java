package dev.accrue.learner;

import com.google.common.collect.Lists;
import dev.accrue.backbone.encoder.Encoder;
import dev.accrue.backbone.encoder.Pass;
import dev.accrue.formats.HostTensor;
import dev.accrue.formats.Tensors;
import java.util.List;
import java.util.function.BooleanSupplier;

/** See {@link Phase#PREPARING}. */
final class Preparing implements Stage {
    private static final String STATISTICS = "statistics";

    private final Plan plan;
    private final ResumablePass<List<Sample>> pass;
    private Tensors statistics;

    Preparing(Plan plan, Tensors saved) {
        this.plan = plan;
        pass = new ResumablePass<>(
                Lists.partition(plan.training().headSamples(), ResumablePass.CHUNK_SIZE), List::size, saved);
        statistics = saved.isEmpty()
                ? plan.context().problem().noStatistics(plan.training().labels())
                : saved.group(STATISTICS);
    }

    @Override
    public Phase phase() {
        return Phase.PREPARING;
    }

    @Override
    public int advance(BooleanSupplier more) {
        Encoder encoder = plan.training().encoder();
        return pass.advance(chunk -> read(encoder, chunk), part -> statistics = statistics.plus(part, 1), more);
    }

    private Tensors read(Encoder encoder, List<Sample> samples) {
        RoundContext context = plan.context();
        HostTensor features =
                encoder.features(context.tokenize(Lists.transform(samples, Sample::input)), matrix -> Pass.plain());
        return context.problem().statistics(plan.training().labels(), samples, features);
    }

    @Override
    public double fraction() {
        return pass.fraction();
    }

    @Override
    public Tensors save() {
        return pass.save().withGroup(STATISTICS, statistics);
    }

    Stage next() {
        TrainingPlan training = plan.training();
        if (training.trains()) {
            return training.method().trial().isPresent()
                    ? TrialRun.start(plan, statistics)
                    : new Training(plan, training.start(training.method(), Tensors.NONE, statistics));
        }
        return plan instanceof Plan.Merge merge
                ? Merging.untrained(merge)
                : Consolidating.start(plan, ModelUpdate.NONE);
    }
}
