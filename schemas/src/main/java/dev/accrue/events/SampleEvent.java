package dev.accrue.events;

import java.nio.charset.StandardCharsets;
import java.security.MessageDigest;
import java.security.NoSuchAlgorithmException;
import java.util.Arrays;
import java.util.Base64;
import java.util.List;
import java.util.Objects;
import java.util.stream.Collectors;
import java.util.stream.Stream;
import org.jspecify.annotations.Nullable;

/**
 * An example to learn from: an input, and its label, its list of labels or its completion.
 *
 * @param id a repeated id counts once within a round
 * @param batch samples that share one form one round, whatever their tasks, and are ignored once it has been closed
 * @param completion what a language model is to write after the text or the messages
 * @param messages a chat, in place of the text. If no completion is given, its last turn becomes the completion.
 * @param labels all that apply, which may be none; they are kept in name order. Ignored beside a {@code label}.
 */
public record SampleEvent(
        String model,
        @Nullable String id,
        String task,
        @Nullable String label,
        @Nullable String text,
        byte @Nullable [] image,
        Split split,
        @Nullable String batch,
        @Nullable String completion,
        List<Message> messages,
        @Nullable List<String> labels)
        implements Event, Content {
    /** Test samples feed reports and nothing else. */
    public enum Split {
        TRAIN,
        TEST
    }

    // Not compact: javac 17 would drop the annotation of the array.
    public SampleEvent(
            String model,
            @Nullable String id,
            String task,
            @Nullable String label,
            @Nullable String text,
            byte @Nullable [] image,
            Split split,
            @Nullable String batch,
            @Nullable String completion,
            List<Message> messages,
            @Nullable List<String> labels) {
        List<Message> chat = Fields.messages(messages);
        boolean labelled = label != null || labels != null;
        String answer = completion;
        if (!chat.isEmpty() && completion == null && !labelled) {
            answer = lastAnswer(chat);
            chat = List.copyOf(chat.subList(0, chat.size() - 1));
        }
        requireOneKind(labelled, answer != null, text != null && !text.isBlank(), image != null, !chat.isEmpty());
        this.model = Fields.nameOrDefault("model", model);
        this.id = Fields.id(id);
        this.task = Fields.nameOrDefault("task", task);
        this.labels = labels == null || label != null ? null : Fields.labels(labels);
        this.label = answer == null && this.labels == null ? Fields.name("label", label) : null;
        this.text = chat.isEmpty() ? Fields.textUnlessImage(text, image) : null;
        this.split = Objects.requireNonNullElse(split, Split.TRAIN);
        this.batch = Fields.optionalName("batch", batch);
        this.image = image;
        this.completion = answer == null ? null : Fields.text("completion", answer);
        this.messages = chat;
    }

    /** One with a label or a completion. */
    public SampleEvent(
            String model,
            @Nullable String id,
            String task,
            @Nullable String label,
            @Nullable String text,
            byte @Nullable [] image,
            Split split,
            @Nullable String batch,
            @Nullable String completion,
            List<Message> messages) {
        this(model, id, task, label, text, image, split, batch, completion, messages, null);
    }

    /** One with a label. */
    public SampleEvent(
            String model,
            @Nullable String id,
            String task,
            String label,
            @Nullable String text,
            byte @Nullable [] image,
            Split split,
            @Nullable String batch) {
        this(model, id, task, label, text, image, split, batch, null, List.of());
    }

    /** One with a list of labels, for a {@code text} or an {@code image}. */
    public static SampleEvent ofLabels(
            String model,
            @Nullable String id,
            String task,
            List<String> labels,
            @Nullable String text,
            byte @Nullable [] image,
            Split split) {
        return new SampleEvent(model, id, task, null, text, image, split, null, null, List.of(), labels);
    }

    /** One for a language model, with a {@code text} or with {@code messages}. */
    public static SampleEvent ofCompletion(
            String model,
            @Nullable String id,
            String task,
            @Nullable String text,
            List<Message> messages,
            @Nullable String completion,
            Split split) {
        return new SampleEvent(
                model,
                id,
                task,
                null,
                text,
                null,
                split,
                null,
                messages.isEmpty() ? Fields.text("completion", completion) : completion,
                messages);
    }

    private static String lastAnswer(List<Message> chat) {
        Message last = chat.get(chat.size() - 1);
        if (chat.size() < 2 || !last.role().equals(Message.ASSISTANT)) {
            throw new BadEventException("The 'messages' do not end with the assistant's answer to an earlier turn. "
                    + "Add it, or give a 'completion'.");
        }
        return last.content();
    }

    private static void requireOneKind(boolean label, boolean completion, boolean text, boolean image, boolean chat) {
        if (label && completion) {
            throw new BadEventException("Both 'label' and 'completion' are given. Give one.");
        } else if (completion && image) {
            throw new BadEventException(
                    "A 'completion' follows a 'text' or 'messages', not an 'image'. Give a 'label'.");
        } else if (chat && label) {
            throw new BadEventException("'messages' are answered by a 'completion'. Give a 'text' with a 'label'.");
        } else if (chat && text) {
            throw new BadEventException("Both 'text' and 'messages' are given. Give one.");
        }
    }

    /** The label, the list of labels or the completion as one string, for hashes. */
    public String target() {
        return labels != null
                ? labels.stream().map(name -> name.length() + ":" + name).collect(Collectors.joining("", "[", "]"))
                : Objects.requireNonNull(completion == null ? label : completion);
    }

    /** Its one label or its list; empty for a completion. */
    public List<String> allLabels() {
        return labels != null ? labels : Stream.ofNullable(label).toList();
    }

    /** The same sample, for that model and batch. */
    public SampleEvent addressed(String toModel, @Nullable String toBatch) {
        return new SampleEvent(toModel, id, task, label, text, image, split, toBatch, completion, messages, labels);
    }

    /** The same input and target in another place. */
    public SampleEvent filed(@Nullable String newId, String newTask, Split newSplit) {
        return new SampleEvent(
                model, newId, newTask, label, text, image, newSplit, batch, completion, messages, labels);
    }

    /** The same for the same sample in any model or batch, and in every release: journals name samples by it. */
    public String fingerprint() {
        try {
            MessageDigest digest = MessageDigest.getInstance("SHA-256");
            String kind = image != null ? "image" : completion == null ? "text" : text == null ? "chat" : "prompt";
            for (String part : List.of(
                    id == null ? "" : id,
                    task,
                    target(),
                    split.name(),
                    labels == null ? kind : kind + " with labels",
                    content())) {
                digest.update((part.length() + ":" + part).getBytes(StandardCharsets.UTF_8));
            }
            return Base64.getEncoder().encodeToString(Arrays.copyOf(digest.digest(), 12));
        } catch (NoSuchAlgorithmException impossible) {
            throw new IllegalStateException(impossible);
        }
    }
}
