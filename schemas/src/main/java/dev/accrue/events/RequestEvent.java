package dev.accrue.events;

import java.util.List;
import java.util.Objects;
import java.util.stream.Stream;
import org.jspecify.annotations.Nullable;

/**
 * A text or an image to classify, or a text or a chat for a language model to continue.
 *
 * @param task chooses among this task's labels only
 * @param labels if any, a CLIP backbone chooses among these by their names, whatever the model has learned
 * @param version the newest if null
 * @param top how many labels to rank
 * @param backbone which of the stack's backbones answers for a model that has learned nothing
 * @param stop the completion ends before the first of these
 * @param temperature above 0, tokens are sampled
 * @param stream whether the completion also comes in parts, as it is written
 * @param embed asks for the input's embedding in place of a label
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
        @Nullable String backbone,
        List<Message> messages,
        @Nullable Integer maxTokens,
        List<String> stop,
        @Nullable Double temperature,
        @Nullable Double topP,
        @Nullable Long seed,
        boolean stream,
        boolean embed)
        implements Event, Content {
    public static final int DEFAULT_TOP = 3;
    public static final int LARGEST_TOP = 500;
    public static final int DEFAULT_MAX_TOKENS = 256;

    /** So that a completion fits one record. */
    private static final int MOST_TOKENS = 4096;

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
            @Nullable String backbone,
            List<Message> messages,
            @Nullable Integer maxTokens,
            List<String> stop,
            @Nullable Double temperature,
            @Nullable Double topP,
            @Nullable Long seed,
            boolean stream,
            boolean embed) {
        this.model = Fields.nameOrDefault("model", model);
        this.id = Fields.id(id);
        this.messages = Fields.messages(messages);
        if (!this.messages.isEmpty() && (text != null || image != null)) {
            throw new BadEventException("'messages' is given with a 'text' or an 'image'. Give one.");
        }
        this.text = this.messages.isEmpty() ? Fields.textUnlessImage(text, image) : null;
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
        Fields.within("max_tokens", Objects.requireNonNullElse(maxTokens, DEFAULT_MAX_TOKENS), 1, MOST_TOKENS);
        this.maxTokens = maxTokens;
        this.stop = Fields.stops(stop);
        this.temperature = Fields.fromZeroTo("temperature", temperature, 100);
        this.topP = Fields.fromZeroTo("top_p", topP, 1);
        this.seed = seed;
        this.stream = stream;
        this.embed = embed;
        if (embed && (asksToWrite() || task != null || !this.labels.isEmpty())) {
            throw new BadEventException("'embed' is given with fields for classifying or writing. Leave those out.");
        }
    }

    /** One for a label or a completion. */
    public RequestEvent(
            String model,
            @Nullable String id,
            @Nullable String text,
            byte @Nullable [] image,
            @Nullable String task,
            List<String> labels,
            @Nullable Integer version,
            @Nullable Integer top,
            @Nullable String backbone,
            List<Message> messages,
            @Nullable Integer maxTokens,
            List<String> stop,
            @Nullable Double temperature,
            @Nullable Double topP,
            @Nullable Long seed,
            boolean stream) {
        this(
                model,
                id,
                text,
                image,
                task,
                labels,
                version,
                top,
                backbone,
                messages,
                maxTokens,
                stop,
                temperature,
                topP,
                seed,
                stream,
                false);
    }

    /** One with nothing that only a language model reads. */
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
        this(
                model, id, text, image, task, labels, version, top, backbone, List.of(), null, List.of(), null, null,
                null, false);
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

    public static RequestEvent ofEmbedding(String model, String text, @Nullable String backbone) {
        return new RequestEvent(
                model, null, text, null, null, List.of(), null, null, backbone, List.of(), null, List.of(), null, null,
                null, false, true);
    }

    public RequestEvent withId(String newId) {
        return new RequestEvent(
                model,
                newId,
                text,
                image,
                task,
                labels,
                version,
                top,
                backbone,
                messages,
                maxTokens,
                stop,
                temperature,
                topP,
                seed,
                stream,
                embed);
    }

    public RequestEvent withImage(byte[] newImage) {
        return new RequestEvent(
                model,
                id,
                text,
                newImage,
                task,
                labels,
                version,
                top,
                backbone,
                messages,
                maxTokens,
                stop,
                temperature,
                topP,
                seed,
                stream,
                embed);
    }

    /** Whether it has a field that only a language model reads. */
    public boolean asksToWrite() {
        return !messages.isEmpty()
                || !stop.isEmpty()
                || stream
                || Stream.of(maxTokens, temperature, topP, seed).anyMatch(Objects::nonNull);
    }
}
