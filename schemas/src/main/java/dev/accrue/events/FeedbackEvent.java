package dev.accrue.events;

import java.util.List;
import java.util.Objects;
import org.jspecify.annotations.Nullable;

/**
 * The true label, list of labels or completion of the request {@code id}.
 *
 * @param model null for whichever was asked
 * @param task of the sample that the request becomes; null for the request's own
 * @param labels all that apply, which may be none; they are kept in name order. Ignored beside a {@code label}.
 */
public record FeedbackEvent(
        @Nullable String model,
        String id,
        @Nullable String label,
        @Nullable String task,
        @Nullable String completion,
        @Nullable List<String> labels)
        implements Event {
    public FeedbackEvent {
        model = Fields.optionalName("model", model);
        id = Fields.requiredId(id);
        if ((label != null || labels != null) && completion != null) {
            throw new BadEventException("Both 'label' and 'completion' are given. Give one.");
        }
        labels = labels == null || label != null ? null : Fields.labels(labels);
        label = completion == null && labels == null ? Fields.name("label", label) : null;
        task = Fields.optionalName("task", task);
        completion = completion == null ? null : Fields.text("completion", completion);
    }

    /** One with a label or a completion. */
    public FeedbackEvent(
            @Nullable String model,
            String id,
            @Nullable String label,
            @Nullable String task,
            @Nullable String completion) {
        this(model, id, label, task, completion, null);
    }

    /** One with a label. */
    public FeedbackEvent(@Nullable String model, String id, String label, @Nullable String task) {
        this(model, id, label, task, null);
    }

    /** The label or the completion, whichever it has; empty beside a list of labels. */
    public String target() {
        return Objects.requireNonNullElse(completion == null ? label : completion, "");
    }
}
