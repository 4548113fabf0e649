package dev.accrue.tests;

import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatThrownBy;
import static org.assertj.core.api.Assertions.tuple;

import dev.accrue.backbone.Input;
import dev.accrue.backbone.TinyBert;
import dev.accrue.events.Metric;
import dev.accrue.events.RejectEvent;
import dev.accrue.events.TaskEvent;
import dev.accrue.events.Topic;
import dev.accrue.events.VersionEvent;
import dev.accrue.learner.LearnerState;
import dev.accrue.learner.Recipe;
import dev.accrue.learner.Round;
import dev.accrue.learner.RoundInput;
import dev.accrue.learner.Sample;
import dev.accrue.learner.Split;
import java.util.List;
import java.util.Map;
import java.util.stream.IntStream;
import org.junit.jupiter.api.Tag;
import org.junit.jupiter.api.Test;

@Tag("slow")
class LimitsTest {
    @Test
    void aModelLearnsBesideFourWhoseRoundsHaveNoEndAndOneTooManyIsRejected() {
        try (LiveStack stack =
                new LiveStack(Map.of("turn-seconds", "0.05", "max-models", "5", "checkpoint-seconds", "0.1"))) {
            stack.send(TaskEvent.ping("only asked about", "ping"));
            for (String busy : List.of("a", "b", "c", "d")) {
                stack.send(TaskEvent.open(busy, null, Map.of("epochs", "1000")));
                stack.teach(busy, Samples.FIRST);
            }
            for (String busy : List.of("a", "b", "c", "d")) {
                stack.await(
                        Topic.METRICS,
                        Metric.Progress.class,
                        progress -> progress.model().equals(busy),
                        1);
            }
            stack.teach("small", Samples.SECOND);

            assertThat(stack.versions(1))
                    .extracting(VersionEvent::model, VersionEvent::weightsSha256)
                    .containsExactly(tuple(
                            "small",
                            Samples.hashes(Map.of(), List.of(Samples.SECOND)).get(0)));
            stack.send("sixth", Samples.FIRST.subList(0, 1));
            assertThat(stack.await(Topic.REJECTS, RejectEvent.class, 1))
                    .singleElement()
                    .matches(reject -> reject.reason().contains("has 5 models"));
        }
    }

    @Test
    void aRoundWithTheMostLabelsIsLearnedAndOneMoreIsRefusedBeforeAnyWork() {
        List<Sample> samples = IntStream.rangeClosed(0, 10_000)
                .mapToObj(label -> new Sample(null, "t", "l" + label, new Input.Text("w" + label % 200), Split.TRAIN))
                .toList();
        Recipe recipe = Recipe.of(Map.of("method", "frozen"));

        LearnerState full = Round.run(
                        TinyBert.backbone(), LearnerState.empty(), recipe, samples.subList(1, samples.size()))
                .state();

        assertThat(full.weights().labels()).hasSize(10_000);
        assertThatThrownBy(() -> Round.begin(TinyBert.backbone(), full, recipe, RoundInput.of(samples.subList(0, 2))))
                .hasMessageContaining("10001 labels");
    }
}
