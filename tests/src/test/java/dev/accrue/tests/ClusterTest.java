package dev.accrue.tests;

import static org.assertj.core.api.Assertions.assertThat;

import com.fasterxml.jackson.databind.JsonNode;
import com.google.common.collect.Lists;
import com.google.common.collect.ObjectArrays;
import com.google.common.io.MoreFiles;
import com.google.common.io.RecursiveDeleteOption;
import dev.accrue.backbone.TinyBert;
import dev.accrue.learner.Sample;
import dev.accrue.learner.Split;
import dev.accrue.testing.Run;
import dev.accrue.testing.cluster.Broker;
import dev.accrue.testing.cluster.Cluster;
import dev.accrue.testing.cluster.Fault;
import dev.accrue.testing.cluster.LoadGenerator;
import dev.accrue.testing.cluster.Wave;
import java.nio.file.Path;
import java.time.Duration;
import java.time.Instant;
import java.util.List;
import java.util.Map;
import org.junit.jupiter.api.Tag;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.io.TempDir;

/** The short form of {@code bin/bench faults}, through the distribution's own command. */
@Tag("slow")
class ClusterTest {
    private static final Duration TRANSACTION_TIMEOUT = Duration.ofSeconds(5);
    private static final List<String> MODELS = List.of("a", "b", "c");

    @Test
    void aLostTransactionAndAnUpgradeToTwoSubtasksAndASecuredBrokerLoseNothing(@TempDir Path folder) throws Exception {
        List<List<Sample>> tasks =
                List.of(Samples.FIRST, Samples.SECOND, TinyBert.task("third", 6, 3, 40, Split.TRAIN));
        String[] options = {
            "--backbone", folder.resolve("bert").toString(), "--set", "checkpoint-seconds=0.5", "--set", "gate=off"
        };
        TinyBert.write(folder.resolve("bert"), TinyBert.weights(1));
        try (Cluster cluster = new Cluster(LiveStack.SCRATCH.resolve("cluster"), 1, 4)) {
            cluster.submit(
                            cluster.broker.throughProxy("transaction.timeout.ms=" + TRANSACTION_TIMEOUT.toMillis()),
                            options)
                    .succeeded();
            // The task manager that restarts below has only what Flink has kept for the job.
            MoreFiles.deleteRecursively(folder.resolve("bert"), RecursiveDeleteOption.ALLOW_INSECURE);
            Path secured = cluster.broker.secured(Broker.PASSWORD);
            try (LoadGenerator load = new LoadGenerator(cluster.broker.topics())) {
                MODELS.forEach(model -> load.teach(model, tasks.get(0)));
                load.await(load::isLearned);
                load.keepRequesting(MODELS, "w1", Duration.ofMillis(200));

                Fault outage = new Fault(
                        Fault.Kind.KILL_PAST_TIMEOUT,
                        List.of(Fault.Part.TASK_MANAGER_1),
                        Duration.ZERO,
                        TRANSACTION_TIMEOUT.plusSeconds(2));
                new Wave(List.of(outage))
                        .inject(cluster, () -> MODELS.forEach(model -> load.teach(model, tasks.get(1))));
                Instant restarted = Instant.now();
                load.await(load::isLearned);
                load.await(() -> cluster.isRunningSince(restarted));

                TinyBert.write(folder.resolve("bert"), TinyBert.weights(1));
                assertThat(cluster.submit(secured, ObjectArrays.concat(options, "--set=parallelism=2"))
                                .succeeded()
                                .out())
                        .containsPattern("Submitted accrue.learn as \\w+, from file:\\S+/savepoint-");
                MODELS.forEach(model -> load.teach(model, tasks.get(2)));
                load.await(load::isLearned);

                assertThat(load.audit()).matches(LoadGenerator.Audit::isClean);
                assertThat(Lists.transform(MODELS, load::hashes))
                        .containsOnly(
                                Samples.hashes(Map.of("gate", "off"), Lists.transform(tasks, Samples::withoutIds)));
            }
            assertThat(cluster.logs())
                    .contains("was lost, and is repeated", "(2/2)")
                    .doesNotContain(Broker.PASSWORD);
            for (JsonNode job : Run.JSON.readTree(cluster.page("/jobs")).get("jobs")) {
                assertThat(cluster.page("/jobs/" + job.get("id").asText() + "/config"))
                        .doesNotContain(Broker.PASSWORD);
            }

            assertThat(Run.inThisJvm("predict", "w7", "--model", "b", "--kafka-config", secured.toString())
                            .succeeded()
                            .out())
                    .contains("\"label7\"");
            Run refused = Run.inThisJvm(
                    "versions",
                    "--kafka-config",
                    cluster.broker.secured("guess-work").toString());
            assertThat(refused.exitCode()).isEqualTo(2);
            assertThat(refused.err())
                    .hasLineCount(1)
                    .contains("refused the login")
                    .doesNotContain("guess-work");
        }
    }
}
