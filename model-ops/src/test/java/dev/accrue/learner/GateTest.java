package dev.accrue.learner;

import static org.assertj.core.api.Assertions.assertThat;

import com.google.common.collect.Lists;
import com.google.common.collect.ObjectArrays;
import dev.accrue.backbone.TinyBert;
import dev.accrue.serving.NewLabels;
import dev.accrue.serving.Prediction;
import dev.accrue.serving.Predictor;
import dev.accrue.serving.Query;
import dev.accrue.tensor.Precision;
import java.util.ArrayList;
import java.util.List;
import java.util.Random;
import java.util.Set;
import java.util.function.BiFunction;
import java.util.function.IntFunction;
import java.util.stream.IntStream;
import org.junit.jupiter.api.Tag;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.CsvSource;

@Tag("slow")
class GateTest {
    private static final LearnerState LEARNED =
            Rounds.first(TinyBert.task("a", 0, 4, 200, Split.TRAIN), "epochs=4").state();

    /** Fresh texts of the first task, under what {@code rename} makes of each label's number. */
    private static List<Sample> relabelled(int perLabel, IntFunction<String> rename) {
        return TinyBert.task("again", 0, 4, perLabel, Split.TRAIN).stream()
                .map(sample -> new Sample(
                        sample.id(),
                        "b",
                        rename.apply(Integer.parseInt(sample.label().substring(5))),
                        sample.input(),
                        Split.TRAIN))
                .toList();
    }

    @Test
    void wrongLabelsAreHeldWhetherTheirNamesAreKnownOrNew() {
        List<Sample> rotated = relabelled(300, label -> "label" + (label + 1) % 4);

        assertThat(Rounds.run(LEARNED, rotated).held()).startsWith("The probe of the task 'a' loses");
        assertThat(Rounds.run(LEARNED, relabelled(300, label -> "other" + label), "method=frozen", "gate-margin-new=10")
                        .held())
                .contains("to new labels");
        assertThat(Rounds.run(LEARNED, rotated, "gate=off").held()).isNull();
    }

    @Test
    void aNewTaskAndMoreOfAnOldOnePass() {
        assertThat(Rounds.run(LEARNED, Rounds.task("b", 4)).held()).isNull();
        assertThat(Rounds.run(LEARNED, relabelled(100, label -> "label" + label))
                        .held())
                .isNull();
    }

    @ParameterizedTest
    @CsvSource({"9, 0, false", "10, 0, true", "20, 8, false", "24, 4, true"})
    void aLossMustPassTheMarginByItsNoise(int lost, int gained, boolean held) {
        List<Gate.Verdict> rows = IntStream.range(0, 64)
                .mapToObj(row -> {
                    boolean before = row < lost || row >= lost + gained;
                    return new Gate.Verdict("l", before, row >= lost, row >= lost);
                })
                .toList();

        assertThat(Gate.judge("a", rows, Set.of(), Rounds.recipe().settings()).isPresent())
                .isEqualTo(held);
    }

    @Test
    void aStreamsProbeGrowsFromRoundsWithFewSamplesOfEachLabelAndThenStops() {
        LearnerState state = LearnerState.empty();
        List<Integer> sizes = new ArrayList<>();
        for (int round = 0; round < 40; round++) {
            String name = "r" + round;
            RoundResult result = Rounds.run(
                    state,
                    TinyBert.task(name, 0, 10, 2, Split.TRAIN).stream()
                            .map(sample -> new Sample(
                                    name + sample.id(), "stream", sample.label(), sample.input(), Split.TRAIN))
                            .toList(),
                    "method=frozen",
                    "probe-size=8");
            state = result.state();
            sizes.add(
                    result.scores().get(0).probe() == null
                            ? 0
                            : result.scores().get(0).probe().rows());
        }
        assertThat(sizes).startsWith(0, 2, 4).endsWith(64, 64, 64);
    }

    @Test
    void aNewLabelGetsARowAndTheKnownKeepTheirs() {
        List<Query> queries = TinyBert.task("q", 0, 5, 20, Split.TEST).stream()
                .map(sample -> new Query(sample.input(), null))
                .toList();
        try (Preview preview = new Preview(TinyBert.backbone(), LEARNED, Rounds.recipe());
                Predictor before = Predictor.open(TinyBert.backbone(), LEARNED.weights(), Precision.FP32)) {
            NewLabels added = NewLabels.fromBytes(
                    preview.newLabels(TinyBert.task("b", 4, 1, 12, Split.TRAIN)).toBytes());
            List<String> old = Lists.transform(before.predict(queries, 1), Prediction::label);
            List<String> now = Lists.transform(before.with(added).predict(queries, 1), Prediction::label);

            assertThat(IntStream.range(0, 100))
                    .allMatch(row ->
                            now.get(row).equals(old.get(row)) || now.get(row).equals("label4"));
            assertThat(IntStream.range(0, 100)
                            .filter(row -> row % 5 == 4 && now.get(row).equals("label4"))
                            .count())
                    .isGreaterThan(12);
            assertThat(preview.newLabels(relabelled(12, label -> "other" + label))
                            .labels())
                    .isEmpty();
            assertThat(preview.errors(relabelled(5, label -> "label" + (label + 1) % 4)))
                    .filteredOn(wrong -> wrong)
                    .hasSizeGreaterThan(17);
        }
    }

    @Test
    void aFullLayerIsRelaxedAndLearnsOn() {
        String[] greedy = {"method=keeplora", "feature-energy=1"};
        LearnerState full = Rounds.first(Rounds.task("a", 0), greedy).state();
        RoundResult relaxed = Rounds.run(full, Rounds.task("b", 3), greedy);
        RoundResult stuck = Rounds.run(full, Rounds.task("b", 3), ObjectArrays.concat(greedy, "least-free=0"));

        assertThat(relaxed.relaxed()).contains("layer.0.query");
        assertThat(stuck.relaxed()).isEmpty();
        assertThat(relaxed.loss()).isLessThan(stuck.loss());
    }

    @Test
    void onlyARiseOfTheErrorIsDrift() {
        Random random = new Random(0);
        Adwin window = new Adwin();
        BiFunction<Double, Integer, Long> alarms = (rate, batches) -> IntStream.range(0, batches)
                .filter(batch -> window.add(
                        random.doubles(10).mapToObj(draw -> draw < rate).toList()))
                .count();

        assertThat(alarms.apply(0.5, 300)).isZero();
        assertThat(alarms.apply(0.1, 300)).isZero();
        assertThat(alarms.apply(0.6, 5)).isPositive();
    }
}
