package dev.accrue.training;

import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.within;

import ai.djl.ndarray.NDArray;
import com.google.common.primitives.Floats;
import dev.accrue.backbone.Adapters;
import dev.accrue.backbone.LowRank;
import dev.accrue.backbone.TinyBert;
import dev.accrue.backbone.encoder.Encoder;
import dev.accrue.backbone.encoder.TokenMatrix;
import dev.accrue.formats.HostTensor;
import dev.accrue.formats.Tensors;
import dev.accrue.head.ClassStatistics;
import dev.accrue.head.HeadKind;
import dev.accrue.head.TrainingHead;
import dev.accrue.learner.LearnerState;
import dev.accrue.learner.Medium;
import dev.accrue.learner.Sample;
import dev.accrue.method.Method;
import dev.accrue.tensor.Draws;
import dev.accrue.tensor.Precision;
import dev.accrue.tensor.Scope;
import dev.accrue.tensor.Start;
import dev.accrue.tensor.Tape;
import dev.accrue.tensor.Transfer;
import java.util.List;
import java.util.Random;
import java.util.stream.IntStream;
import java.util.stream.Stream;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.Arguments;
import org.junit.jupiter.params.provider.MethodSource;
import org.junit.jupiter.params.provider.ValueSource;

class GradientTest {
    private static final float NUDGE = 1e-2f;

    static Stream<Arguments> cases() {
        String everywhere = " sites=query,key,value,attention-out,mlp-in,mlp-out";
        // Between them, these two carry a gradient through every operation of a block.
        Stream<Arguments> families = Stream.of(Medium.XLM_ROBERTA, Medium.MPNET, Medium.DINOV2, Medium.CLIP)
                .flatMap(medium ->
                        Stream.of("lora rank=3" + everywhere, "cnsp").map(method -> Arguments.of(medium, method)));
        return Stream.concat(
                families,
                Stream.of(Medium.TEXT, Medium.IMAGES)
                        .flatMap(medium -> Stream.of(
                                        "lora rank=3" + everywhere,
                                        "nullspace rank=3" + everywhere,
                                        "lora head=linear temperature=2",
                                        "cnsp",
                                        "splitlora",
                                        "keeplora scale=0.5",
                                        "osft",
                                        "lori scale=2",
                                        "pica",
                                        "moft rank=5",
                                        "boha scale=2")
                                .map(method -> Arguments.of(medium, method))));
    }

    @ParameterizedTest
    @MethodSource("cases")
    void everyGradientMatchesFiniteDifferences(Medium medium, String method) {
        try (Encoder encoder = new Encoder(medium.backbone(), Adapters.NONE, Precision.FP32)) {
            Point point = Point.of(medium, method, encoder);
            Tensors gradients = point.gradients();

            assertThat(gradients.byName()).hasSizeGreaterThan(2);
            gradients.byName().forEach((name, gradient) -> {
                // Along the gradient itself the slope is its length, and a wrong direction gives a smaller one.
                double length = Math.sqrt(gradient.squaredLength());
                float[] reversed = gradient.values().clone();
                Floats.reverse(reversed);
                double overlap = IntStream.range(0, reversed.length)
                                .mapToDouble(i -> reversed[i] * gradient.values()[i])
                                .sum()
                        / length;

                assertThat(length).as(name).isGreaterThan(2e-4);
                assertThat(point.slope(name, gradient)).as(name).isCloseTo(length, within(0.02 * length + 1e-4));
                assertThat(point.slope(name, new HostTensor(gradient.shape(), reversed)))
                        .as(name)
                        .isCloseTo(overlap, within(0.02 * length + 1e-4));
            });
        }
    }

    @ParameterizedTest
    @ValueSource(strings = {"lora", "cnsp", "boha"})
    void bf16GradientsPointTheSameWay(String method) {
        try (Encoder exact = new Encoder(TinyBert.backbone(), Adapters.NONE, Precision.FP32);
                Encoder fast = new Encoder(TinyBert.backbone(), Adapters.NONE, Precision.BF16)) {
            Tensors expected = Point.of(Medium.TEXT, method, exact).gradients();

            Point.of(Medium.TEXT, method, fast)
                    .gradients()
                    .plus(expected, -1)
                    .byName()
                    .forEach((name, error) -> assertThat(Math.sqrt(
                                    error.squaredLength() / expected.get(name).squaredLength()))
                            .as(name)
                            .isPositive()
                            .isLessThan(0.05));
        }
    }

    @Test
    void theMeanGradientDoesNotDependOnTheBatches() {
        try (Encoder encoder = new Encoder(TinyBert.backbone(), Adapters.NONE, Precision.FP32)) {
            Point point = Point.of(Medium.TEXT, "lora", encoder);

            assertThat(point.gradients(2).flattened().values())
                    .containsExactly(point.gradients().flattened().values(), within(1e-5f));
        }
    }

    /** A loss, and a place away from its start. */
    private record Point(Objective<Sample> objective, List<Sample> batch, Start at) {
        static Point of(Medium medium, String choice, Encoder encoder) {
            String[] settings = ("learning-rate=0.001 method=" + choice).split(" ");
            // After a first round, so that there is something to protect, and a penalty.
            LearnerState before = medium.run(LearnerState.empty(), medium.task("a", 3, 4, 0), settings)
                    .state();
            Method method = medium.method(before, settings);
            TrainingHead head =
                    new TrainingHead(choice.contains("linear") ? HeadKind.LINEAR : HeadKind.DISCRIMINANT, 2);
            Start start = Medium.begin(method, before)
                    .with(head.start(ClassStatistics.of(
                            Draws.uniform(
                                    new Random(5),
                                    0.2,
                                    3,
                                    medium.backbone().architecture().features()),
                            new int[] {0, 1, 2},
                            3)));
            List<Sample> batch = medium.task("t", 0, 3, 0);
            Loss<Sample> loss = new CrossEntropy<>(
                    head,
                    sample -> medium.backbone().tokenize(sample.input(), 64),
                    sample -> sample.label().charAt(5) - '0');
            // CNSP's penalty has a kink at the earlier spread, which a finite difference must not cross.
            Tensors fixed = start.fixed().map((name, tensor) -> name.startsWith("spread") ? tensor.times(0) : tensor);
            return new Point(
                    new RoundObjective<>(encoder, method, loss, 1, TokenMatrix.MOST_TOKENS, true),
                    batch,
                    new Start(Medium.moved(start.trained(), 0.3), fixed));
        }

        Tensors gradients() {
            return gradients(batch.size());
        }

        Tensors gradients(int batchSize) {
            try (Trainer<Sample> trainer = measured(at.trained(), batchSize)) {
                return trainer.meanGradients();
            }
        }

        double slope(String name, HostTensor direction) {
            Tensors nudge =
                    Tensors.NONE.with(name, direction.times((float) (NUDGE / Math.sqrt(direction.squaredLength()))));
            try (Trainer<Sample> above = measured(at.trained().plus(nudge, 1), batch.size());
                    Trainer<Sample> below = measured(at.trained().plus(nudge, -1), batch.size())) {
                return (above.losses()[0] - below.losses()[0]) / (2 * NUDGE);
            }
        }

        private Trainer<Sample> measured(Tensors trained, int batchSize) {
            Trainer<Sample> trainer = new Trainer<>(
                    objective,
                    new Schedule<>(
                            batch,
                            new OptimizerConfig(batchSize, 1, 0, OptimizerConfig.Shape.LINEAR, 0, 0),
                            new Draws(0, 0)),
                    Trainer.start(new Start(trained, at.fixed())));
            while (trainer.fraction() < 1) {
                trainer.measure();
            }
            return trainer;
        }
    }

    @Test
    void aGarbageCollectionBetweenTheTwoPassesChangesNoGradient() {
        Scope.run(() -> {
            NDArray up = Transfer.vector(1, 2);
            Tape tape = Tape.of(List.of(up));
            tape.accumulate(new LowRank(up, up).times(3, tape).up(), Transfer.vector(1, 1));
            for (int collection = 0; collection < 3; collection++) {
                System.gc();
                // Takes over any buffer that the collection has freed.
                IntStream.range(0, 100).forEach(unused -> Transfer.scalar(0).add(7f));
            }
            tape.backward();

            assertThat(tape.gradient(up).toFloatArray()).containsExactly(3, 3);
        });
    }
}
