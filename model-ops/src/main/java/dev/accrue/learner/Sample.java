package dev.accrue.learner;

import dev.accrue.backbone.Input;
import dev.accrue.settings.InvalidInputException;
import java.util.List;
import java.util.Objects;
import org.jspecify.annotations.Nullable;

/**
 * An input, and what the model is to answer.
 *
 * @param id a repeated id counts once within a round; samples without one all count
 */
public record Sample(@Nullable String id, String task, Target target, Input input, Split split) {
    /** The task of events that name none. */
    static final String DEFAULT_TASK = "default";

    /** One with a label. */
    public Sample(@Nullable String id, String task, String label, Input input, Split split) {
        this(id, task, new Target.Label(label), input, split);
    }

    /** A text to train on, with no id, in the task {@code default}. */
    public static Sample of(String text, String label) {
        return of(new Input.Text(Objects.requireNonNull(text, "text")), label);
    }

    /** A text or an image to train on, with no id, in the task {@code default}. */
    public static Sample of(Input input, String label) {
        if (label.isBlank()) {
            throw new InvalidInputException("A sample's label is blank. Give it one, or leave the sample out.");
        }
        return new Sample(null, DEFAULT_TASK, label, input, Split.TRAIN);
    }

    /** A text and all labels that apply to it, which may be none, with no id, in the task {@code default}. */
    public static Sample ofLabels(String text, List<String> labels) {
        return ofLabels(new Input.Text(Objects.requireNonNull(text, "text")), labels);
    }

    /** The same for a text or an image. */
    public static Sample ofLabels(Input input, List<String> labels) {
        return new Sample(null, DEFAULT_TASK, new Target.Labels(labels), input, Split.TRAIN);
    }

    /** A prompt and what a language model is to write after it, with no id, in the task {@code default}. */
    public static Sample ofCompletion(String prompt, String completion) {
        return ofCompletion(new Input.Text(Objects.requireNonNull(prompt, "prompt")), completion);
    }

    /** The same for a text or a chat. */
    public static Sample ofCompletion(Input prompt, String completion) {
        if (completion.isBlank()) {
            throw new InvalidInputException("A sample's completion is blank. Give it one, or leave the sample out.");
        }
        return new Sample(null, DEFAULT_TASK, new Target.Completion(completion), prompt, Split.TRAIN);
    }

    /**
     * Returns its label.
     *
     * @throws InvalidInputException if its {@link #target} is of another kind
     */
    public String label() {
        if (target instanceof Target.Label label) {
            return label.name();
        }
        throw new InvalidInputException("This needs samples with one label each, but these have %s."
                .formatted(target.kind().plural()));
    }

    /** The same sample, to be scored after every round and never trained on. */
    public Sample forTest() {
        return new Sample(id, task, target, input, Split.TEST);
    }
}
