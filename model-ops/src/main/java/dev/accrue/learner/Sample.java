package dev.accrue.learner;

import dev.accrue.backbone.Input;
import dev.accrue.settings.InvalidInputException;
import java.util.Objects;
import org.jspecify.annotations.Nullable;

/**
 * One labelled example.
 *
 * @param id a repeated id counts once within a round; samples without one all count
 */
public record Sample(@Nullable String id, String task, String label, Input input, Split split) {
    /** The task of events that name none. */
    private static final String DEFAULT_TASK = "default";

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

    /** The same sample, to be scored after every round and never trained on. */
    public Sample forTest() {
        return new Sample(id, task, label, input, Split.TEST);
    }
}
