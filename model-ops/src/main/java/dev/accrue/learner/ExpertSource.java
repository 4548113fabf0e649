package dev.accrue.learner;

import dev.accrue.backbone.Adapters;
import dev.accrue.head.TaskHead;
import dev.accrue.merge.Expert;
import dev.accrue.merge.Merger;
import dev.accrue.serving.Catalog;
import dev.accrue.settings.InvalidInputException;
import java.util.Arrays;
import java.util.List;
import java.util.Optional;

/** Where a merging round gets its expert. */
sealed interface ExpertSource {
    /** The round trains it from the backbone. */
    record Trained() implements ExpertSource {}

    /**
     * It exists already.
     *
     * @param merged the model has it from an earlier round, and only its routers are to be fitted again
     */
    record Given(Expert expert, boolean merged) implements ExpertSource {}

    static Given of(Offer offer, Merger merger, RoundContext context) {
        Expert offered = offer.expert();
        Expert expert = offered == null ? recall(offer.task(), merger, context.previous()) : offered;
        if (!expert.backboneSha256().equals(context.backbone().sha256())) {
            throw new InvalidInputException(
                    "The expert was read against another backbone than %s. Offer it with that --backbone."
                            .formatted(context.backbone().name()));
        }
        Expert.Inputs inputs = expert.inputs();
        if (inputs != null) {
            InputSettings.requireSame(inputs, context.inputOptions(), context.backbone());
        }
        return new Given(expert, offered == null);
    }

    static InvalidInputException needsMergingMethod() {
        return new InvalidInputException("An expert needs a method that merges, such as mingle.");
    }

    private static Expert recall(String task, Merger merger, LearnerState previous) {
        if (previous.weights().writes()) {
            throw new InvalidInputException("A model that writes has no routers to fit again. Offer an expert.");
        }
        Catalog catalog = previous.weights().header().catalog();
        List<String> labels = Arrays.stream(catalog.labelsOf(task))
                .mapToObj(catalog.labels()::get)
                .toList();
        TaskHead head = previous.weights().classifier().own().get(task);
        Optional<Adapters> adapters =
                merger.recall(previous.memory(), catalog.taskNames().indexOf(task));
        if (head == null || adapters.isEmpty()) {
            throw new InvalidInputException(
                    "The task '%s' has no gates to fit again. Only an expert that mingle merged has.".formatted(task));
        }
        return new Expert(previous.weights().backboneSha256(), adapters.get(), head, labels);
    }
}
