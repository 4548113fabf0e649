package dev.accrue.learner;

import dev.accrue.merge.Expert;
import dev.accrue.serving.Catalog;
import dev.accrue.settings.Setting;
import java.util.HashMap;
import java.util.List;
import java.util.Map;
import java.util.Optional;
import java.util.Set;
import java.util.function.UnaryOperator;

/** Whether a label that two tasks use is one label or two. */
enum TaskLabels {
    SHARED,
    APART;

    static final Setting<TaskLabels> SETTING = Setting.choice(
            "task-labels",
            SHARED,
            "Whether a label means the same in every task. With apart, the model names each label TASK/LABEL. "
                    + "A model keeps apart for its later rounds.");

    /** The input with its labels as a model with that catalog names them. */
    RoundInput apply(RoundInput input, Catalog catalog) {
        if (this == SHARED) {
            return input;
        }
        Offer offer = input.offer();
        Expert expert = offer == null ? null : offer.expert();
        if (offer != null && expert != null) {
            List<String> labels =
                    expert.labels().stream().map(naming(offer.task(), catalog)).toList();
            offer = new Offer(
                    offer.task(),
                    new Expert(expert.backboneSha256(), expert.adapters(), expert.head(), labels, expert.inputs()),
                    offer.seeds());
        }
        // Which of two samples with one id counts depends on their labels, and the journal names the one sent.
        return new RoundInput(apply(Round.counted(input.samples()), catalog), offer, input.edit());
    }

    List<Sample> apply(List<Sample> samples, Catalog catalog) {
        if (this == SHARED) {
            return samples;
        }
        Map<String, UnaryOperator<String>> byTask = new HashMap<>();
        return samples.stream()
                .map(sample -> {
                    UnaryOperator<String> naming = byTask.computeIfAbsent(sample.task(), task -> naming(task, catalog));
                    Target target = sample.target()
                            .relabelled(label -> Optional.of(naming.apply(label)))
                            .orElseThrow();
                    return new Sample(sample.id(), sample.task(), target, sample.input(), sample.split());
                })
                .toList();
    }

    /** A name that the model answers with must come back unchanged as feedback, which need not name a task. */
    private static UnaryOperator<String> naming(String task, Catalog catalog) {
        Set<String> known = catalog.taskNames().contains(task) ? Set.copyOf(catalog.namesOf(task)) : Set.of();
        return label -> task.equals(Sample.DEFAULT_TASK) || known.contains(label) || label.startsWith(task + "/")
                ? label
                : task + "/" + label;
    }
}
