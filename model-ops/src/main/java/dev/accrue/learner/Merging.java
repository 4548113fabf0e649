package dev.accrue.learner;

import com.google.common.collect.Lists;
import com.google.common.primitives.Floats;
import dev.accrue.backbone.Adapters;
import dev.accrue.backbone.Backbone;
import dev.accrue.backbone.Tokens;
import dev.accrue.formats.HostTensor;
import dev.accrue.formats.Tensors;
import dev.accrue.head.LinearHead;
import dev.accrue.head.Logits;
import dev.accrue.head.TaskHead;
import dev.accrue.merge.Expert;
import dev.accrue.merge.Merger;
import dev.accrue.training.DivergedException;
import java.util.List;
import java.util.function.BooleanSupplier;
import java.util.stream.IntStream;
import org.jspecify.annotations.Nullable;

/** See {@link Phase#MERGING}. */
final class Merging implements Stage {
    private static final String EXPERT = "expert";
    private static final String MERGE = "merge";
    private static final String STEP = "step";

    private final Plan.Merge plan;
    private final Merger merger;
    private final Expert expert;
    private final Tensors saved;
    private @Nullable Opened opened;
    private int step;

    private record Opened(Merger.Merge merge, List<Logits> teacher) {}

    Merging(Plan.Merge plan, Tensors saved) {
        this.plan = plan;
        this.saved = saved;
        merger = plan.merger();
        expert = plan.source() instanceof ExpertSource.Given given
                ? given.expert()
                : Expert.from(
                        plan.context().backbone().sha256(),
                        saved.group(EXPERT),
                        plan.training().labels());
        step = saved.count(STEP);
    }

    /** With the expert that the round has trained. */
    static Merging trained(Plan.Merge plan, Tensors updates, LinearHead head) {
        Backbone backbone = plan.context().backbone();
        Expert expert = new Expert(
                backbone.sha256(),
                Adapters.NONE.plus(updates, backbone.architecture()),
                new TaskHead(head, null),
                plan.training().labels());
        return new Merging(plan, Tensors.NONE.withGroup(EXPERT, expert.toTensors()));
    }

    /** With the expert that was given, or else an empty one for a task with a single label. */
    static Merging untrained(Plan.Merge plan) {
        int width = plan.context().backbone().architecture().features();
        return plan.source() instanceof ExpertSource.Given
                ? new Merging(plan, Tensors.NONE)
                : trained(plan, Tensors.NONE, new LinearHead(HostTensor.zeros(1, width), HostTensor.zeros(1)));
    }

    Expert expert() {
        return expert;
    }

    @Override
    public Phase phase() {
        return Phase.MERGING;
    }

    @Override
    public int advance(BooleanSupplier more) {
        Merger.Merge merge = open().merge();
        do {
            merge.step(step++);
        } while (fraction() < 1 && more.getAsBoolean());
        return 0;
    }

    private Opened open() {
        if (opened == null) {
            RoundContext context = plan.context();
            List<Tokens> sequences = context.tokenize(plan.adaptationInputs());
            List<Logits> teacher =
                    expert.writes() ? List.of() : expert.logits(context.backbone(), context.precision(), sequences);
            Merger.Inputs inputs = new Merger.Inputs(
                    context.backbone(),
                    context.precision(),
                    context.adapters(),
                    context.previous().memory(),
                    expert,
                    context.data()
                            .catalog()
                            .taskNames()
                            .indexOf(context.data().learnedTasks().get(0)),
                    plan.source() instanceof ExpertSource.Given given && given.merged(),
                    sequences,
                    teacher,
                    context.draws());
            opened = new Opened(merger.open(inputs, saved.group(MERGE)), teacher);
        }
        return opened;
    }

    @Override
    public double fraction() {
        return step >= merger.steps() ? 1 : (double) step / merger.steps();
    }

    @Override
    public Tensors save() {
        return (opened == null ? saved : saved.withGroup(MERGE, opened.merge().save()))
                .with(STEP, HostTensor.vector((float) step));
    }

    Stage next() {
        Merger.Merged merged = open().merge().result();
        if (!merged.model().tensors().isFinite()) {
            throw new DivergedException("the merged model holds NaN or infinity");
        }
        int[] all = IntStream.range(0, expert.labels().size()).toArray();
        HostTensor pseudoLabels =
                HostTensor.vector(Floats.toArray(Lists.transform(open().teacher(), logits -> logits.best(all))));
        return Consolidating.start(
                plan, new ModelUpdate.Merged(merged.model(), expert.head(), pseudoLabels, merged.memory()));
    }

    @Override
    public void close() {
        if (opened != null) {
            opened.merge().close();
        }
    }
}
