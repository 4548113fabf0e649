package dev.accrue.learner;

import dev.accrue.backbone.Internal;
import dev.accrue.head.Relabelling;
import dev.accrue.serving.Catalog;
import dev.accrue.serving.ModelWeights;
import dev.accrue.settings.InvalidInputException;
import dev.accrue.settings.Names;
import java.util.List;
import java.util.Map;
import java.util.Objects;
import java.util.Optional;
import org.jspecify.annotations.Nullable;

/**
 * A change to a model's labels: {@link #rename} or {@link #drop}. Run it as a round, with
 * {@link RoundInput#of(LabelEdit)} and the recipe that the model last learned with.
 *
 * @param to the label's new name; null drops it
 */
public record LabelEdit(String label, @Nullable String to) {
    public LabelEdit {
        if (to != null && (to.isBlank() || to.equals(label))) {
            throw new InvalidInputException("The new name of the label '%s' is %s. Give it another."
                    .formatted(label, to.isBlank() ? "blank" : "its old one"));
        }
    }

    /** If the model has a label {@code to} already, the two are merged. */
    public static LabelEdit rename(String label, String to) {
        return new LabelEdit(label, Objects.requireNonNull(to, "to"));
    }

    public static LabelEdit drop(String label) {
        return new LabelEdit(label, null);
    }

    /** Whether the sample has the label. */
    @Internal
    public boolean touches(Sample sample) {
        return !sample.target().relabelled(this::apply).equals(Optional.of(sample.target()));
    }

    /** The name that a label has afterwards, unless it is dropped. */
    Optional<String> apply(String name) {
        return Optional.ofNullable(name.equals(label) ? to : name);
    }

    /** A task stays even without labels, because experts and heads are stored by their task's position. */
    Catalog apply(Catalog before) {
        boolean merges = to != null && before.labels().contains(to);
        List<String> labels = before.labels().stream()
                .filter(name -> !(merges && name.equals(label)))
                .flatMap(name -> apply(name).stream())
                .toList();
        int[] positions = relabelling(before.labels(), labels).positions();
        return new Catalog(
                labels,
                before.tasks().stream()
                        .map(task -> new Catalog.Task(
                                task.name(),
                                task.labels().stream()
                                        .map(index -> positions[index])
                                        .filter(index -> index != Relabelling.DROPPED)
                                        .distinct()
                                        .sorted()
                                        .toList()))
                        .toList());
    }

    /** From rows in the order of {@code before} to rows in the order of {@code after}. */
    Relabelling relabelling(List<String> before, List<String> after) {
        Map<String, Integer> index = new Catalog(after, List.of()).labelIndex();
        return new Relabelling(
                before.stream()
                        .mapToInt(name -> apply(name).map(index::get).orElse(Relabelling.DROPPED))
                        .toArray(),
                after.size());
    }

    /** The state from which the edit's round fits the heads again, and scores them. */
    LearnerState apply(LearnerState model, ProblemType problem) {
        ModelWeights weights = model.weights();
        if (weights.labels().isEmpty()) {
            throw new InvalidInputException("The model has no labels to rename or drop. Learn some first.");
        } else if (!weights.labels().contains(label)) {
            throw Names.unknown("label", label, weights.labels());
        } else if (to == null && weights.labels().size() == 1) {
            throw new InvalidInputException(
                    "'%s' is the model's only label, and cannot be dropped. Learn another first.".formatted(label));
        }
        ProblemType.Heads heads = problem.edited(model, this);
        ModelWeights.Header header = weights.header();
        return model.with(
                        ModelWeights.of(
                                ModelWeights.Header.of(
                                                header.backboneSha256(), header.inputOptions(), apply(header.catalog()))
                                        .with(weights.targets()),
                                weights.adapters(),
                                heads.tensors()),
                        heads.statistics())
                // The user has asked for the edit, so the gate gets nothing to hold it for.
                .withHeldOut(set -> set.relabelled(this::apply).unjudged(row -> true))
                .withDisputes(model.disputes().stream()
                        .filter(dispute -> !dispute.names(label))
                        .toList());
    }
}
