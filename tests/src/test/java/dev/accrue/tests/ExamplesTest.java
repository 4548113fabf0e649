package dev.accrue.tests;

import static org.assertj.core.api.Assertions.assertThat;
import static org.awaitility.Awaitility.await;
import static org.junit.jupiter.api.Assumptions.assumeTrue;

import com.fasterxml.jackson.databind.JsonNode;
import com.google.common.collect.Iterables;
import com.google.common.io.Resources;
import dev.accrue.jobs.kafka.Topics;
import dev.accrue.tensor.Torch;
import dev.accrue.testing.Jvm;
import dev.accrue.testing.Program;
import dev.accrue.testing.Run;
import dev.accrue.testing.cluster.Cluster;
import java.io.File;
import java.net.URI;
import java.nio.charset.StandardCharsets;
import java.nio.file.Files;
import java.nio.file.Path;
import java.time.Duration;
import java.util.List;
import java.util.Properties;
import java.util.function.Predicate;
import java.util.regex.MatchResult;
import java.util.stream.Stream;
import org.apache.kafka.clients.admin.Admin;
import org.apache.kafka.clients.admin.NewTopic;
import org.apache.kafka.clients.consumer.ConsumerRecords;
import org.apache.kafka.clients.consumer.KafkaConsumer;
import org.apache.kafka.clients.producer.KafkaProducer;
import org.apache.kafka.clients.producer.ProducerRecord;
import org.apache.kafka.common.TopicPartition;
import org.apache.kafka.common.serialization.StringDeserializer;
import org.apache.kafka.common.serialization.StringSerializer;
import org.junit.jupiter.api.AfterAll;
import org.junit.jupiter.api.BeforeAll;
import org.junit.jupiter.api.MethodOrderer;
import org.junit.jupiter.api.Order;
import org.junit.jupiter.api.Tag;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.TestMethodOrder;
import org.junit.jupiter.api.io.TempDir;

/** The files in examples/, against {@code accrue up} in a process of its own. */
@Tag("slow")
@TestMethodOrder(MethodOrderer.OrderAnnotation.class)
class ExamplesTest {
    private static final Duration TIMEOUT = Duration.ofMinutes(3);

    @TempDir
    private static Path dir;

    private static Program up;
    private static String broker;
    private static String monitor;

    @BeforeAll
    static void start() throws Exception {
        up = Program.accrue(dir, "up", "--set=wire=json", "--set=round-seconds=1", "--set=checkpoint-seconds=0.5");
        MatchResult ready = up.awaitPrinted("(?m)^Ready: Kafka at (\\S+), .* (http\\S+)\n");
        broker = ready.group(1);
        monitor = ready.group(2);
    }

    @AfterAll
    static void stopsQuietly() throws Exception {
        try (Program stopping = up) {
            stopping.stop();
            assertThat(stopping.finish().err().strip()).isEqualTo(Torch.describe());
        }
    }

    /** First, because it wants topics that are still empty. */
    @Test
    @Order(1)
    void kcatTrainsATaskAndGetsAPrediction() throws Exception {
        assumeTrue(Program.onPath("kcat").isPresent(), "kcat is not installed");
        try (Program script = new Program(List.of("../examples/kcat/learn.sh", broker))) {
            JsonNode prediction =
                    Iterables.getOnlyElement(script.finish().succeeded().lines());

            assertThat(Stream.of("id", "label", "version")
                            .map(field -> prediction.get(field).asText()))
                    .containsExactly("r1", "card_lost", "1");
        }
        assertThat(Program.run(dir, "versions", "--json").succeeded().lines())
                .singleElement()
                .matches(version -> version.get("chunks").asInt() > 1);
    }

    @Test
    void upServesItsMonitorAndKeepsItsFolderToItself() throws Exception {
        assertThat(Resources.toString(URI.create(monitor + "healthz").toURL(), StandardCharsets.UTF_8))
                .isEqualTo("ok\n");
        assertThat(Program.run(dir, "up").err()).contains("Another accrue command is running");
    }

    @Test
    void oneSqlJobTeachesANewLabelAndThenAnswersWithIt(@TempDir Path folder) throws Exception {
        try (Tickets tickets = new Tickets();
                Program sql = runSql(folder, "../examples/sql/tickets.sql")) {
            assertThat(tickets.label(sql, "my card is gone", any -> true).toString())
                    .contains("\"label\":null", "'tickets' has learned nothing yet");

            tickets.solve("card_lost", "I can't find my card", "someone stole my wallet and card");
            tickets.solve("pin_change", "how do I set a new PIN", "I want another PIN code");
            tickets.label(sql, "my card is gone", is("card_lost"));
            JsonNode before = tickets.label(sql, "get me on a plane to Oslo", any -> true);
            assertThat(before.get("label").asText()).isIn("card_lost", "pin_change");

            tickets.solve("book_flight", "I need a plane ticket to Rome", "find me a flight for Monday");
            JsonNode after = tickets.label(sql, "get me on a plane to Oslo", is("book_flight"));
            assertThat(after.get("version").asInt())
                    .isGreaterThan(before.get("version").asInt());
            assertThat(after.get("confidence").asDouble()).isBetween(0.34, 1.0);
            assertThat(after.get("error").isNull()).isTrue();
        }
    }

    private static Predicate<JsonNode> is(String label) {
        return row -> row.get("label").asText().equals(label);
    }

    /** With only what a cluster's lib folder has. It takes no checkpoints, so a failure ends it. */
    private static Program runSql(Path folder, String example) throws Exception {
        Path script = Files.writeString(
                folder.resolve("script.sql"), Files.readString(Path.of(example)).replace("127.0.0.1:9092", broker));
        List<String> command = Jvm.command(
                String.join(File.pathSeparator, Cluster.flinkClassPath(), "target/flink-sql/*", "target/test-classes"));
        command.addAll(List.of(SqlScript.class.getName(), script.toString()));
        return new Program(command);
    }

    /** The user's own topics. */
    private static final class Tickets implements AutoCloseable {
        private final KafkaProducer<String, String> producer;
        private final KafkaConsumer<String, String> labelled;

        Tickets() throws Exception {
            Properties client = new Topics(broker, "accrue").clientProperties();
            try (Admin admin = Admin.create(client)) {
                admin.createTopics(Stream.of("solved", "tickets", "labelled")
                                .map(name -> new NewTopic(name, 1, (short) 1))
                                .toList())
                        .all()
                        .get();
            }
            producer = new KafkaProducer<>(client, new StringSerializer(), new StringSerializer());
            labelled = new KafkaConsumer<>(client, new StringDeserializer(), new StringDeserializer());
            labelled.assign(List.of(new TopicPartition("labelled", 0)));
            labelled.seekToBeginning(labelled.assignment());
        }

        void solve(String category, String... texts) {
            for (String text : texts) {
                producer.send(new ProducerRecord<>(
                        "solved",
                        "{\"id\":\"%s\",\"text\":\"%s\",\"category\":\"%s\"}".formatted(text, text, category)));
            }
        }

        /** Sends the ticket again and again, until its row is as wanted. */
        JsonNode label(Program sql, String text, Predicate<JsonNode> wanted) {
            return await().atMost(TIMEOUT).pollInSameThread().until(() -> label(sql, text), wanted);
        }

        private JsonNode label(Program sql, String text) throws Exception {
            producer.send(new ProducerRecord<>("tickets", "{\"id\":\"t\",\"text\":\"%s\"}".formatted(text)));
            ConsumerRecords<String, String> rows = await().atMost(TIMEOUT)
                    .pollInSameThread()
                    .failFast(sql::requireRunning)
                    .until(() -> labelled.poll(Duration.ofMillis(100)), polled -> !polled.isEmpty());
            return Run.JSON.readTree(Iterables.getOnlyElement(rows).value());
        }

        @Override
        public void close() {
            producer.close();
            labelled.close();
        }
    }
}
