package dev.accrue.learner;

import dev.accrue.formats.Json;
import dev.accrue.serving.TargetKind;
import dev.accrue.settings.InvalidInputException;
import java.nio.charset.StandardCharsets;
import java.util.List;
import java.util.Optional;
import java.util.function.Function;

/** What a model is to answer to a sample's input. One model learns one kind. */
public sealed interface Target {
    /** The one label that the input has. */
    record Label(String name) implements Target {
        @Override
        public TargetKind kind() {
            return TargetKind.LABEL;
        }

        @Override
        public String text() {
            return name;
        }

        @Override
        public Optional<Target> relabelled(Function<String, Optional<String>> naming) {
            return naming.apply(name).map(Label::new);
        }

        @Override
        public List<String> labels() {
            return List.of(name);
        }
    }

    /** All labels that apply to the input, which may be none. They are kept in name order, each once. */
    record Labels(List<String> labels) implements Target {
        public Labels {
            if (labels.stream().anyMatch(String::isBlank)) {
                throw new InvalidInputException("One of a sample's labels is blank. Leave it out of the list.");
            }
            labels = labels.stream().distinct().sorted().toList();
        }

        @Override
        public TargetKind kind() {
            return TargetKind.SEVERAL;
        }

        /** A JSON list. */
        @Override
        public String text() {
            return Json.write(labels);
        }

        @Override
        public Optional<Target> relabelled(Function<String, Optional<String>> naming) {
            return Optional.of(new Labels(labels.stream()
                    .flatMap(label -> naming.apply(label).stream())
                    .toList()));
        }
    }

    /** What a language model is to write after the input. */
    record Completion(String text) implements Target {
        @Override
        public TargetKind kind() {
            return TargetKind.COMPLETION;
        }
    }

    TargetKind kind();

    /** Its one label or its list; empty for a completion. */
    default List<String> labels() {
        return List.of();
    }

    /** The target as one string, in which form it is hashed and stored. */
    String text();

    /** With the name that {@code naming} gives each label. Empty if it drops a label that the target needs. */
    default Optional<Target> relabelled(Function<String, Optional<String>> naming) {
        return Optional.of(this);
    }

    /** The inverse of {@link #kind} and {@link #text}. */
    static Target of(TargetKind kind, String text) {
        return switch (kind) {
            case LABEL -> new Label(text);
            case SEVERAL -> new Labels(List.of(Json.read(text.getBytes(StandardCharsets.UTF_8), String[].class)));
            case COMPLETION -> new Completion(text);
        };
    }
}
