package dev.accrue.tests;

import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.tuple;

import dev.accrue.backbone.Input;
import dev.accrue.backbone.TinyBert;
import dev.accrue.events.Event;
import dev.accrue.events.Metric;
import dev.accrue.events.RejectEvent;
import dev.accrue.events.Score;
import dev.accrue.events.TaskEvent;
import dev.accrue.events.Topic;
import dev.accrue.events.VersionEvent;
import dev.accrue.learner.LearnerState;
import dev.accrue.learner.Recipe;
import dev.accrue.learner.Round;
import dev.accrue.learner.Sample;
import dev.accrue.learner.Split;
import java.nio.charset.StandardCharsets;
import java.util.ArrayList;
import java.util.Collections;
import java.util.HashMap;
import java.util.List;
import java.util.Map;
import java.util.Random;
import java.util.stream.IntStream;
import org.apache.flink.runtime.state.KeyGroupRangeAssignment;
import org.apache.kafka.clients.admin.Admin;
import org.apache.kafka.clients.admin.RecordsToDelete;
import org.apache.kafka.common.TopicPartition;
import org.junit.jupiter.api.Tag;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.CsvSource;

@Tag("slow")
class LearnJobTest {
    private static final String MODEL = Event.DEFAULT;

    @ParameterizedTest
    @CsvSource({"1, 1, false", "1, 1, true", "3, 2, true"})
    void neitherPartitionsNorOrderNorTheRaceOfTheTopicsChangeTheWeights(
            String partitions, String parallelism, boolean disorder) {
        try (LiveStack stack = new LiveStack(Map.of("partitions", partitions, "parallelism", parallelism))) {
            if (disorder) {
                stack.send(TaskEvent.close(MODEL, "first", Samples.FIRST.size()));
                stack.send(TaskEvent.close(MODEL, "second", Samples.SECOND.size()));
                stack.send(TaskEvent.ping(MODEL, "after the closes"));
                assertThat(stack.await(Topic.METRICS, Metric.Status.class, 1)
                                .get(0)
                                .roundsWaiting())
                        .isEqualTo(2);
                for (List<Sample> task : List.of(Samples.SECOND, Samples.FIRST)) {
                    List<Sample> shuffled = new ArrayList<>(task);
                    Collections.shuffle(shuffled, new Random(1));
                    stack.send(MODEL, shuffled.subList(0, 30));
                    stack.send(MODEL, shuffled);
                }
            } else {
                stack.teach(MODEL, Samples.FIRST);
                stack.teach(MODEL, Samples.SECOND);
            }

            assertThat(stack.versions(2))
                    .extracting(VersionEvent::weightsSha256)
                    .isEqualTo(Samples.hashes(Map.of(), List.of(Samples.FIRST, Samples.SECOND)));
        }
    }

    @Test
    void twoModelsTrainAtOnceOnTwoSubtasks() {
        Map<Integer, String> bySubtask = new HashMap<>();
        IntStream.range(0, 10)
                .forEach(i ->
                        bySubtask.put(KeyGroupRangeAssignment.assignKeyToParallelOperator("m" + i, 128, 2), "m" + i));
        Map<String, String> settings = Map.of("epochs", "30");
        try (LiveStack stack =
                new LiveStack(Map.of("parallelism", "2", "checkpoint-seconds", "0.05", "epochs", "30"))) {
            for (String model : bySubtask.values()) {
                stack.send(model, Samples.FIRST);
                stack.send(TaskEvent.ping(model, "ready"));
            }
            stack.await(Topic.METRICS, Metric.Status.class, 2);
            bySubtask.values().forEach(model -> stack.send(TaskEvent.close(model, "first", Samples.FIRST.size())));

            assertThat(stack.versions(2))
                    .extracting(VersionEvent::weightsSha256)
                    .containsOnly(
                            Samples.hashes(settings, List.of(Samples.FIRST)).get(0));
            assertThat(stack.await(Topic.METRICS, Metric.class, 1).stream()
                            .takeWhile(metric -> !(metric instanceof Metric.Round))
                            .filter(metric -> metric instanceof Metric.Progress progress && progress.step() > 0)
                            .map(Metric::model))
                    .as("the models that had taken steps before either round ended")
                    .containsAll(bySubtask.values());
        }
    }

    @Test
    void aTaskWithOneSampleOrOneLabelIsLearned() {
        try (LiveStack stack = new LiveStack(Map.of())) {
            stack.teach(MODEL, List.of(new Sample(null, "single", "only", new Input.Text("w1 w2 w3"), Split.TRAIN)));
            stack.versions(1);
            assertThat(stack.predict(MODEL, "w99", null, null).label()).isEqualTo("only");

            stack.teach(MODEL, TinyBert.task("uniform", 7, 1, 20, Split.TRAIN));

            assertThat(stack.versions(2).get(1).labels()).containsExactly("only", "label7");
            assertThat(stack.predict(MODEL, "w1 w2 w3", null, 2).label()).isEqualTo("only");
            assertThat(stack.predict(MODEL, "w7 w50 w60", null, 2).label()).isEqualTo("label7");
        }
    }

    @Test
    void garbageOnEachInputTopicIsRejectedWithItsOriginAndTheJobsGoOn() {
        List<byte[]> garbage = List.of(
                "not json".getBytes(StandardCharsets.UTF_8),
                "{\"text\":[]}".getBytes(StandardCharsets.UTF_8),
                new byte[] {(byte) 0xC3, 1, 2},
                new byte[] {0, 0, 0, 0, 1},
                new byte[0],
                new byte[1_000_000]);
        List<Topic> inputs = List.of(Topic.SAMPLES, Topic.TASKS, Topic.REQUESTS);
        try (LiveStack stack = new LiveStack(Map.of("wire", "json"))) {
            for (Topic topic : inputs) {
                garbage.forEach(value -> stack.send(topic, value));
                stack.send(topic, null);
            }
            stack.send(TaskEvent.open(MODEL, "first", Map.of("epoch", "3")));
            stack.teach(MODEL, Samples.FIRST);
            stack.versions(1);

            assertThat(stack.predict(MODEL, "w1", null, null).version()).isEqualTo(1);
            List<RejectEvent> rejects = stack.await(Topic.REJECTS, RejectEvent.class, 3 * 7 + 1);
            for (Topic topic : inputs) {
                assertThat(rejects)
                        .filteredOn(reject -> reject.topic().equals(stack.topics.name(topic)) && reject.offset() < 7)
                        .extracting(RejectEvent::size)
                        .containsExactly(8, 11, 3, 5, 0, 1_000_000, 0);
            }
            assertThat(rejects)
                    .filteredOn(reject -> reject.offset() == 0)
                    .extracting(RejectEvent::bytes)
                    .containsOnly(garbage.get(0));
            assertThat(rejects).anyMatch(reject -> reject.reason().contains("Did you mean 'epochs'?"));
        }
    }

    @Test
    void aRoundThatDivergesIsDiscardedAndTheNextBuildsOnTheLastGoodVersion() {
        try (LiveStack stack = new LiveStack(Map.of())) {
            stack.teach(MODEL, Samples.FIRST);
            stack.send(TaskEvent.open(MODEL, "wild", Map.of("learning-rate", "1e6", "epochs", "5")));
            stack.teach(MODEL, TinyBert.task("wild", 10, 3, 40, Split.TRAIN));
            stack.teach(MODEL, Samples.SECOND);

            assertThat(stack.versions(2))
                    .extracting(VersionEvent::weightsSha256)
                    .isEqualTo(Samples.hashes(Map.of(), List.of(Samples.FIRST, Samples.SECOND)));
            assertThat(stack.await(Topic.METRICS, Metric.Discarded.class, 1)
                            .get(0)
                            .reason())
                    .contains("diverged");
        }
    }

    @Test
    void metricsTellOfLossSpeedScoresAndFreeSpace() {
        try (LiveStack stack = new LiveStack(Map.of())) {
            stack.send(MODEL, TinyBert.task("first", 0, 3, 10, Split.TEST));
            stack.send(MODEL, Samples.FIRST);
            stack.send(TaskEvent.close(MODEL, "first", null));
            stack.teach(MODEL, Samples.SECOND);

            Metric.Round round =
                    stack.await(Topic.METRICS, Metric.Round.class, 2).get(1);
            assertThat(round.loss()).isPositive();
            assertThat(round.scores()).extracting(Score::task).containsExactly("first", "second");
            assertThat(round.scores().get(0).test().rows()).isEqualTo(30);
            assertThat(round.scores().get(1).test()).isNull();
            assertThat(round.freeSpace()).hasSize(4).allMatch(space -> space.share() > 0 && space.share() < 1);
            assertThat(stack.await(Topic.METRICS, Metric.Progress.class, 1)
                            .get(0)
                            .samplesPerSecond())
                    .isPositive();
        }
    }

    @Test
    void aRestartInMidRoundAtAnotherParallelismGoesOnFromItsCheckpoint() {
        Map<String, String> settings = Map.of("epochs", "110");
        try (LiveStack stack = new LiveStack(Map.of("checkpoint-seconds", "0.05"))) {
            stack.send(TaskEvent.open(MODEL, "first", settings));
            stack.teach(MODEL, Samples.FIRST);
            stack.send(MODEL, Samples.SECOND.subList(0, 50));
            stack.await(Topic.METRICS, Metric.Progress.class, progress -> progress.step() > 130, 1);
            stack.stop();
            long restart = System.currentTimeMillis();
            stack.start(Map.of("parallelism", "2", "checkpoint-seconds", "0.05"));
            stack.send(MODEL, Samples.SECOND.subList(50, Samples.SECOND.size()));
            stack.send(TaskEvent.close(MODEL, "second", Samples.SECOND.size()));

            LearnerState first = Round.run(
                            TinyBert.backbone(), LearnerState.empty(), Recipe.of(settings), Samples.FIRST)
                    .state();
            LearnerState second = Round.run(TinyBert.backbone(), first, Recipe.of(Map.of()), Samples.SECOND)
                    .state();
            assertThat(stack.versions(2))
                    .extracting(VersionEvent::weightsSha256)
                    .containsExactly(first.weights().sha256(), second.weights().sha256());
            Metric.Progress resumed = stack.await(
                            Topic.METRICS, Metric.Progress.class, progress -> progress.time() > restart, 1)
                    .get(0);
            assertThat(resumed.version()).isEqualTo(1);
            assertThat(resumed.step()).isGreaterThan(60);
        }
    }

    @Test
    void aVersionThatTheTopicLostIsPublishedAgainFromState() throws Exception {
        try (LiveStack stack = new LiveStack(Map.of());
                Admin admin = stack.topics.admin()) {
            stack.teach(MODEL, Samples.FIRST);
            stack.teach(MODEL, Samples.SECOND);
            VersionEvent lost = stack.versions(2).get(1);
            stack.stop();
            admin.deleteRecords(Map.of(
                            new TopicPartition(stack.topics.name(Topic.ADAPTERS), 0), RecordsToDelete.beforeOffset(-1)))
                    .all()
                    .get();
            stack.start(Map.of());
            stack.send(TaskEvent.ping(MODEL, "wake"));

            assertThat(lost.snapshot()).isFalse();
            assertThat(stack.versions(1))
                    .extracting(VersionEvent::version, VersionEvent::weightsSha256, VersionEvent::snapshot)
                    .containsExactly(tuple(2, lost.weightsSha256(), true));
            assertThat(stack.predict(MODEL, "w4", null, null).version()).isEqualTo(2);
        }
    }
}
