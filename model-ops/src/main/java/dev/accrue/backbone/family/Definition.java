package dev.accrue.backbone.family;

import dev.accrue.backbone.Architecture;
import dev.accrue.backbone.TextTower;
import dev.accrue.backbone.encoder.Network;
import dev.accrue.backbone.input.InputReader;
import dev.accrue.backbone.input.TextCodec;
import dev.accrue.settings.InvalidInputException;
import java.util.function.Supplier;
import org.jspecify.annotations.Nullable;

/**
 * All that a {@link ModelFamily} says of one model, but for its weights.
 *
 * @param format null for a model that transformers does not know
 * @param textTower opens it on first use; null for a model that has none
 * @param codec null for a model that cannot write
 */
public record Definition(
        Architecture architecture,
        InputReader reader,
        Network network,
        @Nullable TransformersFormat format,
        @Nullable Supplier<TextTower> textTower,
        @Nullable TextCodec codec) {
    /** Of a model that cannot write. */
    public Definition(
            Architecture architecture,
            InputReader reader,
            Network network,
            @Nullable TransformersFormat format,
            @Nullable Supplier<TextTower> textTower) {
        this(architecture, reader, network, format, textTower, null);
    }

    /** Fails with {@link InvalidInputException} if there is none. */
    public TransformersFormat requireFormat() {
        if (format == null) {
            throw new InvalidInputException(
                    "A %s has no form in transformers or PEFT. Let its rounds train the experts."
                            .formatted(architecture.traits().modelType()));
        }
        return format;
    }
}
