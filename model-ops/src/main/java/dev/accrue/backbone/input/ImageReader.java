package dev.accrue.backbone.input;

import com.google.common.cache.Cache;
import com.google.common.cache.CacheBuilder;
import com.google.common.hash.Hasher;
import dev.accrue.backbone.Input;
import dev.accrue.backbone.InputOptions;
import dev.accrue.backbone.Preprocessing;
import dev.accrue.backbone.Tokens;
import dev.accrue.formats.Images;
import dev.accrue.formats.Json;
import dev.accrue.formats.Pixels;
import dev.accrue.formats.Resampling;
import dev.accrue.settings.InvalidInputException;
import java.nio.charset.StandardCharsets;
import java.util.Map;
import java.util.Optional;
import java.util.concurrent.ConcurrentHashMap;

/**
 * Decodes, resizes and cuts up images. It remembers the resized ones while they are in use, because a round reads each
 * several times.
 */
public final class ImageReader implements InputReader {
    public static final int REMEMBERED_BYTES = 128 << 20;

    private final Preprocessing preprocessing;
    private final Map<Integer, ImageReader> otherSizes = new ConcurrentHashMap<>();
    private final Cache<Input, Resized> resized = CacheBuilder.newBuilder()
            .weakKeys()
            .maximumWeight(REMEMBERED_BYTES)
            .weigher((Input input, Resized image) -> image.pixels().rgb().length)
            .build();

    private record Resized(Pixels pixels, Resampling.Rounding rounding) {}

    public ImageReader(Preprocessing preprocessing) {
        this.preprocessing = preprocessing;
    }

    public Preprocessing preprocessing() {
        return preprocessing;
    }

    @Override
    public Tokens read(Input input, InputOptions options) {
        ImageReader sized = atSize(options.imageSize());
        return sized.preprocessing.patches(sized.fit(input, options.rounding()));
    }

    private ImageReader atSize(int side) {
        return side == 0 || side == preprocessing.side()
                ? this
                : otherSizes.computeIfAbsent(side, absent -> new ImageReader(preprocessing.atSize(side)));
    }

    @Override
    public void requireReadable(Input input) {
        decode(input);
    }

    private static Pixels decode(Input input) {
        if (!(input instanceof Input.Image)) {
            throw new InvalidInputException(
                    "This is a text, but the backbone reads images. Give an 'image' (to predict, "
                            + "--image FILE), or name a model whose backbone reads texts.");
        }
        return Images.decode(input.bytes());
    }

    public Pixels fit(Input input, Resampling.Rounding rounding) {
        Resized known = resized.getIfPresent(input);
        if (known == null || known.rounding() != rounding) {
            known = new Resized(preprocessing.fit(decode(input), rounding), rounding);
            resized.put(input, known);
        }
        return known.pixels();
    }

    @Override
    public void describe(Hasher hasher) {
        hasher.putString(Json.write(preprocessing), StandardCharsets.UTF_8);
    }

    @Override
    public Optional<String> difference(InputReader other) {
        return other instanceof ImageReader images && images.preprocessing.equals(preprocessing)
                ? Optional.empty()
                : Optional.of("it prepares its images differently");
    }
}
