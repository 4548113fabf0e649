package dev.accrue.api;

import dev.accrue.backbone.Backbones;
import dev.accrue.learner.Recipe;
import dev.accrue.settings.InvalidInputException;
import dev.accrue.settings.Setting;
import dev.accrue.settings.Switch;
import java.io.IOException;
import java.nio.file.Path;
import java.util.Map;
import java.util.Objects;
import java.util.TreeMap;
import org.jspecify.annotations.Nullable;

/**
 * Creates and loads {@link Model}s.
 *
 * <pre>{@code
 * try (Model model = Accrue.builder().build()) {
 *     model.learn(List.of(Sample.of("I can't find my card", "card_lost"), Sample.of("set a new PIN", "pin_change")));
 *     System.out.println(model.predict("my card is gone").label());
 *     model.save(Path.of("tickets"));
 * }
 * }</pre>
 */
public final class Accrue {
    private Accrue() {}

    /** Returns a builder with the built-in text backbone and the default settings. */
    public static Builder builder() {
        return new Builder();
    }

    /**
     * Loads the model that {@link Model#save} wrote into {@code folder}, with the backbone and settings that it had.
     *
     * @throws IOException if the model's file cannot be read
     * @throws InvalidInputException if the folder holds no model, or its backbone is missing or has changed
     */
    public static Model load(Path folder) throws IOException {
        return builder().load(folder);
    }

    /**
     * Chooses a model's backbone and settings. {@link #build} and {@link #load} check them together, and throw {@link
     * InvalidInputException} for a value out of range or a setting that the method would ignore.
     */
    public static final class Builder {
        private final Map<String, String> chosen = new TreeMap<>();
        private @Nullable String backbone;

        private Builder() {}

        /**
         * The pretrained model to learn on: a folder, or {@code OWNER/NAME[@REVISION]} on Hugging Face, as {@link
         * Backbones#load(String)} finds it. A saved model keeps to the commit. The default is all-MiniLM-L6-v2.
         */
        public Builder backbone(String name) {
            backbone = Objects.requireNonNull(name, "name");
            return this;
        }

        /** The pretrained model in this Hugging Face or sentence-transformers folder. */
        public Builder backbone(Path folder) {
            return backbone(folder.toAbsolutePath().toString());
        }

        /** How to learn, by a name that {@code accrue methods} lists, such as {@code frozen}. */
        public Builder method(String name) {
            return set("method", name);
        }

        /** Decides every random draw. Equal seeds, settings and samples give equal weights on one kind of CPU. */
        public Builder seed(long seed) {
            return set("seed", String.valueOf(seed));
        }

        /** The number of passes over the samples of each {@link Model#learn}. */
        public Builder epochs(int epochs) {
            return set("epochs", String.valueOf(epochs));
        }

        /** The number of samples in each training step. */
        public Builder batchSize(int samples) {
            return set("batch-size", String.valueOf(samples));
        }

        /** The optimizer's highest step size. */
        public Builder learningRate(double rate) {
            return set("learning-rate", String.valueOf(rate));
        }

        /** Texts are cut to this many tokens, in learning and in predicting; by default, to the backbone's limit. */
        public Builder maxTokens(int tokens) {
            return set("max-tokens", String.valueOf(tokens));
        }

        /** Whether the release gate refuses a round that harms what was learned before. It is on by default. */
        public Builder gate(boolean on) {
            return set(Recipe.GATE.name(), Setting.word(on ? Switch.ON : Switch.OFF));
        }

        /** Any other setting of a round, as the command line's {@code --set NAME=VALUE} takes it. */
        public Builder set(String name, String value) {
            chosen.put(name, Objects.requireNonNull(value, name));
            return this;
        }

        /** Returns a model that has learned nothing yet. */
        public Model build() {
            return new Model(SavedModel.empty(backbone == null ? Backbones.BUILT_IN_NAME : backbone, chosen));
        }

        /**
         * Loads the model in {@code folder}, with this builder's settings on top of its own. Give a backbone only if
         * the model's own has moved.
         *
         * @throws IOException if the model's file cannot be read
         */
        public Model load(Path folder) throws IOException {
            SavedModel saved = SavedModel.read(folder).withSettings(chosen);
            return new Model(backbone == null ? saved : saved.withBackbone(backbone));
        }
    }
}
