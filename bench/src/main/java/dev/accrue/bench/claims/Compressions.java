package dev.accrue.bench.claims;

import ai.djl.ndarray.NDArray;
import com.google.common.base.Splitter;
import dev.accrue.backbone.Adapters;
import dev.accrue.backbone.Backbone;
import dev.accrue.backbone.Backbones;
import dev.accrue.backbone.Site;
import dev.accrue.backbone.Tokens;
import dev.accrue.backbone.Weights;
import dev.accrue.backbone.encoder.Encoder;
import dev.accrue.cli.PlainText;
import dev.accrue.quant.Compression;
import dev.accrue.quant.CompressionContext;
import dev.accrue.quant.Compressor;
import dev.accrue.quant.Fidelity;
import dev.accrue.settings.Settings;
import dev.accrue.tensor.Draws;
import dev.accrue.tensor.Ops;
import dev.accrue.tensor.Precision;
import dev.accrue.tensor.Workers;
import java.nio.charset.StandardCharsets;
import java.util.HashMap;
import java.util.List;
import java.util.Map;
import java.util.function.BiFunction;
import java.util.function.Function;

/**
 * Compressions of a pretrained backbone, and what they cost it.
 *
 * @param data tells the calibration and test inputs from any others, for the cache
 */
record Compressions(Harness harness, Backbone backbone, String data, List<Tokens> calibration, List<Tokens> test) {
    static final String VALIDATION_TEXT = "wikitext2-valid.txt.gz";
    static final String TEST_TEXT = "wikitext2-test.txt.gz";
    private static final String LANGUAGE_MODEL = "distilbert/distilgpt2";
    /** In characters: about 115 tokens. */
    private static final int PASSAGE = 500;

    /**
     * @param loss the perplexity of a language model, or else the distance to the float features
     * @param nuclearError the sum of the nuclear norms of the layers' errors; 0 unless it was asked for
     */
    record Cost(double loss, double bitsPerWeight, double weightError, double nuclearError) {}

    static Compressions onWikiText(Harness harness, int calibrationTokens, int testTokens) {
        Backbone backbone = Backbones.load(LANGUAGE_MODEL);
        BiFunction<String, Integer, List<Tokens>> read = (file, tokens) -> PlainText.tokens(
                backbone,
                PlainText.passages(harness.file(file), StandardCharsets.UTF_8, PASSAGE, Integer.MAX_VALUE),
                Math.max(16, harness.scaled(tokens)));
        return new Compressions(
                harness,
                backbone,
                String.join(
                        " ",
                        harness.fingerprint(VALIDATION_TEXT),
                        harness.fingerprint(TEST_TEXT),
                        harness.scaled(calibrationTokens) + " " + harness.scaled(testTokens)),
                read.apply(VALIDATION_TEXT, calibrationTokens),
                read.apply(TEST_TEXT, testTokens));
    }

    Cost uncompressed() {
        return harness.cached(
                "float", backbone.sha256() + data, Cost.class, () -> new Cost(loss(Adapters.NONE), Float.SIZE, 0, 0));
    }

    /** {@code settings} are KEY=VALUE pairs between spaces. */
    Cost of(String settings) {
        return of(settings, false);
    }

    Cost of(String settings, boolean withNuclearError) {
        Map<String, String> given =
                new HashMap<>(Splitter.on(' ').withKeyValueSeparator('=').split(settings));
        given.put(
                "compress-tokens",
                String.valueOf(calibration.stream().mapToInt(Tokens::length).sum()));
        Settings all = Settings.of(Compression.SETTINGS, given);
        return harness.cached(settings, backbone.sha256() + data + all + withNuclearError, Cost.class, () -> {
            Weights original = new Weights(backbone, Adapters.NONE);
            Adapters model = Compressor.run(
                    all.get(Compression.METHOD),
                    new CompressionContext(
                            original,
                            calibration,
                            all,
                            Precision.FP32,
                            new Draws(0, 0),
                            backbone.writes()
                                    ? CompressionContext.Purpose.WRITING
                                    : CompressionContext.Purpose.CLASSIFYING));
            Weights compressed = new Weights(backbone, model);
            return new Cost(
                    loss(model),
                    model.packedSize().bitsPerWeight(),
                    Fidelity.weightError(original, compressed),
                    withNuclearError
                            ? nuclearNorms(site -> compressed.current(site).sub(original.current(site)))
                            : 0);
        });
    }

    private double loss(Adapters model) {
        try (Encoder encoder = new Encoder(backbone, model, Precision.FP32)) {
            if (backbone.writes()) {
                return Fidelity.perplexity(encoder, test);
            }
            try (Encoder original = new Encoder(backbone, Adapters.NONE, Precision.FP32)) {
                return Fidelity.featureError(original, encoder, test);
            }
        }
    }

    private double nuclearNorms(Function<Site, NDArray> matrices) {
        return Workers.LEARNING
                .map(backbone.architecture().sites(), site -> {
                    NDArray matrix = matrices.apply(site);
                    return Ops.eigh(Ops.gram(matrix.size(0) < matrix.size(1) ? matrix.transpose() : matrix))
                            .values()
                            .maximum(0)
                            .sqrt()
                            .sum()
                            .getFloat();
                })
                .stream()
                .mapToDouble(Float::doubleValue)
                .sum();
    }

    static Outcome outcome(String measure, Map<String, Cost> arms) {
        return Outcome.of(measure, arms, Cost::loss)
                .with("bits per weight", arms, Cost::bitsPerWeight)
                .with("weight error", arms, Cost::weightError);
    }
}
