package dev.accrue.merge;

import dev.accrue.backbone.Adapters;
import dev.accrue.backbone.Backbone;
import dev.accrue.backbone.Tokens;
import dev.accrue.formats.Tensors;
import dev.accrue.head.Logits;
import dev.accrue.tensor.Draws;
import dev.accrue.tensor.Precision;
import java.util.List;
import java.util.Optional;

/** A way to fold one expert into a model, without the data of either. */
public interface Merger {
    /**
     * All that one merge depends on.
     *
     * @param model what the model adds to the backbone so far
     * @param memory what this merger returned last
     * @param task the index of the expert's task in the model
     * @param refit the expert is one that {@link #recall} gave, and only its routers are to be fitted anew
     * @param adaptationInputs unlabelled inputs of the task, and {@code teacher} the expert's logits on each
     */
    record Inputs(
            Backbone backbone,
            Precision precision,
            Adapters model,
            Tensors memory,
            Expert expert,
            int task,
            boolean refit,
            List<Tokens> adaptationInputs,
            List<Logits> teacher,
            Draws draws) {}

    /** The model with the expert in it, and the memory for the next merge. */
    record Merged(Adapters model, Tensors memory) {}

    /** A merge under way. After any step it can be saved, and opened again to go on with the same bits. */
    interface Merge extends AutoCloseable {
        default void step(int index) {}

        default Tensors save() {
            return Tensors.NONE;
        }

        /** Call after the last step. */
        Merged result();

        @Override
        default void close() {}
    }

    /** {@code saved} is empty at the start. */
    Merge open(Inputs inputs, Tensors saved);

    default int steps() {
        return 0;
    }

    /** The task's expert as it was offered, if this merger has routers for it that can be fitted again. */
    default Optional<Adapters> recall(Tensors memory, int task) {
        return Optional.empty();
    }
}
