package dev.accrue.backbone.family.canvit;

import com.google.common.collect.Streams;
import com.google.common.hash.Hasher;
import com.google.common.primitives.Floats;
import dev.accrue.backbone.Backbone;
import dev.accrue.backbone.Input;
import dev.accrue.backbone.InputOptions;
import dev.accrue.backbone.Preprocessing;
import dev.accrue.backbone.SceneReader;
import dev.accrue.backbone.Tokens;
import dev.accrue.backbone.input.ImageReader;
import dev.accrue.backbone.input.InputReader;
import dev.accrue.formats.HostTensor;
import dev.accrue.formats.Json;
import dev.accrue.formats.Pixels;
import dev.accrue.formats.Resampling;
import java.nio.charset.StandardCharsets;
import java.util.Arrays;
import java.util.List;
import java.util.Optional;

/** How a CanViT takes glimpses from a scene. Safe to share between threads. */
public final class GlimpseReader implements InputReader, SceneReader {
    /** ImageNet's. */
    private static final List<Double> MEAN = List.of(0.485, 0.456, 0.406);

    private static final List<Double> SPREAD = List.of(0.229, 0.224, 0.225);

    private final CanVitShape shape;
    private final LinearHeads heads;
    private final ImageReader images;

    GlimpseReader(CanVitShape shape, LinearHeads heads) {
        this.shape = shape;
        this.heads = heads;
        images = new ImageReader(new Preprocessing(
                shape.scene(),
                shape.patch(),
                0,
                0,
                shape.scene(),
                Resampling.BILINEAR,
                SPREAD.stream().map(spread -> (float) (1 / (255 * spread))).toList(),
                Streams.zip(MEAN.stream(), SPREAD.stream(), (mean, spread) -> (float) (-mean / spread))
                        .toList()));
    }

    /** Fails with {@link InvalidInputException} unless the backbone is a CanViT. */
    public static GlimpseReader of(Backbone backbone) {
        return (GlimpseReader) backbone.scenes();
    }

    public CanVitShape shape() {
        return shape;
    }

    public LinearHeads heads() {
        return heads;
    }

    /** The square in the middle of an image, with more pixels for a finer canvas than that of pretraining. */
    @Override
    public Pixels fit(Pixels image, int grid) {
        return Resampling.BILINEAR.square(image, shape.scene() * Math.max(grid, shape.grid()) / shape.grid());
    }

    /** A crop that a camera has taken at {@code view}, of any size. */
    public Glimpse taken(Pixels crop, Viewpoint view) {
        Resampling.Span side = new Resampling.Span(shape.glimpse(), shape.glimpse());
        return new Glimpse(
                view,
                glimpse(Resampling.BILINEAR.resize(crop, side, side), Viewpoint.FULL)
                        .patches());
    }

    /** Sampled bilinearly from a square scene. As in the paper's training, nothing is antialiased. */
    public Glimpse glimpse(Pixels scene, Viewpoint view) {
        int patch = shape.patch();
        int across = shape.across();
        HostTensor patches = HostTensor.zeros((long) across * across, (long) Pixels.CHANNELS * patch * patch);
        float[] gains = Floats.toArray(images.preprocessing().gains());
        float[] offsets = Floats.toArray(images.preprocessing().offsets());
        double[] levels = new double[Pixels.CHANNELS + 1];
        for (int row = 0; row < shape.glimpse(); row++) {
            double y = pixel(view.y() + view.scale() * Viewpoint.centre(row, shape.glimpse()), scene.height());
            for (int column = 0; column < shape.glimpse(); column++) {
                double x = pixel(view.x() + view.scale() * Viewpoint.centre(column, shape.glimpse()), scene.width());
                int first = (row / patch * across + column / patch) * patches.columns()
                        + row % patch * patch
                        + column % patch;
                sample(scene, y, x, levels);
                for (int channel = 0; channel < Pixels.CHANNELS; channel++) {
                    patches.values()[first + channel * patch * patch] =
                            (float) (levels[channel] * gains[channel] + levels[Pixels.CHANNELS] * offsets[channel]);
                }
            }
        }
        return new Glimpse(view, patches);
    }

    private static double pixel(double coordinate, int side) {
        return ((coordinate + 1) * side - 1) / 2;
    }

    /**
     * Fills {@code levels} with each channel's, and then the share of the neighbours that is inside. The others count
     * as 0 once normalised.
     */
    private static void sample(Pixels scene, double y, double x, double[] levels) {
        int top = (int) Math.floor(y);
        int left = (int) Math.floor(x);
        Arrays.fill(levels, 0);
        for (int row = Math.max(0, top); row <= Math.min(scene.height() - 1, top + 1); row++) {
            for (int column = Math.max(0, left); column <= Math.min(scene.width() - 1, left + 1); column++) {
                double weight = (1 - Math.abs(y - row)) * (1 - Math.abs(x - column));
                for (int channel = 0; channel < Pixels.CHANNELS; channel++) {
                    levels[channel] += weight * scene.at(column, row, channel);
                }
                levels[Pixels.CHANNELS] += weight;
            }
        }
    }

    @Override
    public void requireReadable(Input input) {
        images.requireReadable(input);
    }

    @Override
    public Tokens read(Input input, InputOptions options) {
        Pixels scene = images.fit(input, options.rounding());
        return new GlimpseSequence(
                CanvasNet.SURVEY.stream().map(view -> glimpse(scene, view)).toList(), shape.rows());
    }

    @Override
    public Optional<String> difference(InputReader other) {
        return other instanceof GlimpseReader scenes && scenes.shape.equals(shape)
                ? Optional.empty()
                : Optional.of("it takes other glimpses");
    }

    @Override
    public void describe(Hasher hasher) {
        hasher.putString(Json.write(shape), StandardCharsets.UTF_8);
    }
}
