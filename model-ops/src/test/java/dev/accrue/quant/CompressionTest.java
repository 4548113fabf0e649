package dev.accrue.quant;

import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.within;

import ai.djl.ndarray.NDArray;
import com.google.common.collect.Lists;
import com.google.common.collect.Maps;
import com.google.common.collect.ObjectArrays;
import com.google.common.primitives.Floats;
import dev.accrue.backbone.Adapters;
import dev.accrue.backbone.TensorNames;
import dev.accrue.backbone.TinyBert;
import dev.accrue.backbone.Weights;
import dev.accrue.backbone.encoder.Encoder;
import dev.accrue.backbone.encoder.Pass;
import dev.accrue.exchange.ExpertFolder;
import dev.accrue.exchange.Export;
import dev.accrue.formats.HostTensor;
import dev.accrue.learner.LearnerState;
import dev.accrue.learner.Medium;
import dev.accrue.learner.Recipe;
import dev.accrue.learner.Round;
import dev.accrue.learner.RoundInput;
import dev.accrue.learner.Rounds;
import dev.accrue.serving.ModelWeights;
import dev.accrue.settings.Setting;
import dev.accrue.settings.Settings;
import dev.accrue.tensor.Draws;
import dev.accrue.tensor.Ops;
import dev.accrue.tensor.Precision;
import dev.accrue.tensor.Scope;
import dev.accrue.tensor.Tape;
import dev.accrue.tensor.Torch;
import dev.accrue.tensor.Transfer;
import java.io.IOException;
import java.nio.file.Path;
import java.time.Duration;
import java.util.List;
import java.util.Map;
import java.util.Random;
import java.util.Set;
import java.util.function.BiFunction;
import java.util.function.Function;
import java.util.stream.IntStream;
import java.util.stream.Stream;
import org.junit.jupiter.api.Tag;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.io.TempDir;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.Arguments;
import org.junit.jupiter.params.provider.CsvSource;
import org.junit.jupiter.params.provider.MethodSource;
import org.junit.jupiter.params.provider.ValueSource;

/** Whole models, of texts and of images. */
@Tag("slow")
class CompressionTest {
    private static final Map<Medium, LearnerState> LEARNED = Maps.toMap(
            List.of(Medium.values()),
            medium -> medium.run(LearnerState.empty(), medium.task("a", 0, 60, 10))
                    .state());

    private static Recipe recipe(String... settings) {
        return Rounds.recipe(ObjectArrays.concat(
                new String[] {"round=compress", "branch-rank=4", "evaluations=2"}, settings, String.class));
    }

    private static LearnerState compress(Medium medium, String... settings) {
        return Round.run(medium.backbone(), LEARNED.get(medium), recipe(settings), medium.task("calibration", 0, 32, 0))
                .state();
    }

    private static HostTensor features(Medium medium, Adapters adapters) {
        try (Encoder encoder = new Encoder(medium.backbone(), adapters, Precision.FP32)) {
            return encoder.features(
                    Lists.transform(
                            medium.task("unseen", 0, 0, 20),
                            sample -> medium.backbone().tokenize(sample.input(), 64)),
                    matrix -> Pass.plain());
        }
    }

    private static double distance(Medium medium, String... settings) {
        return features(medium, compress(medium, settings).weights().adapters())
                        .plus(features(medium, LEARNED.get(medium).weights().adapters()), -1)
                        .squaredLength()
                / 60;
    }

    static Stream<Arguments> all() {
        return Stream.of(Compression.values())
                .filter(method -> method != Compression.AUTO)
                .flatMap(method -> Stream.of(Medium.values())
                        .map(medium -> Arguments.of("compression=" + Setting.word(method), medium)));
    }

    /** A family of each kind, or with {@code -Dcontract=all} every one. */
    static Stream<Arguments> onEachKind() {
        return all().filter(pair -> "all".equals(System.getProperty("contract"))
                || Set.of(Medium.TEXT, Medium.DINOV2, Medium.LLAMA).contains((Medium) pair.get()[1]));
    }

    @ParameterizedTest
    @MethodSource("onEachKind")
    void stoppedAfterEveryStepItEndsWithTheSameBytesAndLeaksNothing(String method, Medium medium) {
        String[] settings = {method, "compress-steps=2", "lords-qat=on", "embedding-bits=4"};
        LearnerState before = LEARNED.get(medium);
        LearnerState undisturbed = compress(medium, settings);
        int open = Torch.openArrays();
        RoundInput input = RoundInput.of(medium.task("calibration", 0, 32, 0));
        Round round = Round.begin(medium.backbone(), before, recipe(settings), input);
        while (!round.done()) {
            byte[] snapshot = round.snapshot();
            round.close();
            round = Round.resume(medium.backbone(), before, recipe(settings), input, snapshot);
            round.advance(Duration.ZERO);
        }
        round.close();

        assertThat(round.result().state().toBytes()).isEqualTo(undisturbed.toBytes());
        assertThat(Torch.openArrays()).isEqualTo(open);
        assertThat(undisturbed.weights().heads()).isEqualTo(before.weights().heads());
        assertThat(undisturbed.weights().tasks()).containsExactly("a");
        assertThat(before.weights()
                        .apply(undisturbed.weights().deltaFrom(before.weights()))
                        .sha256())
                .isEqualTo(undisturbed.weights().sha256());
        assertThat(undisturbed.weights().adapters().packed(TensorNames.WORDS).isPresent())
                .isEqualTo(medium.readsTexts());
    }

    @ParameterizedTest
    @MethodSource("all")
    void atEightBitsTheFeaturesHardlyMove(String method, Medium medium) {
        assertThat(distance(medium, method, "bits=8", "compress-steps=0", "allowance=20"))
                .isLessThan(method.endsWith("qr-adaptor") ? 0.5 : 0.005);
    }

    @ParameterizedTest
    @CsvSource({"efficientqat, TEXT", "efficientqat, IMAGES", "equa, TEXT", "qr-adaptor, TEXT"})
    void trainingWinsBackSomeOfWhatRoundingLosesOnUnseenSamples(String method, Medium medium) {
        assertThat(distance(medium, "compression=" + method, "bits=2", "compress-steps=30"))
                .isLessThan(0.9 * distance(medium, "compression=" + method, "bits=2", "compress-steps=0"));
    }

    @Test
    void foldingRangesIntoTheNormsChangesNoFloatOutput() {
        Medium medium = Medium.IMAGES;
        CompressionContext context = new CompressionContext(
                new Weights(medium.backbone(), Adapters.NONE),
                Lists.transform(
                        medium.task("c", 0, 4, 0), sample -> medium.backbone().tokenize(sample.input(), 64)),
                Settings.of(Compression.SETTINGS, Map.of()),
                Precision.FP32,
                new Draws(0, 0));
        Adapters folded = Scope.get(() -> new ActivationRanges(context, 4).calibrated(Adapters.NONE))
                .withoutPackingNotes();

        assertThat(folded.tensors().isEmpty()).isFalse();
        assertThat(features(medium, folded).values())
                .containsExactly(features(medium, Adapters.NONE).values(), within(1e-4f));
    }

    @Test
    void theSearchedSizeIsThePackedOneAndWithinItsBudget() {
        Adapters.PackedSize size = compress(
                        Medium.TEXT, "compression=qr-adaptor", "bits=4", "allowance=4", "compress-steps=1")
                .weights()
                .adapters()
                .packedSize();

        assertThat(size.weights()).isEqualTo(2 * 8 * 32 * 32);
        // Three headers of 16 bytes for each of the 12 layers.
        assertThat(8.0 * (size.bytes() - 12 * 48) / size.weights()).isBetween(4.0, 8.0);
    }

    @ParameterizedTest
    @ValueSource(strings = {"efficientqat", "lords", "equa", "nullspace"})
    void learningLeavesThePackedSizeAndTheCodesThatAreNotItsOwn(String method) {
        LearnerState compressed = compress(
                Medium.TEXT, "compression=" + (method.equals("nullspace") ? "rtn" : method), "compress-steps=1");
        Adapters before = compressed.weights().adapters();
        Adapters after = (method.equals("equa")
                        ? Rounds.run(compressed, Rounds.task("b", 3), "method=equa", "slice=4")
                        : Rounds.run(compressed, Rounds.task("b", 3), "method=" + method))
                .state()
                .weights()
                .adapters();
        char[] old = before.packed("layer.0.mlp-in").orElseThrow().codes();
        char[] now = after.packed("layer.0.mlp-in").orElseThrow().codes();
        long changedRows = IntStream.range(0, old.length)
                .filter(index -> old[index] != now[index])
                .map(index -> index / TinyBert.WIDTH)
                .distinct()
                .count();

        assertThat(after).isNotEqualTo(before);
        assertThat(after.packedSize()).isEqualTo(before.packedSize());
        assertThat(changedRows).isBetween(method.equals("equa") ? 1L : 0L, method.equals("equa") ? 4L : 0L);
    }

    @Test
    void aRecomputedBranchHasTheSameGradients() {
        Scope.run(() -> {
            List<NDArray> operands = List.of(
                    Transfer.upload(Draws.normal(new Random(0), 5, 4)),
                    Transfer.upload(Draws.normal(new Random(1), 4, 4)));
            BiFunction<NDArray, Tape, NDArray> branch = (x, tape) ->
                    tape.apply(x, tape.apply(x, operands.get(1), (a, b) -> Ops.gelu(a.matMul(b))), NDArray::add);
            Function<Boolean, float[]> gradients = lean -> {
                Tape tape = Tape.of(operands);
                NDArray y = lean
                        ? tape.recomputed(tape.recomputed(operands.get(0), branch), branch)
                        : branch.apply(branch.apply(operands.get(0), tape), tape);
                tape.accumulate(y, y.onesLike());
                tape.backward();
                return Floats.concat(
                        tape.gradient(operands.get(0)).toFloatArray(),
                        tape.gradient(operands.get(1)).toFloatArray());
            };
            assertThat(gradients.apply(true)).containsExactly(gradients.apply(false), within(1e-4f));
        });
    }

    @Test
    void aFullExportHoldsTheRestoredWeights(@TempDir Path folder) throws IOException {
        ModelWeights weights =
                compress(Medium.TEXT, "compression=lqer", "embedding-bits=4").weights();

        assertThat(Export.write(folder.resolve("packed"), TinyBert.backbone(), weights, false))
                .isEqualTo(Export.Form.ACCRUE);
        assertThat(Export.write(folder.resolve("full"), TinyBert.backbone(), weights, true))
                .isEqualTo(Export.Form.FULL);
        assertThat(features(
                                Medium.TEXT,
                                new ExpertFolder(folder.resolve("full"), "a", List.of(), false)
                                        .read(TinyBert.backbone())
                                        .adapters())
                        .values())
                .containsExactly(features(Medium.TEXT, weights.adapters()).values(), within(1e-5f));
    }
}
