package dev.accrue.tests;

import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatThrownBy;
import static org.assertj.core.api.Assertions.catchThrowable;
import static org.awaitility.Awaitility.await;

import dev.accrue.events.ReleaseEvent;
import dev.accrue.events.Topic;
import dev.accrue.events.Wire;
import dev.accrue.jobs.kafka.ClientSettings;
import dev.accrue.jobs.kafka.Outgoing;
import dev.accrue.jobs.kafka.TopicSetup;
import dev.accrue.jobs.kafka.TopicWriter;
import dev.accrue.jobs.kafka.Topics;
import dev.accrue.jobs.settings.JobSettings;
import dev.accrue.testing.Run;
import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.List;
import java.util.Map;
import java.util.function.BiFunction;
import org.apache.kafka.clients.admin.Admin;
import org.apache.kafka.clients.admin.NewTopic;
import org.apache.kafka.common.security.plain.PlainLoginModule;
import org.junit.jupiter.api.Tag;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.io.TempDir;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.ValueSource;

/** What is said before a job starts, of topics, client settings and clusters that do not fit. */
@Tag("slow")
class SetupTest {
    private static final JobSettings SETTINGS = JobSettings.of(Map.of("partitions", "2"));

    @Test
    void everyWrongSettingOfATopicIsNamedWithItsRemedyAndMissingTopicsAreCreated() throws Exception {
        Topics topics = LiveStack.newTopics(new ClientSettings(Map.of("transaction.timeout.ms", "3600000")));
        try (Admin admin = topics.admin()) {
            BiFunction<Topic, Map<String, String>, NewTopic> topic =
                    (which, config) -> new NewTopic(topics.name(which), 1, (short) 1).configs(config);
            admin.createTopics(List.of(
                            topic.apply(Topic.ADAPTERS, Map.of()),
                            topic.apply(Topic.TASKS, Map.of("cleanup.policy", "compact")),
                            topic.apply(Topic.BOARDS, Map.of("cleanup.policy", "compact")),
                            topic.apply(Topic.REJECTS, Map.of("max.message.bytes", "65536"))))
                    .all()
                    .get();
            TopicSetup.create(topics, SETTINGS);
            await().until(() -> admin.listTopics().names().get().contains(topics.name(Topic.SAMPLES)));

            assertThat(catchThrowable(() -> TopicSetup.createAndCheck(topics, SETTINGS))
                            .getMessage()
                            .lines())
                    .satisfiesExactly(
                            line -> assertThat(line).contains(".tasks is compacted", "cleanup.policy=delete"),
                            line -> assertThat(line).contains(".adapters would expire", "cleanup.policy=compact"),
                            line -> assertThat(line).contains(".rejects", "max.message.bytes=1048588"),
                            line -> assertThat(line).contains("transaction.timeout.ms=900000"));
            assertThat(admin.describeTopics(List.of(topics.name(Topic.SAMPLES)))
                            .allTopicNames()
                            .get()
                            .values())
                    .singleElement()
                    .matches(created -> created.partitions().size() == 2);
        }
        assertThatThrownBy(() -> TopicSetup.create(
                        LiveStack.newTopics(ClientSettings.NONE), JobSettings.of(Map.of("replicas", "3"))))
                .hasMessageContaining("Check partitions and replicas");
    }

    @ParameterizedTest
    @ValueSource(
            strings = {
                "sasl.jaas.config=MODULE required username=a password=my hunter2;",
                "sasl.jaas.config=MODULE required username=\"a\" password=\"my\"hunter2\";",
                "sasl.jaas.config=hunter2 required;",
                "sasl.jaas.config=a:hunter2",
                "sasl.jaas.config=MODULE required username=a password=hunter2;\nrequest.timeout.ms=1\nretries=many",
                "schema.registry.url=http://a:hunter2 x@127.0.0.1",
                "schema.registry.url=http://127.0.0.1:1\nbasic.auth.credentials.source=SASL_INHERIT\n"
                        + "sasl.jaas.config=MODULE required username=a password=my hunter2;",
                "schema.registry.url=https://127.0.0.1:1\nschema.registry.ssl.keystore.password=hunter2"
            })
    void aMistakeInTheClientSettingsIsOneLineThatQuotesNoSecret(String mistake, @TempDir Path folder)
            throws IOException {
        Path file = Files.writeString(
                folder.resolve("client.properties"),
                "security.protocol=SASL_PLAINTEXT\nsasl.mechanism=PLAIN\n"
                        + mistake.replace("MODULE", PlainLoginModule.class.getName()));

        Run run = Run.inThisJvm(
                "versions",
                "--kafka-config",
                file.toString(),
                "--kafka",
                LiveStack.newTopics(ClientSettings.NONE).bootstrapServers());

        assertThat(run.exitCode()).isEqualTo(2);
        assertThat(run.err()).hasLineCount(1).doesNotContain("hunter2");
    }

    @Test
    void topicsAndFoldersOfALaterReleaseAreRefused(@TempDir Path dir) throws IOException {
        Files.writeString(dir.resolve("format"), "2\n");
        Files.createFile(dir.resolve("lock"));
        assertThat(Run.inThisJvm("versions", "--dir", dir.toString()).err()).contains("format version 2", "Upgrade");

        try (LiveStack stack = LiveStack.withoutJobs();
                TopicWriter writer = new TopicWriter(stack.topics, Wire.AVRO)) {
            Outgoing known = Outgoing.of(new ReleaseEvent("m", 1, 0), stack.topics, Wire.AVRO);
            known.value()[5]++;
            stack.accrue("versions").succeeded();

            writer.send(known);
            writer.flush();
            assertThat(stack.accrue("versions").err()).contains("A later release", "Upgrade");
        }
    }
}
