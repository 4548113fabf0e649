package dev.accrue.bench;

import com.google.common.collect.Streams;
import dev.accrue.backbone.Architecture;
import dev.accrue.backbone.Backbone;
import dev.accrue.backbone.Backbones;
import dev.accrue.backbone.Input;
import dev.accrue.backbone.InputOptions;
import dev.accrue.backbone.Tokens;
import dev.accrue.formats.Images;
import dev.accrue.formats.Pixels;
import dev.accrue.formats.Resampling;
import dev.accrue.learner.LearnerState;
import dev.accrue.learner.Recipe;
import dev.accrue.learner.Round;
import dev.accrue.learner.Sample;
import dev.accrue.learner.Split;
import dev.accrue.serving.ModelWeights;
import java.util.HashMap;
import java.util.List;
import java.util.Map;
import java.util.Random;
import java.util.stream.IntStream;

/**
 * A backbone and the samples on which it is timed.
 *
 * @param side of the images in pixels; 0 for texts
 */
record Subject(Backbone backbone, List<Sample> samples, int side) {
    private static final int SIDE = 112;

    static Subject texts(Workload workload, int count) {
        return new Subject(Backbones.builtIn(), workload.draw(count), 0);
    }

    /** Of noise, since what an image shows changes no time. */
    static Subject images(int count) {
        Random random = new Random(0);
        return new Subject(
                Backbones.load("facebook/dinov2-small"),
                IntStream.range(0, count)
                        .mapToObj(row -> {
                            byte[] rgb = new byte[3 * SIDE * SIDE];
                            random.nextBytes(rgb);
                            Input image = new Input.Image(Images.png(new Pixels(SIDE, SIDE, rgb)));
                            return new Sample("s" + row, "task", "label" + row % 4, image, Split.TRAIN);
                        })
                        .toList(),
                SIDE);
    }

    Tokens tokenize(Sample sample) {
        return backbone.tokenize(
                sample.input(), new InputOptions(Workload.MAX_TOKENS, side, "", Resampling.Rounding.PILLOW));
    }

    double tokensPerSample() {
        return samples.stream()
                .mapToInt(sample -> tokenize(sample).length())
                .average()
                .orElseThrow();
    }

    /** Of the blocks' linear layers, for one forward pass. */
    double flopPerSample() {
        Architecture sizes = backbone.architecture();
        return tokensPerSample()
                * sizes.sites().stream()
                        .mapToDouble(site -> 2.0 * sizes.inputWidth(site.input()) * sizes.outputWidth(site))
                        .sum();
    }

    List<String> labels() {
        return samples.stream().map(Sample::label).distinct().toList();
    }

    /** One whole round that trains on every sample. */
    ModelWeights learn(int epochs) {
        Map<String, String> settings = new HashMap<>(Map.of("epochs", String.valueOf(epochs), "probe-size", "0"));
        if (side > 0) {
            settings.put("image-size", String.valueOf(side));
        } else {
            settings.put("max-tokens", String.valueOf(Workload.MAX_TOKENS));
        }
        List<Sample> training = Streams.mapWithIndex(
                        samples.stream(),
                        (sample, row) -> new Sample("s" + row, "task", sample.label(), sample.input(), Split.TRAIN))
                .toList();
        return Round.run(backbone, LearnerState.empty(), Recipe.of(settings), training)
                .state()
                .weights();
    }
}
