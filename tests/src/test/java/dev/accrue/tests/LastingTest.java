package dev.accrue.tests;

import static org.assertj.core.api.Assertions.assertThat;
import static org.awaitility.Awaitility.await;

import com.google.common.collect.Iterables;
import com.google.common.collect.Maps;
import com.google.common.collect.Sets;
import dev.accrue.backbone.Input;
import dev.accrue.backbone.TinyBert;
import dev.accrue.events.ExpertEvent;
import dev.accrue.events.Metric;
import dev.accrue.events.PreviewEvent;
import dev.accrue.events.RejectEvent;
import dev.accrue.events.RequestEvent;
import dev.accrue.events.TaskEvent;
import dev.accrue.events.Topic;
import dev.accrue.events.VersionEvent;
import dev.accrue.jobs.kafka.Topics;
import dev.accrue.jobs.monitor.HttpAccess;
import dev.accrue.jobs.monitor.Monitor;
import dev.accrue.jobs.settings.JobSettings;
import dev.accrue.learner.Sample;
import dev.accrue.learner.Split;
import dev.accrue.testing.Run;
import java.io.IOException;
import java.nio.charset.StandardCharsets;
import java.nio.file.Files;
import java.nio.file.Path;
import java.time.Duration;
import java.util.List;
import java.util.Map;
import java.util.Set;
import java.util.UUID;
import java.util.regex.MatchResult;
import java.util.regex.Pattern;
import java.util.stream.Collectors;
import java.util.stream.IntStream;
import java.util.stream.Stream;
import org.apache.kafka.clients.admin.Admin;
import org.apache.kafka.clients.admin.RecordsToDelete;
import org.apache.kafka.common.TopicPartition;
import org.junit.jupiter.api.AfterAll;
import org.junit.jupiter.api.BeforeAll;
import org.junit.jupiter.api.Tag;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.io.TempDir;

/** Backups, erasing, deleting and the bound on version events. */
@Tag("slow")
class LastingTest {
    private static final Map<String, String> FIRST_STACK =
            Map.of("method", "lora", "rank", "2", "keep-versions", "2", "list-versions", "3");
    private static LiveStack first;

    @TempDir
    Path folder;

    @BeforeAll
    static void start() {
        first = new LiveStack(FIRST_STACK);
    }

    @AfterAll
    static void stop() {
        first.close();
    }

    private static VersionEvent version(LiveStack stack, String model, int number) {
        return Iterables.getLast(stack.await(
                Topic.ADAPTERS,
                VersionEvent.class,
                version -> version.model().equals(model) && version.version() == number,
                1));
    }

    private String backUp(String model) {
        Path file = folder.resolve(UUID.randomUUID() + ".backup");
        first.accrue("backup", file.toString(), "--model", model).succeeded();
        return file.toString();
    }

    /** Drops all that the topics which expire hold now. */
    private static void expire(Topics topics) throws Exception {
        try (Admin admin = topics.admin()) {
            admin.deleteRecords(Stream.of(Topic.SAMPLES, Topic.TASKS, Topic.JOURNAL, Topic.EXPERTS)
                            .collect(Collectors.toMap(
                                    topic -> new TopicPartition(topics.name(topic), 0),
                                    topic -> RecordsToDelete.beforeOffset(-1))))
                    .all()
                    .get();
        }
    }

    /** The model's keys that compaction would leave. */
    private static Set<String> liveKeys(Topic topic, String model) {
        return Sets.filter(
                Maps.filterValues(first.isLiveByKey(topic), live -> live).keySet(),
                key -> key.equals(model)
                        || key.endsWith("/" + model)
                        || key.startsWith(model.length() + "/" + model + "/"));
    }

    @Test
    void aBackupLearnsOnToTheSameHashOnAnotherStackAndARecordingStartsFromIt() throws Exception {
        try (LiveStack second = new LiveStack(Map.of("epochs", "1"))) {
            moveTo(second);
        }
    }

    private void moveTo(LiveStack second) throws Exception {
        first.send(TaskEvent.open("moved", null, Map.of("seed", "7")));
        first.send(TaskEvent.open("moved", "second", Map.of("rank", "3")));
        first.teach("moved", Samples.FIRST);
        version(first, "moved", 1);
        expire(first.topics);
        String backup = backUp("moved");

        second.accrue("restore", backup).succeeded();
        assertThat(second.predict("moved", "w1", null, null).label()).isEqualTo("label1");
        String[] erase = Stream.concat(
                        Stream.of("erase", "--model", "moved"),
                        Samples.FIRST.stream().limit(60).map(Sample::id))
                .toArray(String[]::new);
        for (LiveStack stack : List.of(first, second)) {
            assertThat(stack.accrue(erase).succeeded().out()).contains("erased");
            stack.teach("moved", Samples.SECOND);
        }
        assertThat(version(second, "moved", 2))
                .usingRecursiveComparison()
                .comparingOnlyFields("weightsSha256", "settings", "scores", "parent")
                .isEqualTo(version(first, "moved", 2));

        Run again = second.accrue("restore", backup);
        assertThat(again.exitCode()).isEqualTo(2);
        assertThat(again.err()).contains("'moved' exists");
        assertThat(first.accrue("record", folder + "/gap.avro", "--model", "moved")
                        .err())
                .contains("had left the topics");
        first.accrue("record", folder + "/from.avro", "--from", backup).succeeded();
        second.accrue("record", folder + "/restored.avro", "--model", "moved").succeeded();
        for (String recording : List.of("/from.avro", "/restored.avro")) {
            assertThat(second.accrue("replay", folder + recording).succeeded().out())
                    .contains("1 start", "2 erase", "All 3 steps are identical");
        }

        byte[] damaged = Files.readAllBytes(Path.of(backup));
        damaged[damaged.length / 2]++;
        assertThat(second.accrue(
                                "restore",
                                Files.write(folder.resolve("damaged"), damaged).toString())
                        .err())
                .contains("is damaged");
        ExpertEvent.Backup.cut("broken", "upload", true, damaged).forEach(second::send);
        assertThat(second.await(
                                Topic.METRICS,
                                Metric.Discarded.class,
                                discarded -> discarded.model().equals("broken"),
                                1)
                        .get(0)
                        .reason())
                .contains("is damaged");
        assertThat(first.accrue("backup", folder + "/none", "--model", "mistyped")
                        .err())
                .contains("no version");
    }

    @Test
    void anErasedSampleLeavesEveryKeptVersion() throws IOException {
        List<Sample> secrets = IntStream.range(0, 3)
                .mapToObj(index ->
                        new Sample("s" + index, "first", "label0", new Input.Text("w0 secret" + index), Split.TEST))
                .toList();
        first.teach(
                "erased",
                Stream.concat(Samples.FIRST.stream(), secrets.stream()).toList());
        first.teach("erased", Samples.SECOND);
        version(first, "erased", 2);

        assertThat(first.accrue("erase", "s0", "--task", "second", "--model", "erased")
                        .out())
                .contains("not held  s0");
        String delete = """
                {"op":"d","before":{"model":"erased","id":"s1"},"after":null,"source":{}}""";
        first.send(Topic.SAMPLES, delete.getBytes(StandardCharsets.UTF_8));
        first.send("erased", List.of(new Sample("late", "third", "label0", new Input.Text("w0"), Split.TRAIN)));
        first.await(
                Topic.METRICS,
                Metric.Backlog.class,
                backlog -> backlog.model().equals("erased") && backlog.samples() == 1,
                1);
        assertThat(first.accrue("erase", "s0", "late", "nobody", "--model", "erased")
                        .out())
                .contains("erased    s0", "erased    late", "not held  nobody");

        for (String version : List.of("2", "1")) {
            first.accrue("rollback", version, "--model", "erased").succeeded();
            assertThat(Pattern.compile("secret.")
                            .matcher(Files.readString(Path.of(backUp("erased")), StandardCharsets.ISO_8859_1))
                            .results()
                            .map(MatchResult::group))
                    .containsExactly("secret2");
        }
        assertThat(first.accrue("erase", "s0", "--model", "mistyped").err()).contains("no model 'mistyped'");
    }

    @Test
    void versionEventsAreBoundedAndADeletedModelLeavesNothingButAFreeName() throws Exception {
        try (Monitor monitor = new Monitor(first.topics, JobSettings.of(Map.of()), HttpAccess.loopback(), () -> true)) {
            IntStream.range(0, 13)
                    .forEach(task -> first.teach("gone", TinyBert.task("t" + task, task, 1, 5, Split.TRAIN)));
            version(first, "gone", 13);
            first.accrue("rollback", "12", "--model", "gone").succeeded();
            assertThat(Sets.filter(liveKeys(Topic.ADAPTERS, "gone"), key -> !key.startsWith("chunk")))
                    .containsExactlyInAnyOrder(
                            "version/11/gone", "version/12/gone", "version/13/gone", "release/12/gone");
            assertThat(first.accrue("versions", "--json", "--model", "gone")
                            .out()
                            .lines())
                    .hasSize(3);
            first.predict("gone", "w1", null, null);
            first.predict("gone", "w1", null, 13);
            await().atMost(Duration.ofMinutes(1))
                    .until(() ->
                            liveKeys(Topic.BOARDS, "gone").containsAll(List.of("4/gone/VERSION/13", "4/gone/LIVE/13")));
            first.send("gone", Samples.SECOND);
            first.await(
                    Topic.PREVIEWS,
                    PreviewEvent.class,
                    preview -> preview.model().equals("gone"),
                    1);
            first.send(TaskEvent.open("gone", null, Map.of("epochs", "500")));
            first.send(TaskEvent.close("gone", "second", Samples.SECOND.size()));
            first.await(
                    Topic.METRICS,
                    Metric.Progress.class,
                    progress -> progress.model().equals("gone") && progress.version() == 14,
                    1);

            first.accrue("delete", "gone").succeeded();

            assertThat(liveKeys(Topic.ADAPTERS, "gone")).isEmpty();
            assertThat(liveKeys(Topic.RECEIPTS, "gone")).isEmpty();
            await().atMost(Duration.ofMinutes(1))
                    .until(() -> liveKeys(Topic.BOARDS, "gone").isEmpty());
            assertThat(monitor.isRunning()).isTrue();
        }
        first.send(RequestEvent.ofText("gone", "after", "w1", null, null, null));
        first.send(RequestEvent.ofText("gone", "after", "w1", null, 13, null));
        assertThat(first.await(Topic.REJECTS, RejectEvent.class, reject -> "after".equals(reject.id()), 2))
                .allSatisfy(reject -> assertThat(reject.reason()).contains("has learned nothing"));
        // This is refused only if the model has no state at all.
        assertThat(first.accrue("delete", "gone").err()).contains("no model 'gone'");

        first.teach("gone", Samples.FIRST);
        assertThat(first.await(
                                Topic.ADAPTERS,
                                VersionEvent.class,
                                version -> version.model().equals("gone")
                                        && version.tasks().contains("first"),
                                1)
                        .get(0))
                .extracting(VersionEvent::version, VersionEvent::weightsSha256)
                .containsExactly(
                        1,
                        Samples.hashes(Map.of("method", "lora", "rank", "2"), List.of(Samples.FIRST))
                                .get(0));
        assertThat(first.predict("gone", "w1", null, null).version()).isEqualTo(1);
    }
}
