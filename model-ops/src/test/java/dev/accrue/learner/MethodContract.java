package dev.accrue.learner;

import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.within;

import ai.djl.ndarray.NDArray;
import com.google.common.collect.Maps;
import com.google.common.collect.ObjectArrays;
import dev.accrue.backbone.Adapters;
import dev.accrue.backbone.Backbone;
import dev.accrue.backbone.encoder.Encoder;
import dev.accrue.backbone.encoder.Pass;
import dev.accrue.formats.Tensors;
import dev.accrue.method.Method;
import dev.accrue.method.Methods;
import dev.accrue.tensor.Precision;
import dev.accrue.tensor.Scope;
import dev.accrue.tensor.Start;
import dev.accrue.tensor.Tape;
import dev.accrue.tensor.Torch;
import dev.accrue.tensor.Transfer;
import dev.accrue.tensor.Workers;
import java.time.Duration;
import java.util.Arrays;
import java.util.EnumMap;
import java.util.EnumSet;
import java.util.HashMap;
import java.util.List;
import java.util.Map;
import java.util.Set;
import java.util.function.Consumer;
import java.util.function.Function;
import java.util.function.Predicate;
import java.util.stream.Stream;
import org.junit.jupiter.api.Tag;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.condition.EnabledIf;
import org.junit.jupiter.params.provider.Arguments;

/** What every registered method must do, on every model family. Texts and images run side by side. */
@Tag("slow")
abstract class MethodContract {
    private static final Map<String, LearnerState> AFTER_FIRST = new HashMap<>();
    private static final Map<Medium, Double> HEAD_ALONE = new EnumMap<>(Medium.class);

    /** Prompts and sparse adapters need longer steps to make something of a backbone with random weights. */
    static final Map<String, String> LONGER = Map.of(
            "method=cnsp",
            " learning-rate=0.2 prompts=32 epochs=20",
            "method=lori",
            " learning-rate=0.03",
            "method=equa",
            " compress-steps=1",
            "method=lords",
            " compress-steps=1 learning-rate=0.03",
            "method=efficientqat",
            " compress-steps=1 learning-rate=0.1 group-size=4",
            "method=qr-adaptor",
            " compress-steps=1 evaluations=1 allowance=8",
            "method=lori-merge",
            " learning-rate=0.03 merge-scale=1");

    /** Rounded activations would turn a difference in the last bit into one of a whole step. */
    static final Map<String, String> SHORTER = Map.of(
            "mingle",
            " gate-steps=5",
            "equa",
            " compress-steps=1 activation-bits=0",
            "efficientqat",
            " compress-steps=1",
            "lords",
            " compress-steps=1",
            "qr-adaptor",
            " compress-steps=1 evaluations=1");

    private final Medium medium;
    private final Backbone backbone;
    private final String[] choice;
    private final List<Sample> second;
    private final LearnerState afterFirst;
    private final Method method;

    MethodContract(String name, Medium medium) {
        this.medium = medium;
        backbone = medium.backbone();
        choice = ("method=" + name + " learning-rate=0.002" + SHORTER.getOrDefault(name, "")).split(" ");
        second = medium.task("b", 3, 22, 5);
        afterFirst = AFTER_FIRST.computeIfAbsent(
                name + medium,
                unused -> medium.run(LearnerState.empty(), medium.task("a", 0, 22, 5), choice)
                        .state());
        method = medium.method(afterFirst, choice);
    }

    /** A merging method trains a plain LoRA, so BERT and ViT will do for it, except with {@code -Dcontract=all}. */
    static Stream<Arguments> methodsOn(Predicate<Medium> wanted) {
        return Stream.of(Medium.values())
                .filter(wanted)
                .flatMap(medium -> Methods.all().stream()
                        .filter(type -> type.merger() == null
                                || medium == Medium.TEXT
                                || medium == Medium.IMAGES
                                || "all".equals(System.getProperty("contract")))
                        .map(type -> Arguments.of(type.name(), medium)));
    }

    /**
     * The long checks take every method on BERT, the default method on every family, and on ViT those that treat its
     * norms in a way of their own. With {@code -Dcontract=all} they take every pair.
     */
    boolean isThorough() {
        return medium == Medium.TEXT
                || (medium == Medium.IMAGES
                        && Set.of("method=cnsp", "method=equa").contains(choice[0]))
                || choice[0].equals("method=" + Methods.DEFAULT.name())
                || "all".equals(System.getProperty("contract"));
    }

    @Test
    @EnabledIf("isThorough")
    void itLearns() {
        List<Sample> samples = medium.task("a", 0, 200, 60);
        double headAlone = HEAD_ALONE.computeIfAbsent(
                medium,
                unused -> medium.run(LearnerState.empty(), samples, "method=frozen")
                        .scores()
                        .get(0)
                        .test()
                        .percent());

        RoundResult result = medium.run(
                LearnerState.empty(),
                samples,
                (choice[0] + " epochs=4" + LONGER.getOrDefault(choice[0], "")).split(" "));

        assertThat(headAlone).isGreaterThan(60);
        assertThat(result.scores().get(0).test().percent())
                .isGreaterThanOrEqualTo(choice[0].endsWith("frozen") ? headAlone : headAlone + 3);
    }

    @Test
    void theStartOfARoundChangesNoOutput() {
        assertThat(unfolded(Medium.begin(method, afterFirst).all()))
                .containsExactly(features(afterFirst.weights().adapters(), encoder -> Pass.plain()), within(1e-6f));
    }

    @Test
    void foldedAndUnfoldedOutputsAgree() {
        Start start = Medium.begin(method, afterFirst);
        Tensors values = start.fixed().with(Medium.moved(start.trained(), 0.1));
        Tensors updates = Scope.get(() -> method.updates(name -> Transfer.upload(values.get(name))));
        Adapters folded = afterFirst.weights().adapters().plus(updates, backbone.architecture());

        assertThat(features(folded, encoder -> Pass.plain())).containsExactly(unfolded(values), within(1e-5f));
        assertThat(Arrays.equals(unfolded(values), unfolded(start.all())))
                .isEqualTo(start.trained().isEmpty());
    }

    @Test
    @EnabledIf("isThorough")
    void stoppingAndRestoringAfterEveryStepIsBitExact() {
        Recipe recipe = Rounds.recipe(choice);
        RoundResult undisturbed = medium.run(afterFirst, second, choice);
        Set<Phase> stoppedIn = EnumSet.noneOf(Phase.class);
        RoundResult stopped = stoppedAfterEveryStep(
                backbone, afterFirst, recipe, second, progress -> stoppedIn.add(progress.phase()));

        assertThat(stoppedIn).contains(Phase.CONSOLIDATING, Phase.SCORING);
        assertThat(stoppedIn.contains(Phase.CALIBRATING))
                .isEqualTo(method.trial().isPresent());
        assertThat(stopped.state().toBytes()).isEqualTo(undisturbed.state().toBytes());
        assertThat(stopped.loss()).isEqualTo(undisturbed.loss());
        assertThat(stopped.trainable()).isEqualTo(undisturbed.trainable());
    }

    @Test
    @EnabledIf("isThorough")
    void theNumberOfThreadsChangesNoBit() {
        int threads = Workers.threads();
        try {
            Workers.setThreads(1);
            byte[] alone = medium.run(afterFirst, second, choice).state().toBytes();
            Workers.setThreads(5);

            assertThat(medium.run(afterFirst, second, choice).state().toBytes()).isEqualTo(alone);
        } finally {
            Workers.setThreads(threads);
        }
    }

    @Test
    @EnabledIf("isThorough")
    void nothingLeaksFromAFinishedOrAnAbandonedRound() {
        medium.run(afterFirst, second, choice);
        int open = Torch.openArrays();

        medium.run(afterFirst, second, choice);
        try (Round abandoned = Round.begin(backbone, afterFirst, Rounds.recipe(choice), RoundInput.of(second))) {
            for (int slice = 0; slice < 5; slice++) {
                abandoned.advance(Duration.ZERO);
                abandoned.snapshot();
            }
        }

        assertThat(Torch.openArrays()).isEqualTo(open);
    }

    @Test
    @EnabledIf("isThorough")
    void thePapersSettingsRunAfterAnotherMethodsRound() {
        LearnerState other = medium.run(afterFirst, medium.task("c", 6, 4, 0), "method=lora", "learning-rate=0.002")
                .state();

        RoundResult result = medium.run(
                other, second, ObjectArrays.concat(choice, new String[] {"preset=paper", "epochs=1"}, String.class));

        assertThat(result.state().weights().tasks()).containsExactly("a", "c", "b");
        assertThat(result.state().weights().tensors().isFinite()).isTrue();
    }

    private float[] unfolded(Tensors values) {
        Function<String, NDArray> tensors = name -> Transfer.upload(values.get(name));
        return Scope.get(() -> features(
                afterFirst.weights().adapters(),
                encoder -> Pass.adapted(
                        Tape.none(),
                        method.terms(tensors, Tape.none()),
                        Maps.transformEntries(
                                method.prompts(tensors),
                                (layer, rows) -> encoder.promptKeys(layer, rows, Tape.none())))));
    }

    private float[] features(Adapters adapters, Function<Encoder, Pass> pass) {
        try (Encoder encoder = new Encoder(backbone, adapters, Precision.FP32)) {
            return encoder.features(
                            second.stream()
                                    .limit(3)
                                    .map(sample -> backbone.tokenize(sample.input(), 64))
                                    .toList(),
                            matrix -> pass.apply(encoder))
                    .values();
        }
    }

    /** A round that goes on from its snapshot, and from the stored state, after each step. */
    static RoundResult stoppedAfterEveryStep(
            Backbone backbone, LearnerState previous, Recipe recipe, List<Sample> samples, Consumer<Progress> watcher) {
        double fraction = 0;
        Round round = Round.begin(backbone, previous, recipe, RoundInput.of(samples));
        while (!round.done()) {
            byte[] snapshot = round.snapshot();
            round.close();
            round = Round.resume(
                    backbone, LearnerState.fromBytes(previous.toBytes()), recipe, RoundInput.of(samples), snapshot);
            Progress progress = round.advance(Duration.ZERO);
            watcher.accept(progress);
            assertThat(progress.fraction()).isBetween(fraction, 1.0);
            fraction = progress.fraction();
        }
        round.close();
        assertThat(fraction).isEqualTo(1);
        return round.result();
    }
}
