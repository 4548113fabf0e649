package dev.accrue.learner;

import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatThrownBy;
import static org.assertj.core.api.Assertions.within;

import com.google.common.collect.Lists;
import com.google.common.collect.Streams;
import com.google.common.math.Stats;
import dev.accrue.backbone.Adapters;
import dev.accrue.backbone.Backbone;
import dev.accrue.backbone.Input;
import dev.accrue.backbone.InputOptions;
import dev.accrue.backbone.TinyDecoder;
import dev.accrue.backbone.Tokens;
import dev.accrue.backbone.encoder.Encoder;
import dev.accrue.backbone.encoder.Pass;
import dev.accrue.backbone.encoder.TokenMatrix;
import dev.accrue.backbone.input.Prompts;
import dev.accrue.generation.Decoding;
import dev.accrue.generation.Generator;
import dev.accrue.merge.Expert;
import dev.accrue.serving.ModelWeights;
import dev.accrue.serving.Predictor;
import dev.accrue.serving.TargetKind;
import dev.accrue.tensor.Precision;
import dev.accrue.tensor.Scope;
import java.util.Arrays;
import java.util.List;
import java.util.Map;
import java.util.stream.Collectors;
import java.util.stream.IntStream;
import org.junit.jupiter.api.Test;

class CompletionsTest {
    private static final Backbone BACKBONE = TinyDecoder.GPT2.backbone();
    private static final Prompts PROMPTS = new Prompts(BACKBONE, new InputOptions(8));
    private static final List<Sample> FIRST = Writing.task("a", 0, 150, 30);
    private static final List<Sample> SECOND = Writing.task("b", 3, 150, 30);
    private static final RoundResult LEARNED = Writing.run(LearnerState.empty(), FIRST, "epochs=3");

    private static Accuracy test(RoundResult result) {
        return result.scores().get(0).test();
    }

    /** As serving does it: from the prompt alone. */
    private static List<String> written(RoundResult result, List<Sample> samples) {
        Prompts prompts =
                new Prompts(BACKBONE, result.state().weights().header().inputOptions());
        try (Encoder encoder = new Encoder(BACKBONE, result.state().weights().adapters(), Precision.FP32)) {
            return samples.stream()
                    .map(sample -> prompts.join(sample.input(), sample.target().text()))
                    .map(example -> Generator.complete(
                                    encoder,
                                    List.of(example.prompt().tokens()),
                                    Decoding.greedy(2 * example.answer().length + 8))
                            .get(0)
                            .text())
                    .toList();
        }
    }

    @Test
    void aModelLearnsToWriteAndToStop() {
        ModelWeights weights = ModelWeights.fromBytes(LEARNED.state().weights().toBytes());

        assertThat(test(LEARNED).percent()).isGreaterThan(90);
        assertThat(weights.writes()).isTrue();
        assertThat(weights.labels()).isEmpty();
        assertThat(weights.heads().isEmpty()).isTrue();
        assertThat(weights.tasks()).containsExactly("a");
    }

    @Test
    void theScoresAreThoseOfDecodingFromThePromptAlone() {
        RoundResult halfway = Writing.run(LearnerState.empty(), FIRST, "epochs=1 learning-rate=0.006");
        List<Sample> rows =
                FIRST.stream().filter(sample -> sample.split() == Split.TEST).toList();
        List<String> wanted = Lists.transform(rows, row -> row.target().text());
        List<String> written = written(halfway, rows);

        assertThat(test(halfway).percent())
                .isStrictlyBetween(0.0, 100.0)
                .isCloseTo(
                        100.0
                                * Streams.zip(written.stream(), wanted.stream(), String::equals)
                                        .filter(same -> same)
                                        .count()
                                / rows.size(),
                        within(1e-9));
        assertThat(test(halfway).rougeL())
                .isCloseTo(
                        100
                                * Stats.meanOf(Streams.zip(written.stream(), wanted.stream(), RougeL::f1)
                                        .toList()),
                        within(1e-4));
    }

    @Test
    void theLossIsOnTheCompletionAndItsEndAlone() {
        Sample sample = Sample.ofCompletion("w100 w101 w102", "w5 w6");
        int[] tokens = BACKBONE.codec().encode("w100 w101 w102 w5 w6 </s>");
        double expected;
        try (Encoder encoder = new Encoder(BACKBONE, Adapters.NONE, Precision.FP32)) {
            expected = IntStream.range(3, tokens.length)
                    .mapToDouble(next -> Scope.get(() -> -encoder.logits(
                                    TokenMatrix.partition(List.of(new Tokens.Words(Arrays.copyOf(tokens, next))), 1)
                                            .get(0),
                                    new int[] {next - 1},
                                    Pass.plain())
                            .logSoftmax(1)
                            .toFloatArray()[tokens[next]]))
                    .average()
                    .orElseThrow();
        }

        RoundResult unmoved =
                Writing.run(LearnerState.empty(), List.of(sample, sample.forTest()), "epochs=1 learning-rate=0");

        assertThat(unmoved.loss()).isCloseTo(expected, within(1e-4));
        assertThat(Math.log(test(unmoved).perplexity())).isCloseTo(expected, within(1e-4));
    }

    @Test
    void theGateHoldsARoundThatRaisesAnEarlierProbesLoss() {
        LearnerState stored = LearnerState.fromBytes(LEARNED.state().toBytes());

        assertThat(Writing.run(stored, SECOND, "method=lora epochs=3").held())
                .contains("loss on the probe of the task 'a' rises");
        assertThat(Writing.run(stored, SECOND, "method=lora epochs=3 gate-margin-loss=50")
                        .held())
                .isNull();
        assertThat(Writing.run(stored, Writing.task("a", 0, 200, 0), "epochs=1 learning-rate=0.001")
                        .held())
                .isNull();
    }

    @Test
    void aChatIsLearnedKeptAndScoredLikeAText() {
        List<Sample> chats = Lists.transform(
                FIRST,
                sample -> new Sample(
                        null,
                        "a",
                        sample.target(),
                        new Input.Chat(List.of(new Input.Chat.Turn("user", ((Input.Text) sample.input()).text()))),
                        sample.split()));
        LearnerState state =
                Writing.run(LearnerState.empty(), chats, "epochs=3").state();

        assertThat(LearnerState.fromBytes(state.toBytes()).heldOut()).isEqualTo(state.heldOut());
        assertThat(test(Writing.run(state, FIRST.subList(150, 180), "epochs=1")).percent())
                .isGreaterThan(90);
    }

    @Test
    void anOfferedExpertWritesWithoutAdaptationInputs() {
        Expert expert =
                Expert.fromBytes(Round.expert(BACKBONE, Rounds.recipe("method=average", "epochs=3", "rank=16"), FIRST)
                        .toBytes());

        RoundResult merged = Round.run(
                BACKBONE,
                LearnerState.empty(),
                Rounds.recipe("method=opcm"),
                RoundInput.of(new Offer("a", expert, List.of())));

        assertThat(merged.state().weights().writes()).isTrue();
        assertThat(test(Writing.run(merged.state(), FIRST.subList(150, 180), "epochs=1"))
                        .percent())
                .isGreaterThan(90);
    }

    @Test
    void aModelLearnsOneKindOfTarget() {
        List<Sample> labelled = Medium.GPT2.task("c", 0, 4, 0);
        LearnerState classifier =
                Writing.run(LearnerState.empty(), labelled, "method=frozen").state();

        assertThatThrownBy(() -> Writing.run(LEARNED.state(), labelled, "epochs=1"))
                .hasMessageContaining("learns completions, and cannot also learn labels");
        assertThatThrownBy(() -> Writing.run(classifier, FIRST, "epochs=1"))
                .hasMessageContaining("learns labels, and cannot also learn completions");
        assertThatThrownBy(() -> Writing.run(LearnerState.empty(), List.of(labelled.get(0), FIRST.get(0)), "epochs=1"))
                .hasMessageContaining("both labels and completions");
        assertThatThrownBy(() -> Writing.run(LearnerState.empty(), FIRST, "targets=one"))
                .hasMessageContaining("targets is 'one'");
        assertThatThrownBy(() -> Rounds.first(FIRST)).hasMessageContaining("cannot write");
        assertThatThrownBy(() -> Predictor.open(BACKBONE, LEARNED.state().weights(), Precision.FP32))
                .hasMessageContaining("has no labels");
    }

    @Test
    void whatHasNoMeaningForCompletionsIsRefused() {
        assertThatThrownBy(() -> Writing.run(LearnerState.empty(), FIRST, "method=mingle"))
                .hasMessageContaining("routers");
        assertThatThrownBy(() -> IgnoredSettings.refuse(Map.of("targets", "completion"), Map.of("head", "linear")))
                .hasMessageContaining("learns completions");
    }

    @Test
    void completionsHaveDefaultsOfTheirOwnUnderWhatWasGiven() {
        Recipe recipe = Recipe.of(Map.of("batch-size", "32")).forTargets(TargetKind.COMPLETION);

        assertThat(recipe.asMap()).containsEntry("max-tokens", "512").containsEntry("batch-size", "32");
        assertThat(IntStream.of(1, 640, 1920).map(samples -> TargetSettings.epochs(recipe.settings(), samples)))
                .containsExactly(10, 3, 1);
        assertThat(TargetSettings.epochs(
                        Recipe.of(Map.of("epochs", "1"))
                                .forTargets(TargetKind.COMPLETION)
                                .settings(),
                        1))
                .isEqualTo(1);
    }

    @Test
    void aLongPromptLosesItsMiddleAndALongCompletionItsEndToken() {
        String twelve = IntStream.range(0, 12).mapToObj(word -> "w" + word).collect(Collectors.joining(" "));
        Prompts.Example example = PROMPTS.join(new Input.Text(twelve), twelve);

        assertThat(BACKBONE.codec().decode(example.prompt().tokens())).isEqualTo("w0 w1 w2 w3 w8 w9 w10 w11");
        assertThat(example.answer()).hasSize(8).doesNotContain(BACKBONE.codec().endToken());
        assertThat(example.isCut()).isTrue();
    }

    @Test
    void rougeLCountsWordsInOrder() {
        assertThat(RougeL.f1("Police killed the gunman.", "the gunman was killed by police"))
                .isEqualTo(2.0 * 2 / 10);
        assertThat(RougeL.f1("a b c d", "a x c y d z")).isEqualTo(2.0 * 3 / 10);
        assertThat(RougeL.f1("今天下雨", "今天晴")).isEqualTo(2.0 * 2 / 7);
        assertThat(RougeL.f1("", "a")).isZero();
        assertThat(RougeL.f1("?", "?")).isOne();
    }
}
