package dev.accrue.learner;

import dev.accrue.formats.HostTensor;
import dev.accrue.formats.Tensors;
import dev.accrue.head.ClassStatistics;
import dev.accrue.head.LinearHead;
import dev.accrue.head.QuadraticHead;
import dev.accrue.head.QuadraticStatistics;
import dev.accrue.head.Relabelling;
import dev.accrue.head.TaskHead;
import dev.accrue.serving.Catalog;
import dev.accrue.serving.Classifier;
import java.util.HashMap;
import java.util.Map;
import java.util.function.UnaryOperator;

/** Changes what a {@link SingleLabel} model keeps of its labels, without their samples. */
final class LabelStatistics {
    private LabelStatistics() {}

    /** See {@link ProblemType#weighted}. */
    static Tensors weighted(Tensors statistics, float[] weights) {
        return changed(statistics, sums -> sums.weighted(weights), sums -> sums.weighted(weights));
    }

    /** See {@link ProblemType#edited}. */
    static ProblemType.Heads edited(LearnerState model, LabelEdit edit) {
        Catalog before = model.weights().header().catalog();
        Catalog after = edit.apply(before);
        Relabelling rows = edit.relabelling(before.labels(), after.labels());
        HostTensor counts = ClassStatistics.from(model.statistics()).counts();
        Tensors statistics = changed(model.statistics(), sums -> sums.relabelled(rows), sums -> sums.relabelled(rows));
        Tensors trained = statistics.group(SingleLabel.TRAINED);
        if (!trained.isEmpty()) {
            statistics = statistics.withGroup(
                    SingleLabel.TRAINED,
                    rows.averaged(LinearHead.from(trained), counts).toTensors());
        }
        Classifier classifier = model.weights().classifier();
        Map<String, TaskHead> own = new HashMap<>();
        classifier.own().forEach((task, head) -> {
            if (!after.namesOf(task).isEmpty()) {
                LinearHead output = edit.relabelling(before.namesOf(task), after.namesOf(task))
                        .averaged(head.output(), counts.select(before.labelsOf(task)));
                own.put(task, new TaskHead(output, head.pooler(), head.activation()));
            }
        });
        return new ProblemType.Heads(
                Classifier.tensors(after, rows.averaged(classifier.shared(), counts), own), statistics);
    }

    private static Tensors changed(
            Tensors statistics, UnaryOperator<ClassStatistics> linear, UnaryOperator<QuadraticStatistics> quadratic) {
        return statistics
                .named(name -> !name.startsWith(QuadraticHead.GROUP + "."))
                .with(linear.apply(ClassStatistics.from(statistics)).toTensors())
                .with(QuadraticStatistics.in(statistics)
                        .map(quadratic)
                        .map(QuadraticStatistics::toTensors)
                        .orElse(Tensors.NONE));
    }
}
