package dev.accrue.backbone.family;

import com.fasterxml.jackson.databind.JsonNode;
import com.fasterxml.jackson.databind.node.MissingNode;
import com.fasterxml.jackson.databind.node.ObjectNode;
import com.google.common.primitives.Ints;
import dev.accrue.backbone.Preprocessing;
import dev.accrue.formats.Pixels;
import dev.accrue.formats.Resampling;
import dev.accrue.settings.InvalidInputException;
import java.util.ArrayList;
import java.util.List;

/**
 * Reads the settings of a Hugging Face image processor. The components are a family's defaults, for missing fields.
 *
 * @param crops it resizes the shorter edge and crops the middle, where others stretch the image to a square
 * @param resample Pillow's number for the filter
 */
public record ImageProcessor(int patchSize, boolean crops, List<Double> means, List<Double> spreads, int resample) {
    /** With the defaults of CLIP's processor, which are also those of the one that DINOv2 uses. */
    public static ImageProcessor cropping(int patchSize) {
        return new ImageProcessor(
                patchSize,
                true,
                List.of(0.48145466, 0.4578275, 0.40821073),
                List.of(0.26862954, 0.26130258, 0.27577711),
                3);
    }

    /** The side of the squares that a {@link #cropping} processor yields, for a model that takes any. */
    public static int croppedSide(JsonNode processor) {
        JsonNode size = processor.path(processor.path("do_center_crop").asBoolean(true) ? "crop_size" : "size");
        return size.path("height").asInt(size.asInt(224));
    }

    /** From the encoder's part of {@code config.json}, and the image processor's settings. */
    public Preprocessing read(JsonNode config, JsonNode processor) {
        int side = Config.size(config, "image_size", 224);
        int patch = Config.size(config, "patch_size", patchSize);
        int channels = Config.size(config, "num_channels", 3);
        if (patch > side || (channels != 1 && channels != Pixels.CHANNELS)) {
            throw new InvalidInputException(
                    "In config.json, patch_size may not exceed image_size, and num_channels must be 1 or 3.");
        }
        // Without a resize only images of the model's own size would do, and for those this one changes nothing.
        JsonNode size =
                processor.path("do_resize").asBoolean(true) ? processor.path("size") : MissingNode.getInstance();
        int bare = size.asInt(side);
        int edge = size.path("shortest_edge").asInt(crops && !size.has("width") ? bare : 0);
        int width = edge > 0 ? 0 : size.path("width").asInt(bare);
        int height = edge > 0 ? 0 : size.path("height").asInt(bare);
        JsonNode crop = processor.path("crop_size");
        boolean fits = processor.path("do_center_crop").asBoolean(crops)
                ? crop.path("width").asInt(crop.asInt(side)) == side
                        && crop.path("height").asInt(crop.asInt(side)) == side
                : width == side && height == side;
        if (!fits || Math.max(edge, Math.min(width, height)) < 1 || Ints.max(edge, width, height) > 4 * side) {
            throw new InvalidInputException(
                    ("preprocessor_config.json does not yield the %d × %d pixels of config.json. Check"
                                    + " its size and crop_size.")
                            .formatted(side, side));
        }
        double rescale = processor.path("do_rescale").asBoolean(true)
                ? processor.path("rescale_factor").asDouble(1 / 255.0)
                : 1;
        boolean normalises = processor.path("do_normalize").asBoolean(true);
        List<Float> gains = new ArrayList<>();
        List<Float> offsets = new ArrayList<>();
        for (int channel = 0; channel < channels; channel++) {
            double mean = normalises ? perChannel(processor.path("image_mean"), channel, means) : 0;
            double spread = normalises ? perChannel(processor.path("image_std"), channel, spreads) : 1;
            if (!(spread > 0)) {
                throw new InvalidInputException("In preprocessor_config.json, image_std must be positive.");
            }
            gains.add((float) (rescale / spread));
            offsets.add((float) (-mean / spread));
        }
        return new Preprocessing(
                side,
                patch,
                width,
                height,
                edge,
                resampling(processor.path("resample").asInt(resample)),
                gains,
                offsets);
    }

    /** A copy of an image processor's settings, with the sizes of {@code steps}. */
    public static JsonNode withSizes(JsonNode processor, Preprocessing steps) {
        ObjectNode sized = processor.deepCopy();
        ObjectNode size = sized.put("do_resize", true).putObject("size");
        if (steps.shortestEdge() > 0) {
            size.put("shortest_edge", steps.shortestEdge());
        } else {
            size.put("height", steps.height()).put("width", steps.width());
        }
        if (steps.width() != steps.side() || steps.height() != steps.side() || processor.hasNonNull("crop_size")) {
            sized.putObject("crop_size").put("height", steps.side()).put("width", steps.side());
        }
        return sized;
    }

    private static double perChannel(JsonNode given, int channel, List<Double> otherwise) {
        return given.path(channel).asDouble(given.asDouble(otherwise.get(channel)));
    }

    private static Resampling resampling(int code) {
        return switch (code) {
            case 2 -> Resampling.BILINEAR;
            case 3 -> Resampling.BICUBIC;
            default ->
                throw new InvalidInputException(
                        "preprocessor_config.json has resample %d, but only 2 (bilinear) and 3 (bicubic) are supported."
                                .formatted(code));
        };
    }
}
