package dev.accrue.learner;

import dev.accrue.backbone.Backbone;
import dev.accrue.backbone.InputOptions;
import dev.accrue.backbone.Modality;
import dev.accrue.formats.Resampling;
import dev.accrue.merge.Expert;
import dev.accrue.serving.ModelWeights;
import dev.accrue.settings.InvalidInputException;
import dev.accrue.settings.Setting;
import dev.accrue.settings.Settings;
import java.util.Optional;
import java.util.function.Function;
import java.util.function.IntUnaryOperator;

/** The settings that say how a model reads its inputs. */
final class InputSettings {
    private static final String AUTO = "auto";
    private static final String NONE = "none";

    private static final int MOST_TOKENS = 8192;

    static final Setting<Optional<Integer>> MAX_TOKENS = Setting.integer(
                    "max-tokens",
                    MOST_TOKENS,
                    3,
                    MOST_TOKENS,
                    "Texts are cut to this many tokens, or to the backbone's own limit; auto is that limit.")
            .orAuto();

    static final Setting<Integer> IMAGE_SIZE = Setting.integer(
            "image-size",
            0,
            0,
            4096,
            "Side in pixels at which images are read, a multiple of the patch size; 0 is the backbone's own. "
                    + "A model keeps that of its first round.");
    static final Setting<Resampling.Rounding> RESIZE_ROUNDING = Setting.choice(
            "resize-rounding",
            Resampling.Rounding.PILLOW,
            "How the pixels of a resized image are rounded: exactly as in Pillow, or from floats. "
                    + "A model keeps that of its first round.");
    static final Setting<String> TEXT_PREFIX = new Setting<>(
            "text-prefix",
            AUTO,
            "Goes before each text, with a space; auto is what the backbone asks for, such as E5's 'query:'. "
                    + "A model keeps that of its first round.",
            "auto, none or a text",
            text -> text.isEmpty() ? NONE : text,
            Function.identity());

    private InputSettings() {}

    /** The options for a round that changes {@code model}. */
    static InputOptions resolve(Settings settings, Backbone backbone, ModelWeights model) {
        boolean learned = !model.isEmpty();
        Resampling.Rounding rounding = backbone.architecture().modality() == Modality.IMAGE
                ? settings.get(RESIZE_ROUNDING)
                : Resampling.Rounding.FLOAT;
        InputOptions before =
                learned ? model.header().inputOptions() : new InputOptions(0, 0, backbone.textPrefix(), rounding);
        int size = settings.get(IMAGE_SIZE);
        String prefix = settings.get(TEXT_PREFIX);
        InputOptions wanted = new InputOptions(
                settings.get(MAX_TOKENS)
                        .orElse(Math.min(MOST_TOKENS, backbone.architecture().positions())),
                size == 0 ? before.imageSize() : size,
                switch (prefix) {
                    case AUTO -> before.textPrefix();
                    case NONE -> "";
                    default -> prefix + " ";
                },
                before.rounding());
        backbone.requireSupported(wanted);
        if (learned) {
            // The head's statistics of earlier labels describe the features of inputs that were read in the old way.
            requireSame(
                    TEXT_PREFIX,
                    before.textPrefix().strip(),
                    wanted.textPrefix().strip());
            if (size != 0) {
                int side = before.imageSize() == 0 ? backbone.preprocessing().side() : before.imageSize();
                requireSame(IMAGE_SIZE, side, size);
            }
            return new InputOptions(wanted.maxTokens(), before.imageSize(), before.textPrefix(), before.rounding());
        }
        return wanted;
    }

    /** An expert's head knows only the features of inputs that are read as its own were. */
    static void requireSame(Expert.Inputs expert, InputOptions model, Backbone backbone) {
        Function<String, String> prefix = text -> text.isBlank() ? NONE : text.strip();
        requireAsExpert(TEXT_PREFIX, prefix.apply(expert.textPrefix()), prefix.apply(model.textPrefix()));
        if (expert.imageSize() != model.imageSize()) {
            IntUnaryOperator side = size -> size == 0 ? backbone.preprocessing().side() : size;
            requireAsExpert(IMAGE_SIZE, side.applyAsInt(expert.imageSize()), side.applyAsInt(model.imageSize()));
        }
    }

    private static <T> void requireAsExpert(Setting<T> setting, T expert, T model) {
        if (!expert.equals(model)) {
            throw new InvalidInputException(
                    ("The expert has learned with %s '%s', but this model has '%s'. Merge it into a model that has the "
                                    + "same, or into a new one with --set '%1$s=%2$s'.")
                            .formatted(setting.name(), expert, model));
        }
    }

    private static <T> void requireSame(Setting<T> setting, T before, T wanted) {
        if (!before.equals(wanted)) {
            throw new InvalidInputException(
                    ("This model has learned with %s '%s', and cannot change to '%s'. Leave the setting out, or "
                                    + "learn under another model name.")
                            .formatted(setting.name(), before, wanted));
        }
    }
}
