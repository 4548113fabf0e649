package dev.accrue.tests;

import static org.assertj.core.api.Assertions.assertThat;
import static org.awaitility.Awaitility.await;

import dev.accrue.events.Event;
import dev.accrue.events.JournalEvent;
import dev.accrue.events.RejectEvent;
import dev.accrue.events.TaskEvent;
import dev.accrue.events.Topic;
import dev.accrue.jobs.kafka.TopicReader;
import dev.accrue.testing.Jvm;
import dev.accrue.testing.Program;
import java.io.IOException;
import java.nio.charset.StandardCharsets;
import java.nio.file.Files;
import java.nio.file.Path;
import java.time.Duration;
import java.util.ArrayList;
import java.util.List;
import java.util.Map;
import org.junit.jupiter.api.Tag;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.io.TempDir;

/** A real Kafka Connect worker, with its default JSON converter, feeds two models. */
@Tag("slow")
class ConnectTest {
    private static final String CHANGES = "shop.public.tickets";
    private static final int TICKETS = TicketsConnector.TICKETS.size();

    @TempDir
    private Path folder;

    private Program worker(LiveStack stack) throws IOException {
        Path worker = Files.write(
                folder.resolve("worker.properties"),
                List.of(
                        "bootstrap.servers=" + stack.topics.bootstrapServers(),
                        "listeners=http://127.0.0.1:0",
                        "plugin.discovery=service_load",
                        "producer.enable.metrics.push=false",
                        "key.converter=org.apache.kafka.connect.json.JsonConverter",
                        "value.converter=org.apache.kafka.connect.json.JsonConverter",
                        "offset.storage.file.filename=" + folder.resolve("offsets")));
        Path connector = Files.write(
                folder.resolve("connector.properties"),
                List.of(
                        "name=tickets",
                        "connector.class=" + TicketsConnector.class.getName(),
                        "topic.creation.default.partitions=1",
                        "topic.creation.default.replication.factor=1",
                        "rows=" + stack.topics.name(Topic.SAMPLES),
                        "changes=" + CHANGES));
        List<String> command = new ArrayList<>(Jvm.command(Jvm.CLASS_PATH));
        command.addAll(
                List.of("org.apache.kafka.connect.cli.ConnectStandalone", worker.toString(), connector.toString()));
        return new Program(command);
    }

    /** The copies that the job has made of the table's rows with their final labels. */
    private static long updatesRead(LiveStack stack) {
        List<String> values = new ArrayList<>();
        try (TopicReader reader = new TopicReader(stack.topics, Topic.SAMPLES)) {
            reader.readToEnd(record -> values.add(new String(record.value(), StandardCharsets.UTF_8)));
        }
        return values.stream()
                .filter(value -> value.contains("\"support\"") && value.contains("\"label\":\"label"))
                .count();
    }

    @Test
    void rowsAndATablesChangesAreLearnedAsTheyEndUpAndTheRunReplays() throws Exception {
        String mapping = "topic=%s,text=body,label=after.queue,model=support".formatted(CHANGES);
        try (LiveStack stack = new LiveStack(
                        Map.of("method", "frozen", "wire", "json", "round-seconds", "600", "sources", mapping));
                Program worker = worker(stack)) {
            await().atMost(Duration.ofMinutes(3))
                    .pollInterval(Duration.ofSeconds(1))
                    .until(() -> {
                        worker.awaitPrinted("");
                        return updatesRead(stack) == TICKETS;
                    });
            stack.send(TaskEvent.close("support", Event.DEFAULT, TICKETS));
            stack.send(TaskEvent.close(Event.DEFAULT, Event.DEFAULT, TICKETS));

            assertThat(stack.versions(2)).allSatisfy(version -> {
                assertThat(version.labels()).containsExactly("label0", "label1");
                assertThat(version.trained()).isEqualTo(TICKETS);
            });
            for (String model : List.of("support", Event.DEFAULT)) {
                assertThat(stack.predict(model, "w1", null, 1).label()).isEqualTo("label1");
            }
            assertThat(stack.await(Topic.REJECTS, RejectEvent.class, 0)).isEmpty();

            stack.await(Topic.JOURNAL, JournalEvent.class, 2);
            String recording = folder.resolve("run.avro").toString();
            stack.accrue("record", recording).succeeded();
            assertThat(stack.accrue("replay", recording).succeeded().out()).contains("All 2 steps are identical");
        }
    }
}
