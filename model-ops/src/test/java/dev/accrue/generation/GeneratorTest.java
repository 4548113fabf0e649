package dev.accrue.generation;

import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatThrownBy;
import static org.assertj.core.api.Assertions.within;

import ai.djl.ndarray.NDArray;
import com.google.common.collect.Lists;
import com.google.common.primitives.Floats;
import dev.accrue.backbone.Adapters;
import dev.accrue.backbone.Architecture;
import dev.accrue.backbone.Backbone;
import dev.accrue.backbone.Dense;
import dev.accrue.backbone.Site;
import dev.accrue.backbone.SiteKind;
import dev.accrue.backbone.TinyBert;
import dev.accrue.backbone.TinyDecoder;
import dev.accrue.backbone.Tokens;
import dev.accrue.backbone.Weights;
import dev.accrue.backbone.encoder.Encoder;
import dev.accrue.backbone.encoder.KeyValueCache;
import dev.accrue.backbone.encoder.Pass;
import dev.accrue.backbone.encoder.TokenMatrix;
import dev.accrue.backbone.family.Checkpoint;
import dev.accrue.backbone.input.TextCodec;
import dev.accrue.formats.HostTensor;
import dev.accrue.formats.Tensors;
import dev.accrue.serving.Completer;
import dev.accrue.serving.ModelWeights;
import dev.accrue.tensor.Draws;
import dev.accrue.tensor.Ops;
import dev.accrue.tensor.Precision;
import dev.accrue.tensor.Scope;
import dev.accrue.tensor.Tape;
import dev.accrue.tensor.Torch;
import dev.accrue.tensor.Transfer;
import java.util.Arrays;
import java.util.EnumSet;
import java.util.LinkedHashMap;
import java.util.List;
import java.util.Map;
import java.util.Random;
import java.util.function.BiFunction;
import java.util.function.Function;
import org.junit.jupiter.api.AfterEach;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.params.ParameterizedClass;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.EnumSource;
import org.junit.jupiter.params.provider.ValueSource;

@ParameterizedClass
@EnumSource(TinyDecoder.class)
class GeneratorTest {
    private final Backbone backbone;
    private final TextCodec codec;
    private final Encoder encoder;

    GeneratorTest(TinyDecoder family) {
        backbone = family.backbone();
        codec = backbone.codec();
        encoder = new Encoder(backbone, Adapters.NONE, Precision.FP32);
    }

    @AfterEach
    void close() {
        encoder.close();
    }

    private static TokenMatrix matrix(int[] ids) {
        return TokenMatrix.partition(List.of(new Tokens.Words(ids)), 1).get(0);
    }

    private static float[] lastLogits(Encoder model, int[] ids) {
        return Scope.get(() -> model.logits(matrix(ids), new int[] {ids.length - 1}, Pass.plain())
                .toFloatArray());
    }

    private Completion complete(String prompt, Decoding decoding) {
        return Generator.complete(encoder, List.of(codec.prompt(prompt)), decoding)
                .get(0);
    }

    @ParameterizedTest
    @ValueSource(booleans = {false, true})
    void theCacheGivesTheLogitsOfAWholePass(boolean prompted) {
        Tensors prompt = Scope.get(
                () -> Adapters.update(1, Transfer.upload(Draws.uniform(new Random(1), 1, 3, TinyBert.WIDTH))));
        int[] ids = codec.prompt("w1 w7 w9 w33 w2 w80 w5 w6 w11");
        try (Encoder model = new Encoder(backbone, new Adapters(prompted ? prompt : Tensors.NONE), Precision.FP32);
                KeyValueCache cache = new KeyValueCache(backbone.architecture(), ids.length)) {
            for (int end : new int[] {3, 4, 8, 9}) {
                var next = new KeyValueCache.Next(cache, Arrays.copyOfRange(ids, cache.length(), end));
                assertThat(Scope.get(() -> model.logits(model.advance(List.of(next)), Tape.none())
                                .toFloatArray()))
                        .containsExactly(lastLogits(model, Arrays.copyOf(ids, end)), within(1e-4f));
            }
        }
    }

    @ParameterizedTest
    @EnumSource(SiteKind.class)
    void theGradientOfTheLossIsItsSlope(SiteKind kind) {
        Site site = new Site(0, kind);
        Architecture architecture = backbone.architecture();
        HostTensor direction =
                Draws.uniform(new Random(2), 1, architecture.outputWidth(site), architecture.inputWidth(site.input()));
        TokenMatrix tokens = matrix(codec.prompt("w1 w7 w9 w33 w2 w80"));
        BiFunction<Encoder, Pass, NDArray> loss = (model, pass) -> pass.tape()
                .apply(
                        model.logits(tokens, new int[] {2, 4}, pass),
                        logits -> Ops.crossEntropySum(logits, Transfer.vector(35, 82)));
        float found = Scope.get(() -> {
            NDArray update = Transfer.zeros(direction.shape());
            Tape tape = Tape.of(List.of(update));
            tape.accumulate(
                    loss.apply(encoder, Pass.adapted(tape, Map.of(site, new Dense(update)), Map.of())),
                    Transfer.scalar(1));
            tape.backward();
            return tape.gradient(update).mul(Transfer.upload(direction)).sum().getFloat();
        });
        Function<Float, Float> moved = by -> {
            Tensors change = Tensors.NONE.with(site.name() + ".weight", direction.times(by));
            try (Encoder model = new Encoder(backbone, Adapters.ofDense(change, architecture), Precision.FP32)) {
                return Scope.get(() -> loss.apply(model, Pass.plain()).getFloat());
            }
        };
        assertThat(found)
                .isCloseTo((moved.apply(1e-3f) - moved.apply(-1e-3f)) / 2e-3f, within(0.005f + Math.abs(found) / 100));
    }

    @Test
    void completionsThatJoinAndLeaveAreThoseWrittenAlone() {
        complete("w0", Decoding.greedy(1));
        int open = Torch.openArrays();
        Map<Generation, Completion> expected = new LinkedHashMap<>();
        try (Generator generator = new Generator(encoder)) {
            Generation abandoned = generator.start(codec.prompt("w3"), Decoding.greedy(30));
            // More completions than run at once, and more prompt tokens than a step reads.
            for (int i = 0; i < 24; i++) {
                String prompt = ("w" + i + " w50 ").repeat(1 + i % 12);
                Decoding decoding = new Decoding(3 + i % 7, List.of(), i % 2, 1, i);
                expected.put(generator.start(codec.prompt(prompt), decoding), complete(prompt, decoding));
                if (i < 3) {
                    generator.step();
                }
            }
            generator.cancel(abandoned);
            while (!generator.isIdle()) {
                generator.step();
            }
            assertThat(abandoned.completion()).isEmpty();
        }
        expected.forEach(
                (generation, alone) -> assertThat(generation.completion()).contains(alone));
        assertThat(Torch.openArrays()).isEqualTo(open);
    }

    @Test
    void aStopTextEndsTheCompletionAndIsNeverShown() {
        String whole = complete("w1 w2", new Decoding(12, List.of(), 2, 1, 5)).text();
        String stop = whole.substring(9, 19);
        try (Generator generator = new Generator(encoder)) {
            Generation generation =
                    generator.start(codec.prompt("w1 w2"), new Decoding(12, List.of("none", stop), 2, 1, 5));
            while (!generator.isIdle()) {
                generator.step();
                assertThat(whole.substring(0, 9)).startsWith(generation.settledText());
            }
            assertThat(generation.settledText()).isEqualTo(whole.substring(0, 9));
            assertThat(generation.completion().orElseThrow().finish()).isEqualTo(Completion.Finish.STOP);
        }
    }

    @Test
    void theLastPositionEndsACompletionAndALongerPromptIsRefused() {
        Completion completion = complete("w4 ".repeat(38), Decoding.greedy(10));
        assertThat(completion.tokens()).hasSize(2);
        assertThat(completion.finish()).isEqualTo(Completion.Finish.LENGTH);
        assertThatThrownBy(() -> complete("w4 ".repeat(40), Decoding.greedy(1))).hasMessageContaining("40 tokens");
        assertThat(codec.prompt("")).containsExactly(codec.endToken());
    }

    @Test
    void adaptersBesideTheSharedWeightsGiveTheLogitsOfFoldedOnes() {
        Architecture architecture = backbone.architecture();
        Random random = new Random(3);
        Tensors updates = Tensors.NONE;
        for (Site site : architecture.sites(EnumSet.complementOf(EnumSet.of(SiteKind.KEY)))) {
            updates = updates.with(
                            site.name() + ".down", Draws.uniform(random, 0.3, 2, architecture.inputWidth(site.input())))
                    .with(site.name() + ".up", Draws.uniform(random, 0.3, architecture.outputWidth(site), 2));
        }
        Adapters adapters = Adapters.NONE.plus(updates, architecture);
        int[] ids = codec.prompt("w1 w7 w9");
        try (Encoder beside = Encoder.forWriting(backbone, adapters, Precision.FP32);
                Encoder folded = new Encoder(backbone, adapters, Precision.FP32)) {
            assertThat(lastLogits(beside, ids)).containsExactly(lastLogits(folded, ids), within(1e-4f));
            assertThat(lastLogits(beside, ids)[0]).isNotCloseTo(lastLogits(encoder, ids)[0], within(1e-2f));
        }
    }

    @Test
    void fp16WeightsGiveNearlyTheSameLogitsAndAreChosenOnlyWhereTheyAreExact() {
        int[] ids = codec.prompt("w1 w7 w9");
        try (Encoder half = Encoder.forWriting(backbone, Adapters.NONE, Precision.FP16)) {
            assertThat(lastLogits(half, ids)).containsExactly(lastLogits(encoder, ids), within(1e-2f));
            assertThat(Generator.complete(half, List.of(ids), Decoding.greedy(3)))
                    .isEqualTo(Generator.complete(encoder, List.of(ids), Decoding.greedy(3)));
        }
        Weights weights = new Weights(backbone, Adapters.NONE);
        Tensors asBf16 = weights.all()
                .map((name, tensor) -> HostTensor.of(
                        Floats.toArray(Lists.transform(
                                Floats.asList(tensor.values()),
                                value -> Float.intBitsToFloat(Float.floatToIntBits(value) & 0xffff0000))),
                        tensor.shape()));
        Backbone shortened = new Backbone("bf16", new Checkpoint(backbone.definition(), asBf16));
        assertThat(Completer.resolved(Precision.AUTO, backbone, ModelWeights.empty()))
                .isEqualTo(Precision.FP32);
        assertThat(Completer.resolved(Precision.AUTO, shortened, ModelWeights.empty()))
                .isEqualTo(Precision.FP16);
    }
}
