package dev.accrue.learner;

import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.within;

import com.google.common.collect.ObjectArrays;
import dev.accrue.backbone.Input;
import dev.accrue.formats.HostTensor;
import dev.accrue.head.ClassStatistics;
import dev.accrue.head.FeatureShift;
import dev.accrue.tensor.Draws;
import dev.accrue.tensor.Scope;
import dev.accrue.tensor.Transfer;
import java.util.List;
import java.util.Random;
import java.util.function.ToDoubleFunction;
import java.util.function.UnaryOperator;
import java.util.stream.IntStream;
import java.util.stream.Stream;
import org.junit.jupiter.api.Test;

class HeadsTest {
    private static final String[] LINEAR = {"method=frozen", "head=linear", "probe-size=0"};

    private static HostTensor rows(RoundResult after, int... labels) {
        return after.state().weights().classifier().shared().weight().select(labels);
    }

    @Test
    void linearHeadsAreTrainedOnceAndThenStandSideBySide() {
        RoundResult first = Rounds.first(Rounds.task("a", 0), LINEAR);
        RoundResult second = Rounds.run(first.state(), Rounds.task("b", 3), LINEAR);
        RoundResult again = Rounds.run(second.state(), Rounds.task("a", 0), LINEAR);

        assertThat(first.loss()).isNotNull();
        assertThat(first.trainable()).isZero();
        assertThat(rows(second, 0, 1, 2)).isEqualTo(rows(first, 0, 1, 2));
        assertThat(rows(again, 3, 4, 5)).isEqualTo(rows(second, 3, 4, 5));
        assertThat(rows(again, 0, 1, 2)).isNotEqualTo(rows(second, 0, 1, 2));
        assertThat(second.scores()).allMatch(score -> score.test().taskAwarePercent() > 50);
    }

    @Test
    void theHeadsRateHoldsTheHeadBack() {
        RoundResult held = Rounds.first(Rounds.task("a", 0), ObjectArrays.concat(LINEAR, "head-rate=0"));
        RoundResult still = Rounds.first(Rounds.task("a", 0), ObjectArrays.concat(LINEAR, "learning-rate=0"));

        assertThat(rows(held, 0))
                .isEqualTo(rows(still, 0))
                .isNotEqualTo(rows(Rounds.first(Rounds.task("a", 0), LINEAR), 0));
    }

    @Test
    void heldOutSamplesOfAnySizeAreReadBack() {
        String longText = "w1 ".repeat(80_000);
        List<Sample> samples = Stream.concat(
                        Rounds.task("a", 0).stream(),
                        IntStream.range(0, 100)
                                .mapToObj(i ->
                                        new Sample("long" + i, "a", "label1", new Input.Text(longText), Split.TEST)))
                .toList();
        LearnerState state = Rounds.first(samples, "method=frozen").state();

        assertThat(LearnerState.fromBytes(state.toBytes()).heldOut()).isEqualTo(state.heldOut());
    }

    @Test
    void statisticsFollowALinearDriftExactly() {
        HostTensor features = Draws.normal(new Random(0), 40, 4);
        HostTensor others = Draws.normal(new Random(1), 30, 4);
        int[] targets = IntStream.range(0, 40).map(row -> row % 2).toArray();
        UnaryOperator<HostTensor> moved = rows -> Scope.get(() ->
                Transfer.download(Transfer.upload(rows).matMul(Transfer.upload(Draws.normal(new Random(2), 4, 4)))));

        ClassStatistics carried =
                FeatureShift.of(others, moved.apply(others)).apply(ClassStatistics.of(features, targets, 2), 1e-4);

        assertThat(carried.toTensors().flattened().values())
                .containsExactly(
                        ClassStatistics.of(moved.apply(features), targets, 2)
                                .toTensors()
                                .flattened()
                                .values(),
                        within(0.01f));
    }

    @Test
    void followingTheDriftSparesAnUnprotectedMethodsEarlierTask() {
        LearnerState first = Medium.IMAGES
                .run(LearnerState.empty(), Medium.IMAGES.task("a", 0, 100, 50), "method=frozen")
                .state();
        ToDoubleFunction<String> kept = samples -> Medium.IMAGES
                .run(first, Medium.IMAGES.task("b", 3, 100, 0), "method=lora", "drift-samples=" + samples)
                .scores()
                .get(0)
                .test()
                .percent();

        assertThat(kept.applyAsDouble("512")).isGreaterThan(kept.applyAsDouble("0") + 5);
    }
}
