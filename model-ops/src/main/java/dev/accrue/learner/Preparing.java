package dev.accrue.learner;

import com.google.common.collect.Lists;
import dev.accrue.backbone.encoder.Encoder;
import dev.accrue.backbone.encoder.Pass;
import dev.accrue.formats.HostTensor;
import dev.accrue.formats.Tensors;
import dev.accrue.head.ClassStatistics;
import dev.accrue.head.LinearHead;
import dev.accrue.training.Example;
import dev.accrue.training.Trainer;
import java.util.List;
import java.util.function.BooleanSupplier;

/** See {@link Phase#PREPARING}. */
final class Preparing implements Stage {
    private static final String STATISTICS = "statistics";

    private final Plan plan;
    private final Pieces<List<Example>> pieces;
    private ClassStatistics statistics;

    Preparing(Plan plan, Tensors saved) {
        this.plan = plan;
        pieces = new Pieces<>(Lists.partition(plan.primer, Plan.PIECE), List::size, saved);
        statistics = saved.isEmpty()
                ? ClassStatistics.zero(plan.roundLabels.size(), plan.width())
                : ClassStatistics.from(saved.group(STATISTICS));
    }

    @Override
    public Phase phase() {
        return Phase.PREPARING;
    }

    @Override
    public int advance(BooleanSupplier more) {
        Encoder encoder = plan.startingPoint();
        return pieces.advance(
                piece -> Plan.describe(
                        encoder.features(plan.tokens(piece), matrix -> Pass.plain()), piece, plan.roundLabels.size()),
                part -> statistics = statistics.plus(part),
                more);
    }

    @Override
    public double fraction() {
        return pieces.fraction();
    }

    @Override
    public Tensors save() {
        return pieces.save().withGroup(STATISTICS, statistics.toTensors());
    }

    Stage next() {
        if (!plan.primer.isEmpty()) {
            return plan.method
                    .trial()
                    .<Stage>map(trial -> Calibrating.start(plan, trial, statistics))
                    .orElseGet(
                            () -> new Training(plan, Trainer.start(plan.start(plan.method, Tensors.NONE, statistics))));
        } else if (plan.offered != null) {
            return new Merging(plan, Tensors.NONE);
        }
        return plan.merger == null
                ? Consolidating.start(plan, Change.NONE)
                : Merging.start(
                        plan, Tensors.NONE, new LinearHead(HostTensor.zeros(1, plan.width()), HostTensor.zeros(1)));
    }
}
