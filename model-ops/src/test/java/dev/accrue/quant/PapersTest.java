package dev.accrue.quant;

import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatThrownBy;
import static org.assertj.core.api.Assertions.within;

import ai.djl.ndarray.NDArray;
import com.google.common.base.Splitter;
import com.google.common.primitives.Floats;
import dev.accrue.backbone.Adapters;
import dev.accrue.backbone.Dense;
import dev.accrue.backbone.Input;
import dev.accrue.backbone.Site;
import dev.accrue.backbone.SiteKind;
import dev.accrue.backbone.TensorNames;
import dev.accrue.backbone.TinyBert;
import dev.accrue.backbone.Tokens;
import dev.accrue.backbone.Weights;
import dev.accrue.backbone.encoder.Encoder;
import dev.accrue.backbone.input.Prompts;
import dev.accrue.formats.HostTensor;
import dev.accrue.formats.Tensors;
import dev.accrue.learner.IgnoredSettings;
import dev.accrue.learner.LearnerState;
import dev.accrue.learner.Medium;
import dev.accrue.learner.Recipe;
import dev.accrue.learner.Sample;
import dev.accrue.method.Method;
import dev.accrue.method.quantized.Equa;
import dev.accrue.method.quantized.QrAdapters;
import dev.accrue.packing.Grid;
import dev.accrue.packing.InputRounding;
import dev.accrue.packing.NumberFormat;
import dev.accrue.packing.Packed;
import dev.accrue.packing.QuantizedWeight;
import dev.accrue.packing.ScaleField;
import dev.accrue.serving.ModelWeights;
import dev.accrue.settings.Settings;
import dev.accrue.tensor.Draws;
import dev.accrue.tensor.Precision;
import dev.accrue.tensor.Scope;
import dev.accrue.tensor.Start;
import dev.accrue.tensor.Tape;
import dev.accrue.tensor.Transfer;
import java.util.List;
import java.util.Map;
import java.util.Random;
import java.util.function.BiFunction;
import java.util.function.Function;
import java.util.function.ToDoubleFunction;
import java.util.stream.IntStream;
import java.util.stream.Stream;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.CsvSource;
import org.junit.jupiter.params.provider.EnumSource;

/** The settings with which each compression is its paper's, or its paper's baseline. */
class PapersTest {
    private static final Site SITE = new Site(1, SiteKind.MLP_IN);
    private static final Weights FLOAT = new Weights(TinyBert.backbone(), Adapters.NONE);

    private static List<Tokens> inputs(Medium medium, String name) {
        return medium.task(name, 0, 8, 0).stream()
                .map(sample -> medium.backbone().tokenize(sample.input(), 64))
                .toList();
    }

    private static Adapters compress(
            Medium medium, CompressionContext.Purpose purpose, Compression method, String settings) {
        return Compressor.run(
                method,
                new CompressionContext(
                        new Weights(medium.backbone(), Adapters.NONE),
                        inputs(medium, "calibration"),
                        Settings.of(
                                Compression.SETTINGS,
                                Splitter.on(' ').withKeyValueSeparator('=').split(settings)),
                        Precision.FP32,
                        new Draws(0, 0),
                        purpose));
    }

    private static Adapters compress(Compression method, String settings) {
        return compress(Medium.TEXT, CompressionContext.Purpose.CLASSIFYING, method, settings);
    }

    private static QuantizedWeight site(Adapters model) {
        return model.packed(SITE.name()).orElseThrow();
    }

    private static double weightError(Adapters model) {
        return Fidelity.weightError(FLOAT, new Weights(FLOAT.backbone(), model));
    }

    @ParameterizedTest
    @CsvSource({
        "LQER, branch-rank=0, MX_BELOW_ONE, 4, 16",
        "LORAQ, branch-rank=0, MX_FLOAT, 4, 32",
        "LORAQ, branch-rank=0 codes=mx-int, MX_INT, 4, 32",
        "LQER, branch-rank=0 bits=2, AFFINE, 2, 32",
        "LQER, branch-rank=0 bits=2 codes=paper, MX_BELOW_ONE, 2, 16",
        "RTN, codes=normal-float group-size=8, NORMAL, 4, 8",
        "RTN, codes=normal-float bits=3, NORMAL, 2, 32"
    })
    void aBaselineIsPlainRoundingInThePapersFormat(
            Compression method, String settings, NumberFormat.Kind kind, int bits, int group) {
        HostTensor weight = Scope.get(() -> Transfer.download(FLOAT.current(SITE)));

        assertThat(Packed.toBytes(site(compress(method, settings))))
                .isEqualTo(Packed.toBytes(new Grid(kind, bits, group).round(weight)));
    }

    @ParameterizedTest
    @CsvSource({"AFFINE, 3", "NORMAL, 4", "MX_BELOW_ONE, 8", "MX_INT, 4", "MX_FLOAT, 6", "HALF, 16"})
    void simulatedRoundingGivesTheStoredValues(NumberFormat.Kind kind, int bits) {
        Grid grid = new Grid(kind, bits, 16);
        HostTensor x = Draws.normal(new Random(0), 6, 48);

        Scope.run(() -> assertThat(grid.nearest(Transfer.upload(x)).toFloatArray())
                .containsExactly(grid.round(x).restore().toFloatArray(), within(1e-6f)));
    }

    @Test
    void fourLevelsAtTwoBitsBeatTheMxFormatsThree() {
        assertThat(weightError(compress(Compression.LQER, "bits=2 branch-rank=2")))
                .isLessThan(weightError(compress(Compression.LQER, "bits=2 branch-rank=2 codes=paper")));
    }

    @Test
    void branchesActivationsAndScalesHaveTheFormatsAndRanksAskedFor() {
        QuantizedWeight lqer = site(compress(Compression.LQER, "branch-rank=2 activation-bits=8"));
        QuantizedWeight loraq =
                site(compress(Compression.LORAQ, "branch-rank=2 branch-bits=16 activation-bits=4 compress-steps=0"));

        assertThat(lqer.inputs())
                .isEqualTo(new InputRounding(
                        new Grid(NumberFormat.Kind.MX_BELOW_ONE, 8, 16), HostTensor.filled(1, 32), true));
        assertThat(loraq.inputs().grid()).isEqualTo(new Grid(NumberFormat.Kind.MX_FLOAT, 4, 32));
        assertThat(loraq.branch().left().format()).isEqualTo(NumberFormat.HALF);
        assertThat(site(compress(Compression.LQER, "branch-rank=2 activation-bits=8 mx-activations=off"))
                        .inputs())
                .isNull();
        assertThat(((ScaleField.Factored) site(compress(Compression.LORDS, "scale-rank=5 compress-steps=0"))
                                .scales())
                        .left()
                        .columns())
                .isEqualTo(5);
    }

    @Test
    void smoothingShrinksTheChannelsThatStandOutAndLowersTheError() {
        Scope.run(() -> {
            Grid grid = new Grid(NumberFormat.Kind.MX_INT, 4, 32);
            HostTensor sizes = HostTensor.filled(1, 64);
            sizes.values()[3] = 50;
            sizes.values()[40] = 50;
            NDArray x = Transfer.upload(Draws.normal(new Random(0), 100, 64)).mul(Transfer.upload(sizes));
            NDArray weight = Transfer.upload(Draws.normal(new Random(1), 48, 64));
            HostTensor factors = new Smoothing(grid, grid, 4).factors(x, weight, new Random(2));
            Function<HostTensor, Float> error = smoothing -> new InputRounding(grid, smoothing, false)
                    .apply(x)
                    .sub(x)
                    .matMul(weight.transpose())
                    .norm()
                    .getFloat();

            assertThat(factors.values()[3]).isGreaterThan(2 * factors.values()[4]);
            assertThat(error.apply(factors)).isLessThan(0.9f * error.apply(HostTensor.filled(1, 64)));
        });
    }

    @Test
    void thePaperPresetHasThePapersValuesButNotForAModelOfTheFirstDefaults() {
        Map<String, String> loraq = Recipe.compressing(Map.of("compression", "loraq", "preset", "paper"));

        assertThat(Recipe.of(IgnoredSettings.refuse(Map.of(), loraq)).asMap())
                .containsAllEntriesOf(Map.of("branch-rank", "128", "compress-steps", "1000", "activation-bits", "4"));
        assertThat(Recipe.of(Recipe.compressing(Map.of("compression", "lqer", "preset", "paper", "bits", "2")))
                        .asMap())
                .containsEntry("branch-rank", "256");
        assertThat(Recipe.of(Map.of("method", "lords", "preset", "paper")).asMap())
                .containsAllEntriesOf(Map.of("compress-steps", "500", "scale-rank", "32"));
        assertThat(Recipe.of(Map.of("method", "lords", "preset", "paper", "defaults", "1"))
                        .asMap())
                .containsAllEntriesOf(Map.of("compress-steps", "80", "scale-rank", "0"));
        assertThatThrownBy(() -> IgnoredSettings.refuse(
                        Map.of(), Recipe.compressing(Map.of("compression", "rtn", "preset", "paper"))))
                .hasMessageContaining("no effect");
    }

    @ParameterizedTest
    @EnumSource(names = {"IMAGES", "LLAMA"})
    void equasSlicesStartFromTheFloatWeightsAndSoMoveAtOnce(Medium medium) {
        Weights original = new Weights(medium.backbone(), Adapters.NONE);
        Weights packed = new Weights(
                medium.backbone(),
                compress(medium, CompressionContext.Purpose.CLASSIFYING, Compression.EQUA, "compress-steps=0"));
        BiFunction<Weights, Double, Float> change = (floats, by) -> Scope.get(() -> {
            Method method = new Equa(packed, 16, floats);
            Start start = Medium.begin(method, LearnerState.empty());
            Tensors all = start.trained()
                    .with(Medium.moved(start.trained().named(name -> name.endsWith("up")), by))
                    .with(start.fixed());
            return ((Dense) method.terms(name -> Transfer.upload(all.get(name)), Tape.none())
                            .get(SITE))
                    .update()
                    .abs()
                    .max()
                    .getFloat();
        });

        assertThat(change.apply(original, 0.0)).isZero();
        assertThat(change.apply(original, 1e-3)).isPositive();
        assertThat(change.apply(null, 1e-3)).isZero();
        // The norms are rescaled, which is no error.
        assertThat(Fidelity.weightError(original, packed)).isBetween(0.03, 0.15);
        assertThat(packed.adapters().range(SITE.input()).orElseThrow().values())
                .as("W4A4")
                .endsWith(15);
    }

    @Test
    void equaCompressesWithTheRoundsSliceAndTunesItsRangesBeforeEachRound() {
        LearnerState first = Medium.TEXT
                .run(
                        LearnerState.empty(),
                        Medium.TEXT.task("a", 0, 6, 0),
                        "method=equa",
                        "slice=2",
                        "compress-steps=3",
                        "range-steps=1",
                        "learning-rate=0")
                .state();
        char[] plain = site(compress(Compression.EQUA, "compress-steps=0")).codes();
        char[] trained = site(first.weights().adapters()).codes();
        Function<String, HostTensor> range = steps -> Medium.TEXT
                .run(first, Medium.TEXT.task("b", 3, 6, 0), "method=equa", "epochs=1", steps)
                .state()
                .weights()
                .adapters()
                .range(SITE.input())
                .orElseThrow();

        assertThat(IntStream.range(0, plain.length)
                        .filter(index -> plain[index] != trained[index])
                        .map(index -> index / TinyBert.WIDTH)
                        .distinct())
                .hasSize(2);
        assertThat(range.apply("range-steps=0"))
                .isEqualTo(first.weights().adapters().range(SITE.input()).orElseThrow())
                .isNotEqualTo(range.apply("range-steps=2"));
    }

    @Test
    void qrAdaptorKeepsToItsChoicesAndLeavesTheTrainingToARoundThatLearns() {
        Adapters learned = Medium.TEXT
                .run(
                        LearnerState.empty(),
                        Medium.TEXT.task("a", 0, 8, 0),
                        "method=qr-adaptor",
                        "evaluations=1",
                        "compress-steps=2",
                        "allowance=5",
                        "rank-choices=1,3",
                        "epochs=1")
                .state()
                .weights()
                .adapters();

        assertThat(Stream.of("layer.0.query", "layer.1.query")
                        .map(name -> learned.packed(name).orElseThrow()))
                .allMatch(weight -> weight.branch() == null)
                .extracting(weight -> weight.format().bits())
                .containsExactlyInAnyOrder(4, 8);
        assertThat(Floats.asList(learned.packingNotes().get(QrAdapters.RANKS).values()))
                .isSubsetOf(1f, 3f);
    }

    @Test
    void aConfigurationThatIsTooLargeLosesWhatMattersLeast() {
        PrecisionSearch search = new PrecisionSearch(
                List.of(2, 2, 2),
                genes -> genes.stream().mapToInt(Integer::intValue).sum(),
                2,
                true,
                List.of(3.0, 1.0, 2.0));

        assertThat(search.next(List.of(1, 1, 1), List.of(), new Random(0))).containsExactly(1, 0, 1);
    }

    @Test
    void efficientQatsPhasesRunAloneAndTheSecondLowersALanguageModelsOwnLoss() {
        Function<String, Adapters> run = settings -> compress(
                Medium.GPT2, CompressionContext.Purpose.WRITING, Compression.EFFICIENTQAT, "bits=2 " + settings);
        Adapters rounded = run.apply("compress-steps=0");
        Adapters scales = run.apply("compress-steps=10 qat-phases=scales");
        ToDoubleFunction<Adapters> perplexity = model -> {
            try (Encoder encoder = new Encoder(Medium.GPT2.backbone(), model, Precision.FP32)) {
                return Fidelity.perplexity(encoder, inputs(Medium.GPT2, "calibration"));
            }
        };

        assertThat(site(scales).codes())
                .isEqualTo(site(rounded).codes())
                .isNotEqualTo(
                        site(run.apply("compress-steps=10 qat-phases=blocks")).codes());
        assertThat(perplexity.applyAsDouble(scales)).isLessThan(0.99 * perplexity.applyAsDouble(rounded));
    }

    @Test
    void aPretrainedLanguageModelIsCompressedAndThenLearnsBesideItsCodes() {
        List<Sample> samples = IntStream.range(0, 16)
                .mapToObj(word -> Sample.ofCompletion("w" + word, "w100 w101"))
                .toList();
        LearnerState compressed = Medium.LLAMA
                .run(LearnerState.empty(), samples, "round=compress")
                .state();
        ModelWeights learned = Medium.LLAMA
                .run(compressed, samples, "learning-rate=0.02", "epochs=20")
                .state()
                .weights();
        List<Prompts.Example> examples =
                List.of(new Prompts(Medium.LLAMA.backbone(), learned.header().inputOptions())
                        .join(new Input.Text("w3"), "w100 w101"));

        assertThat(compressed.weights().writes()).isTrue();
        assertThat(learned.adapters().fixed()).isEqualTo(compressed.weights().adapters());
        try (Encoder before = Encoder.forWriting(
                        Medium.LLAMA.backbone(), compressed.weights().adapters(), Precision.PACKED);
                Encoder after = Encoder.forWriting(Medium.LLAMA.backbone(), learned.adapters(), Precision.PACKED)) {
            assertThat(Fidelity.completionPerplexity(after, examples))
                    .isLessThan(0.1 * Fidelity.completionPerplexity(before, examples));
            assertThat(List.of(Fidelity.exactShare(before, examples), Fidelity.exactShare(after, examples)))
                    .containsExactly(0.0, 1.0);
        }
    }

    @ParameterizedTest
    @EnumSource(names = {"GPT2", "LLAMA"})
    void aPackedOutputLayerIsServedAsItIsAndLeavesTheEmbeddings(Medium medium) {
        Adapters model = compress(medium, CompressionContext.Purpose.WRITING, Compression.AUTO, "bits=8 output-bits=8");
        List<Tokens> texts = inputs(medium, "unseen");

        assertThat(Compression.GPTQ.made(model)).isTrue();
        assertThat(model.packs(TensorNames.OUTPUT)).isTrue();
        assertThat(model.packs(TensorNames.WORDS)).isFalse();
        try (Encoder floats = new Encoder(medium.backbone(), Adapters.NONE, Precision.FP32);
                Encoder packed = Encoder.forWriting(medium.backbone(), model, Precision.PACKED)) {
            assertThat(Fidelity.perplexity(packed, texts) / Fidelity.perplexity(floats, texts))
                    .isCloseTo(1, within(0.01))
                    .isNotEqualTo(1);
        }
    }
}
