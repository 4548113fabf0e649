package dev.accrue.learner;

import dev.accrue.serving.TargetKind;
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
    }

    /** What a language model is to write after the input. */
    record Completion(String text) implements Target {
        @Override
        public TargetKind kind() {
            return TargetKind.COMPLETION;
        }
    }

    TargetKind kind();

    /** The target as one string, in which form it is hashed and stored. */
    String text();

    /** With the name that {@code naming} gives each label. Empty if it drops a label that the target cannot do without. */
    default Optional<Target> relabelled(Function<String, Optional<String>> naming) {
        return Optional.of(this);
    }

    /** The inverse of {@link #kind} and {@link #text}. */
    static Target of(TargetKind kind, String text) {
        return switch (kind) {
            case LABEL -> new Label(text);
            case COMPLETION -> new Completion(text);
        };
    }
}
