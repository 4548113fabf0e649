package dev.accrue.events;

import java.util.Objects;
import org.jspecify.annotations.Nullable;

/**
 * The true label or completion of the request {@code id}.
 *
 * @param model null for whichever was asked
 * @param task of the sample that the request becomes; null for the request's own
 */
public record FeedbackEvent(
        @Nullable String model,
        String id,
        @Nullable String label,
        @Nullable String task,
        @Nullable String completion) implements Event {
    public FeedbackEvent {
        model = Fields.optionalName("model", model);
        id = Fields.requiredId(id);
        if (label != null && completion != null) {
            throw new BadEventException("Both 'label' and 'completion' are given. Give one.");
        }
        label = completion == null ? Fields.name("label", label) : null;
        task = Fields.optionalName("task", task);
        completion = completion == null ? null : Fields.text("completion", completion);
    }

    /** One with a label. */
    public FeedbackEvent(@Nullable String model, String id, String label, @Nullable String task) {
        this(model, id, label, task, null);
    }

    /** The label or the completion, whichever it has. */
    public String target() {
        return Objects.requireNonNull(completion == null ? label : completion);
    }
}
