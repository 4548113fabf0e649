package dev.accrue.events;

import java.util.List;
import java.util.Objects;
import org.jspecify.annotations.Nullable;

/**
 * A text or an image to classify.
 *
 * @param task chooses among this task's labels only
 * @param labels if any, a CLIP backbone chooses among these by their names, whatever the model has learned
 * @param version the newest if null
 * @param top how many labels to rank
 * @param backbone which of the stack's backbones answers for a model that has learned nothing
 */
public record RequestEvent(
        String model,
        @Nullable String id,
        @Nullable String text,
        byte @Nullable [] image,
        @Nullable String task,
        List<String> labels,
        @Nullable Integer version,
        @Nullable Integer top,
        @Nullable String backbone)
        implements Event, Content {
    public static final int DEFAULT_TOP = 3;
    public static final int LARGEST_TOP = 500;
    private static final int MOST_LABELS = 1000;

    // Not compact: javac 17 would drop the annotation of the array.
    public RequestEvent(
            String model,
            @Nullable String id,
            @Nullable String text,
            byte @Nullable [] image,
            @Nullable String task,
            List<String> labels,
            @Nullable Integer version,
            @Nullable Integer top,
            @Nullable String backbone) {
        this.model = Fields.nameOrDefault("model", model);
        this.id = Fields.id(id);
        this.text = Fields.textUnlessImage(text, image);
        this.task = Fields.optionalName("task", task);
        this.labels = labels == null
                ? List.of()
                : labels.stream()
                        .map(label -> Fields.name("labels", label))
                        .distinct()
                        .toList();
        Fields.within("the number of labels", this.labels.size(), 0, MOST_LABELS);
        Fields.atLeast("version", version, 1);
        Fields.within("top", Objects.requireNonNullElse(top, DEFAULT_TOP), 1, LARGEST_TOP);
        this.image = image;
        this.version = version;
        this.top = top;
        this.backbone = Fields.backbone(backbone);
    }

    /** One that names no backbone. */
    public RequestEvent(
            String model,
            @Nullable String id,
            @Nullable String text,
            byte @Nullable [] image,
            @Nullable String task,
            List<String> labels,
            @Nullable Integer version,
            @Nullable Integer top) {
        this(model, id, text, image, task, labels, version, top, null);
    }

    public static RequestEvent ofText(
            String model,
            @Nullable String id,
            String text,
            @Nullable String task,
            @Nullable Integer version,
            @Nullable Integer top) {
        return new RequestEvent(model, id, text, null, task, List.of(), version, top);
    }

    public RequestEvent withId(String newId) {
        return new RequestEvent(model, newId, text, image, task, labels, version, top, backbone);
    }
}
