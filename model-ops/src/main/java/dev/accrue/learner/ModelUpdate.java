package dev.accrue.learner;

import dev.accrue.backbone.Adapters;
import dev.accrue.formats.HostTensor;
import dev.accrue.formats.Tensors;
import dev.accrue.head.TaskHead;

/** What a round has made of the model, before its heads are fitted. */
sealed interface ModelUpdate {
    ModelUpdate NONE = new Trained(Tensors.NONE, Tensors.NONE, Tensors.NONE);

    // The names under which a snapshot holds it.
    String UPDATES = "updates";
    String HEAD = "head";
    String TASK_HEAD = "own-head";
    String MEMORY = "memory";
    String PSEUDO_LABELS = "guesses";

    /** What goes into the method's memory. */
    Tensors memory();

    /** The model's adapters with this update. */
    Adapters adapters(RoundContext context);

    Tensors toTensors();

    static ModelUpdate from(Tensors saved) {
        return saved.has(PSEUDO_LABELS)
                ? new Merged(
                        new Adapters(saved.group(UPDATES)),
                        TaskHead.from(saved.group(TASK_HEAD)),
                        saved.get(PSEUDO_LABELS),
                        saved.group(MEMORY))
                : new Trained(saved.group(UPDATES), saved.group(HEAD), saved.group(MEMORY));
    }

    /**
     * The result of training.
     *
     * @param updates to add to the previous adapters
     * @param head the {@link ProblemType#trainedHead}; empty if nothing was trained
     */
    record Trained(Tensors updates, Tensors head, Tensors memory) implements ModelUpdate {
        @Override
        public Adapters adapters(RoundContext context) {
            return context.adapters().plus(updates, context.backbone().architecture());
        }

        @Override
        public Tensors toTensors() {
            return Tensors.NONE
                    .withGroup(UPDATES, updates)
                    .withGroup(HEAD, head)
                    .withGroup(MEMORY, memory);
        }
    }

    /**
     * The result of a merge.
     *
     * @param model replaces the previous adapters
     * @param head the expert's
     * @param pseudoLabels the expert's answer to each adaptation input, as an index into its labels
     */
    record Merged(Adapters model, TaskHead head, HostTensor pseudoLabels, Tensors memory) implements ModelUpdate {
        @Override
        public Adapters adapters(RoundContext context) {
            return model;
        }

        @Override
        public Tensors toTensors() {
            return Tensors.NONE
                    .withGroup(UPDATES, model.tensors())
                    .withGroup(MEMORY, memory)
                    .withGroup(TASK_HEAD, head.toTensors())
                    .with(PSEUDO_LABELS, pseudoLabels);
        }
    }
}
