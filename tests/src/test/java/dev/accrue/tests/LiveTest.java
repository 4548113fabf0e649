package dev.accrue.tests;

import static org.assertj.core.api.Assertions.assertThat;
import static org.awaitility.Awaitility.await;

import com.google.common.collect.Lists;
import com.google.common.util.concurrent.Uninterruptibles;
import dev.accrue.backbone.TinyBert;
import dev.accrue.events.Event;
import dev.accrue.events.JournalEvent;
import dev.accrue.events.Metric;
import dev.accrue.events.PredictionEvent;
import dev.accrue.events.PreviewEvent;
import dev.accrue.events.TaskEvent;
import dev.accrue.events.Topic;
import dev.accrue.events.VersionEvent;
import dev.accrue.events.Wire;
import dev.accrue.jobs.kafka.TopicWriter;
import dev.accrue.learner.Sample;
import dev.accrue.learner.Split;
import dev.accrue.learner.Swaps;
import dev.accrue.testing.Events;
import dev.accrue.testing.Run;
import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.time.Duration;
import java.util.Arrays;
import java.util.List;
import java.util.Map;
import java.util.concurrent.CompletableFuture;
import java.util.function.Function;
import java.util.function.IntUnaryOperator;
import java.util.stream.IntStream;
import java.util.stream.Stream;
import org.junit.jupiter.api.Tag;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.io.TempDir;

/** Streams, the fast lane, the gate, rollback and replay. */
@Tag("slow")
class LiveTest {
    private static final String MODEL = Event.DEFAULT;

    @TempDir
    Path folder;

    /** Samples that name no task, with ids of their own. */
    static List<Sample> stream(String name, int first, int labels, int perLabel, IntUnaryOperator relabel) {
        return TinyBert.task(name, first, labels, perLabel, Split.TRAIN).stream()
                .map(sample -> new Sample(
                        name + sample.id(),
                        Event.DEFAULT,
                        "label"
                                + relabel.applyAsInt(
                                        Integer.parseInt(sample.label().substring(5))),
                        sample.input(),
                        Split.TRAIN))
                .toList();
    }

    private static List<JournalEvent> journal(LiveStack stack, int count) {
        return stack.await(Topic.JOURNAL, JournalEvent.class, count);
    }

    /** The lists have the answer's own value, and then those of its top labels. */
    private record Answer(
            List<String> labels, int version, List<Double> confidences, double novelty, boolean unknown) {}

    private static List<Answer> answers(LiveStack stack) throws IOException {
        return stack.accrue("predict", "w0 w50", "w1 w60 w61", "w2 w70", "w3", "w80 w81").succeeded().lines().stream()
                .map(line -> new Answer(
                        line.findValuesAsText("label"),
                        line.get("version").asInt(),
                        Lists.transform(line.findValues("confidence"), number -> number.asDouble()),
                        line.get("novelty").asDouble(),
                        line.get("unknown").asBoolean()))
                .toList();
    }

    /** The requests that share a micro-batch differ from run to run, and can change a feature's last bit. */
    private static void assertAnswers(LiveStack stack, List<Answer> expected) throws IOException {
        assertThat(answers(stack))
                .usingRecursiveComparison()
                .withEqualsForType((Double a, Double b) -> Math.abs(a - b) < 1e-4, Double.class)
                .isEqualTo(expected);
    }

    @Test
    void aRunWithTimeCutsTwoProducersAndARollbackReplaysToTheSameHashes() throws Exception {
        Path recording = folder.resolve("run.avro");
        List<JournalEvent> steps;
        try (LiveStack stack = new LiveStack(Map.of("round-seconds", "0.4", "partitions", "2"))) {
            List<CompletableFuture<Void>> producers = Stream.of(0, 3)
                    .map(first -> CompletableFuture.runAsync(
                            () -> {
                                try (TopicWriter writer =
                                        new TopicWriter(stack.topics, first == 0 ? Wire.AVRO : Wire.JSON)) {
                                    for (Sample sample : stream("p" + first, first, 3, 100, label -> label)) {
                                        writer.send(Events.of(
                                                MODEL,
                                                first == 0
                                                        ? sample
                                                        : new Sample(
                                                                null,
                                                                sample.task(),
                                                                sample.label(),
                                                                sample.input(),
                                                                Split.TRAIN)));
                                        Uninterruptibles.sleepUninterruptibly(Duration.ofMillis(20));
                                    }
                                }
                            },
                            work -> new Thread(work).start()))
                    .toList();
            stack.versions(2);
            assertThat(stack.accrue("rollback", "1").succeeded().out()).contains("version 1");
            producers.forEach(CompletableFuture::join);
            stack.send(MODEL, stream("last", 6, 2, 20, label -> label));
            await().atMost(Duration.ofSeconds(60))
                    .until(() -> journal(stack, 1).stream()
                                    .mapToInt(step -> step.samples().size())
                                    .sum()
                            == 640);
            steps = journal(stack, 1);
            stack.accrue("record", recording.toString()).succeeded();
        }
        assertThat(steps).extracting(JournalEvent::cause).contains("time", "");
        assertThat(steps.size()).isGreaterThan(4);

        Path report = folder.resolve("report.json");
        try (LiveStack fresh = new LiveStack(Map.of())) {
            assertThat(fresh.accrue("replay", recording.toString(), "--report", report.toString())
                            .succeeded()
                            .out())
                    .contains("All %d steps are identical".formatted(steps.size()));
            assertThat(Lists.transform(journal(fresh, steps.size()), JournalEvent::weightsSha256))
                    .isEqualTo(Lists.transform(steps, JournalEvent::weightsSha256));
            assertThat(Run.JSON.readTree(report.toFile()).get("weights_sha256").asText())
                    .isIn(Lists.transform(steps, JournalEvent::weightsSha256));

            Run whatIf = fresh.accrue("replay", recording.toString(), "--method", "frozen", "--speed", "10")
                    .succeeded();
            assertThat(whatIf.out()).contains("What if: method=frozen", " no");
            assertThat(fresh.versions(1))
                    .filteredOn(version -> version.model().equals("default-replay-1"))
                    .extracting(VersionEvent::method)
                    .containsOnly("frozen");

            byte[] bytes = Files.readAllBytes(recording);
            Run cut = fresh.accrue(
                    "replay",
                    Files.write(folder.resolve("cut.avro"), Arrays.copyOf(bytes, bytes.length - 40))
                            .toString());
            assertThat(cut.exitCode()).isEqualTo(2);
            assertThat(cut.err()).contains("no whole recording");
        }
    }

    @Test
    void wrongLabelsAreHeldAndChangeNoPredictionUntilTheyArePromoted() throws IOException {
        try (LiveStack stack = new LiveStack(Map.of("round-samples", "800", "round-drift", "off", "epochs", "4"))) {
            stack.send(MODEL, stream("good", 0, 4, 200, label -> label));
            stack.versions(1);
            List<Answer> before = answers(stack);

            // Known labels on the wrong texts, and a new name for the texts of a known label.
            List<Sample> wrong = stream("bad", 0, 4, 200, label -> label == 3 ? 30 : (label + 1) % 3);
            stack.send(MODEL, wrong.subList(0, 799));
            assertThat(stack.await(
                            Topic.PREVIEWS,
                            PreviewEvent.class,
                            preview -> preview.weightsSha256()
                                    .equals(stack.versions(1).get(0).weightsSha256()),
                            1))
                    .allMatch(preview -> preview.labels().isEmpty());
            assertAnswers(stack, before);
            stack.send(MODEL, wrong.subList(799, 800));

            assertThat(stack.versions(2).get(1).held()).contains("loses");
            assertAnswers(stack, before);
            assertThat(stack.accrue("predict", "w1", "--version", "2").err()).contains("The gate holds version 2");
            assertThat(stack.accrue("rollback", "2").err()).contains("promote it");
            stack.send(MODEL, stream("more", 0, 4, 200, label -> label));
            assertThat(stack.versions(3).get(2).parent()).isEqualTo(1);

            stack.accrue("promote", "2").succeeded();
            await().until(() -> stack.predict(MODEL, "w1", null, null).version() == 2);
            assertThat(stack.accrue("versions").out())
                    .containsPattern("1 +released")
                    .containsPattern("2 +served")
                    .containsPattern("3 +undone");
        }
    }

    @Test
    void aNewLabelIsServedAheadOfItsRoundAlsoAfterARestart() {
        try (LiveStack stack = new LiveStack(Map.of("round-seconds", "1000", "epochs", "4"))) {
            Function<String, PredictionEvent> served = word -> await().until(
                            () -> stack.predict(MODEL, word + " " + word, null, null),
                            answer -> answer.label().equals(word.replace("w", "label")));
            stack.send(MODEL, stream("first", 0, 3, 100, label -> label));
            stack.await(
                    Topic.PREVIEWS,
                    PreviewEvent.class,
                    preview -> preview.labels().size() == 3,
                    1);
            stack.stop();
            stack.start(Map.of("round-seconds", "1000", "epochs", "4"));
            assertThat(served.apply("w1"))
                    .extracting(PredictionEvent::version, PredictionEvent::provisional)
                    .containsExactly(0, true);

            stack.send(TaskEvent.close(MODEL, Event.DEFAULT, 300));
            stack.versions(1);
            stack.send(MODEL, stream("new", 7, 1, 8, label -> label));

            assertThat(served.apply("w7"))
                    .extracting(PredictionEvent::version, PredictionEvent::provisional)
                    .containsExactly(1, true);
            assertThat(served.apply("w1").provisional()).isFalse();
            assertThat(stack.predict(MODEL, "w7 w7", null, 1).label()).isNotEqualTo("label7");
        }
    }

    @Test
    void aRiseOfTheErrorCutsARound() {
        try (LiveStack stack = new LiveStack(Map.of("round-samples", "600", "round-seconds", "1000", "epochs", "4"))) {
            stack.send(MODEL, stream("a", 0, 3, 200, label -> label));
            stack.versions(1);
            stack.send(MODEL, stream("b", 0, 3, 40, label -> label));
            stack.send(MODEL, stream("c", 3, 3, 40, label -> label));

            assertThat(journal(stack, 2)).extracting(JournalEvent::cause).startsWith("count", "drift");
        }
    }

    @Test
    void aRollbackRestoresTheWholeStateAndOldVersionsAreRetired() throws IOException {
        Map<String, String> settings = Map.of("keep-versions", "3");
        try (LiveStack stack = new LiveStack(settings)) {
            String second = Samples.csv(folder.resolve("b.csv"), 3, "y").toString();
            stack.accrue("learn", Samples.csv(folder.resolve("a.csv"), 0, "x").toString())
                    .succeeded();
            stack.accrue("learn", second).succeeded();
            stack.stop();
            stack.start(settings);
            stack.accrue("rollback", "1").succeeded();
            assertThat(stack.predict(MODEL, "w4", null, null).version()).isEqualTo(1);
            stack.accrue("learn", second).succeeded();
            List<VersionEvent> versions = stack.versions(3);
            assertThat(versions.get(2).weightsSha256())
                    .isEqualTo(versions.get(1).weightsSha256());

            IntStream.range(0, 12)
                    .forEach(task -> stack.teach(MODEL, TinyBert.task("t" + task, 10 + task, 1, 5, Split.TRAIN)));
            stack.versions(15);
            assertThat(stack.accrue("rollback", "12").err()).contains("no longer kept");
            assertThat(stack.accrue("rollback", "99").exitCode()).isEqualTo(2);
            stack.accrue("rollback", "13").succeeded();
            assertThat(stack.tombstones())
                    .contains("chunk/3/0/default", "chunk/11/0/default")
                    .doesNotContain("chunk/12/0/default");
            assertThat(stack.predict(MODEL, "w1", null, 14).version()).isEqualTo(14);
        }
    }

    @Test
    void aMergeReplaysToo() throws IOException {
        Samples.expert(folder.resolve("second"));
        String recording = folder.resolve("run.avro").toString();
        try (LiveStack stack = new LiveStack(Map.of())) {
            stack.accrue(
                            "merge",
                            folder.resolve("second").toString(),
                            "--seeds",
                            Files.write(folder.resolve("seeds.txt"), List.of("w3 w50", "w4 w60"))
                                    .toString(),
                            "--set",
                            "gate-steps=3",
                            "--backbone",
                            LiveStack.BACKBONE.toString())
                    .succeeded();
            stack.accrue("record", recording).succeeded();

            assertThat(stack.accrue("replay", recording).succeeded().out()).contains("1 merge", "identical");
            assertThat(stack.await(Topic.METRICS, Metric.Round.class, 1).get(0).gates())
                    .singleElement()
                    .matches(gate -> gate.task().equals("second") && gate.size() > 0);
        }
    }

    @Test
    void aSwapOfMeaningsARenameAndADropAreFollowedUndoneAndReplayed() {
        String recording = folder.resolve("run.avro").toString();
        try (LiveStack stack =
                new LiveStack(Map.of("round-samples", "100", "round-drift", "off", "method", "frozen"))) {
            IntStream.range(0, 6).forEach(round -> stack.send(MODEL, Swaps.round("r" + round, 25, round >= 3)));
            assertThat(stack.versions(6))
                    .extracting(version -> version.held() != null)
                    .containsExactly(false, false, false, true, true, false);
            stack.await(
                    Topic.METRICS,
                    Metric.Warning.class,
                    warning -> warning.message().contains("new meaning"),
                    1);

            assertThat(stack.accrue("labels", "rename", "label1", "one")
                            .succeeded()
                            .out())
                    .contains("version 7", "rollback 6");
            stack.accrue("labels", "drop", "label3").succeeded();
            Run unknown = stack.accrue("labels", "drop", "label3");
            assertThat(unknown.exitCode()).isEqualTo(2);
            assertThat(unknown.err()).contains("Unknown label 'label3'");
            assertThat(stack.accrue("labels").out())
                    .containsPattern("one +default")
                    .doesNotContain("label1", "label3");
            await().until(() ->
                    stack.predict(MODEL, "w0 w0", null, null).label().equals("one"));

            stack.accrue("rollback", "7").succeeded();
            assertThat(stack.accrue("labels", "--json").out())
                    .contains("{\"label\":\"label3\",\"tasks\":[\"default\"]}");
            stack.accrue("record", recording).succeeded();
            assertThat(stack.accrue("replay", recording).succeeded().out())
                    .contains("7 rename", "8 drop", "All 10 steps are identical");
        }
    }
}
