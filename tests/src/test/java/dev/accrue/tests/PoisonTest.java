package dev.accrue.tests;

import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatThrownBy;
import static org.awaitility.Awaitility.await;

import com.google.common.collect.Iterables;
import com.google.common.collect.Lists;
import com.google.common.io.Closer;
import dev.accrue.backbone.Input;
import dev.accrue.events.Event;
import dev.accrue.events.JournalEvent;
import dev.accrue.events.Metric;
import dev.accrue.events.RejectEvent;
import dev.accrue.events.RequestEvent;
import dev.accrue.events.TaskEvent;
import dev.accrue.events.Topic;
import dev.accrue.events.VersionEvent;
import dev.accrue.events.Wire;
import dev.accrue.formats.Json;
import dev.accrue.jobs.kafka.CrashLog;
import dev.accrue.jobs.kafka.Incoming;
import dev.accrue.jobs.kafka.Outgoing;
import dev.accrue.jobs.kafka.TopicWriter;
import dev.accrue.jobs.kafka.Topics;
import dev.accrue.jobs.monitor.HttpAccess;
import dev.accrue.jobs.monitor.Monitor;
import dev.accrue.jobs.serve.OpenRequests;
import dev.accrue.jobs.settings.JobSettings;
import dev.accrue.learner.Sample;
import java.io.IOException;
import java.io.UncheckedIOException;
import java.net.URI;
import java.net.http.HttpClient;
import java.net.http.HttpRequest;
import java.net.http.HttpResponse;
import java.nio.charset.StandardCharsets;
import java.time.Duration;
import java.util.ArrayList;
import java.util.Collections;
import java.util.List;
import java.util.Map;
import java.util.stream.IntStream;
import org.apache.kafka.clients.consumer.ConsumerRecord;
import org.apache.kafka.clients.consumer.KafkaConsumer;
import org.apache.kafka.common.TopicPartition;
import org.apache.kafka.common.serialization.ByteArrayDeserializer;
import org.junit.jupiter.api.Tag;
import org.junit.jupiter.api.Test;

/** {@code bin/bench poison} has the cases that need a small heap, or a JVM that really dies. */
@Tag("slow")
class PoisonTest {
    private static final Map<String, String> SMALL = Map.of("round-heap-megabytes", "3", "waiting-requests", "2");

    private static String reason(LiveStack stack, String part) {
        return stack.await(
                        Topic.REJECTS,
                        RejectEvent.class,
                        reject -> reject.reason().contains(part),
                        1)
                .get(0)
                .reason();
    }

    private static TaskEvent command(String model, TaskEvent.Action action) {
        return new TaskEvent(model, action, null, null, null, Map.of(), null, null, null);
    }

    @Test
    void whatCannotRunIsSplitOrSetAsideAndTheOtherModelsGoOn() throws IOException {
        try (LiveStack stack = new LiveStack(SMALL)) {
            aRoundThatIsTooLargeIsRefusedAndLearnedWithOtherSettings(stack);
            samplesThatDoNotFitTogetherAreLearnedInParts(stack);
            aFloodIsRefusedPastItsLimit(stack);

            stack.send(TaskEvent.open("endless", null, Map.of("epochs", "1000")));
            stack.teach("endless", Samples.FIRST);
            awaitProgress(stack, 0);
            stack.accrue("round", "cancel", "--model", "endless").succeeded();
            assertThat(reason(stack, "It was cancelled")).contains("'endless'", "120 samples", "accrue round retry");
            long retried = System.currentTimeMillis();
            stack.send(command("endless", TaskEvent.Action.RETRY));
            awaitProgress(stack, retried);

            stack.stop();
            pretendThreeDeaths(stack.topics);
            countCrashes(stack, "route", Topic.SAMPLES);
            stack.send("innocent", Samples.SECOND.subList(0, 1));
            countCrashes(stack, "serve", Topic.REQUESTS);
            stack.send(RequestEvent.ofText("large", "poison", "w1", null, null, null));
            stack.start(Map.of("max-round-seconds", "1"));

            assertThat(reason(stack, "3 times at the same point")).contains("'endless'");
            assertThat(stack.await(
                            Topic.REJECTS,
                            RejectEvent.class,
                            reject -> reject.reason().contains("This record has crashed"),
                            2))
                    .extracting(RejectEvent::id)
                    .containsExactlyInAnyOrder(null, "poison");
            assertThat(stack.predict("large", "w1", null, null).version()).isEqualTo(1);
            stack.send(command("endless", TaskEvent.Action.RETRY));
            assertThat(reason(stack, "run out of time")).contains("120 samples", "max-round-seconds from 1.");
            stack.accrue("round", "discard", "--model", "endless").succeeded();
            assertThat(stack.accrue("round", "retry", "--model", "endless").err())
                    .contains("No round of this model");
            assertThat(stack.await(Topic.JOURNAL, JournalEvent.class, 3))
                    .extracting(step -> step.model() + step.step())
                    .containsExactly("large1", "split1", "split2");
        }
    }

    private static void aRoundThatIsTooLargeIsRefusedAndLearnedWithOtherSettings(LiveStack stack) {
        stack.send(TaskEvent.open("large", null, Map.of("rank", "256")));
        stack.teach("large", Samples.FIRST);
        assertThat(reason(stack, "MB of heap, and rounds have 3")).contains("task 'first'");
        stack.send(
                Topic.TASKS,
                stack.await(Topic.REJECTS, RejectEvent.class, 1).get(0).bytes());
        stack.await(Topic.REJECTS, RejectEvent.class, reject -> reject.reason().contains("MB of heap"), 2);

        stack.accrue("round", "retry", "--model", "large", "--set", "rank=4").succeeded();
        assertThat(stack.versions(1))
                .extracting(VersionEvent::weightsSha256)
                .isEqualTo(Samples.hashes(Map.of("rank", "4"), List.of(Samples.FIRST)));
    }

    private static void samplesThatDoNotFitTogetherAreLearnedInParts(LiveStack stack) {
        List<Sample> padded = Samples.FIRST.stream()
                .map(sample -> new Sample(
                        sample.id(),
                        sample.task(),
                        sample.label(),
                        new Input.Text(((Input.Text) sample.input()).text() + " ".repeat(15_000)),
                        sample.split()))
                .toList();
        Map<String, String> settings = Map.of("method", "frozen", "gate", "off");
        stack.send(TaskEvent.open("split", null, settings));
        stack.teach("split", padded);

        assertThat(stack.versions(3).subList(1, 3))
                .extracting(VersionEvent::weightsSha256)
                .isEqualTo(Samples.hashes(settings, Lists.partition(padded, padded.size() / 2)));
    }

    private static void aFloodIsRefusedPastItsLimit(LiveStack stack) throws IOException {
        stack.predict("split", "w1", null, null);
        try (TopicWriter writer = new TopicWriter(stack.topics, Wire.AVRO)) {
            IntStream.range(0, 200)
                    .forEach(number ->
                            writer.send(RequestEvent.ofText("large", "flood" + number, "w1", null, null, null)));
        }
        assertThat(stack.predict("split", "w1", null, null).model()).isEqualTo("split");
        assertThat(reason(stack, OpenRequests.BUSY)).contains("2 wait for the model 'large'");

        try (Monitor monitor = new Monitor(stack.topics, JobSettings.of(SMALL), HttpAccess.loopback(), () -> true)) {
            String texts = Json.write(Map.of("inputs", Collections.nCopies(200, "w1")));
            HttpRequest call = HttpRequest.newBuilder(URI.create(monitor.url() + "models/large"))
                    .POST(HttpRequest.BodyPublishers.ofString(texts))
                    .build();
            HttpResponse<String> refused = await().atMost(Duration.ofMinutes(1))
                    .until(
                            () -> HttpClient.newHttpClient().send(call, HttpResponse.BodyHandlers.ofString()),
                            answer -> answer.statusCode() != 503);
            assertThat(refused.statusCode()).as(refused.body()).isEqualTo(429);
            assertThat(refused.headers().firstValue("Retry-After")).contains("1");
        }
    }

    private static void awaitProgress(LiveStack stack, long since) {
        stack.await(
                Topic.METRICS,
                Metric.Progress.class,
                progress -> progress.model().equals("endless") && progress.time() >= since,
                1);
    }

    /** Puts back the learner's last note from before it was closed, with 3 in place of each count. */
    private static void pretendThreeDeaths(Topics topics) {
        TopicPartition receipts = new TopicPartition(topics.name(Topic.RECEIPTS), 0);
        List<ConsumerRecord<byte[], byte[]>> notes = new ArrayList<>();
        try (KafkaConsumer<byte[], byte[]> consumer = new KafkaConsumer<>(
                        topics.clientProperties(), new ByteArrayDeserializer(), new ByteArrayDeserializer());
                TopicWriter writer = new TopicWriter(topics, Wire.AVRO)) {
            consumer.assign(List.of(receipts));
            consumer.seek(receipts, 0);
            for (long end = consumer.endOffsets(List.of(receipts)).get(receipts); consumer.position(receipts) < end; ) {
                consumer.poll(Duration.ofMillis(100)).forEach(notes::add);
            }
            notes.removeIf(note -> !latin(note.key()).endsWith("crashes/learn/0")
                    || !latin(note.value()).contains("round "));
            ConsumerRecord<byte[], byte[]> last = Iterables.getLast(notes);
            String tripled = latin(last.value()).replace("crashes\\\":1", "crashes\\\":3");
            writer.send(new Outgoing(receipts.topic(), last.key(), tripled.getBytes(StandardCharsets.ISO_8859_1)));
        }
    }

    private static String latin(byte[] bytes) {
        return new String(bytes, StandardCharsets.ISO_8859_1);
    }

    /** Against the next record of that topic. */
    private static void countCrashes(LiveStack stack, String operator, Topic topic) {
        List<String> next = List.of(stack.topics.name(topic) + "-0@"
                + stack.await(topic, Event.class, 0).size());
        try (CrashLog log = new CrashLog(stack.topics, operator, 0)) {
            IntStream.range(0, CrashLog.LIMIT).forEach(crash -> log.failed(next, new OutOfMemoryError()));
        }
    }

    @Test
    void deathsCountAgainstWhatWasAtWorkAndOutagesAndCleanStopsDoNot() throws IOException {
        try (LiveStack stack = LiveStack.withoutJobs();
                Closer dead = Closer.create()) {
            Incoming record = new Incoming("topic", 0, 7, 0, new byte[0]);
            for (int death = 0; death < CrashLog.LIMIT; death++) {
                CrashLog log = new CrashLog(stack.topics, "job", 0);
                dead.register(log::close);
                log.requireHarmless(record);
                log.begin("innocent");
                log.passed(List.of("innocent"));
                log.begin("cut off");
                log.failed(List.of("cut off"), new UncheckedIOException(new IOException("The disk is full")));
                log.beginRecords(List.of(record));
                log.begin("round");
            }
            try (CrashLog log = new CrashLog(stack.topics, "job", 0)) {
                assertThatThrownBy(() -> log.requireHarmless(record)).hasMessageContaining("send it again");
                log.begin("stopped");
            }
            try (CrashLog log = new CrashLog(stack.topics, "job", 0)) {
                assertThat(Lists.transform(List.of("round", "innocent", "cut off", "stopped"), log::count))
                        .containsExactly(3, 0, 0, 0);
                log.forget("rou", 0);
                log.forget("other", Long.MAX_VALUE);
                assertThat(log.count("round")).isEqualTo(3);
                log.forget("rou", Long.MAX_VALUE);
                assertThat(log.count("round")).isZero();
            }
        }
    }
}
