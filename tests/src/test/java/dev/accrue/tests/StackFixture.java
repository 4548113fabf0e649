package dev.accrue.tests;

import static org.awaitility.Awaitility.await;

import com.google.common.base.Strings;
import dev.accrue.backbone.TinyBert;
import dev.accrue.cli.stack.EmbeddedStack;
import dev.accrue.cli.stack.KafkaAccess;
import dev.accrue.cli.stack.NamedBackbones;
import dev.accrue.cli.stack.StackSpec;
import dev.accrue.events.Topic;
import dev.accrue.hub.DownloadListener;
import dev.accrue.jobs.kafka.Topics;
import java.io.IOException;
import java.net.URI;
import java.nio.charset.StandardCharsets;
import java.nio.file.Files;
import java.nio.file.Path;
import java.time.Duration;
import java.util.Collection;
import java.util.List;
import java.util.Map;
import java.util.stream.Collectors;
import java.util.stream.Stream;
import org.apache.commons.lang3.reflect.FieldUtils;
import org.apache.flink.core.execution.SavepointFormatType;
import org.apache.flink.runtime.client.JobStatusMessage;
import org.apache.flink.runtime.minicluster.MiniCluster;
import org.apache.kafka.clients.admin.Admin;
import org.apache.kafka.clients.admin.AlterConfigOp;
import org.apache.kafka.clients.admin.ConfigEntry;
import org.apache.kafka.common.config.ConfigResource;
import org.apache.kafka.common.config.TopicConfig;

/**
 * Runs the embedded stack, and leaves its --dir, a savepoint of each job and a recording for {@link ReleasedStateTest}.
 * The model {@code mingled} has a MINGLE version, {@code packed} a compressed one, and {@code busy} a round in flight.
 * Run it on a release's build, with a new folder.
 */
public final class StackFixture {
    /** Checkpoints hold absolute paths. Under a root of this length, another root can replace it byte for byte. */
    private static final int ROOT_LENGTH = 200;

    private StackFixture() {}

    static Path root(Path folder) {
        return Path.of(Strings.padEnd(folder.toAbsolutePath() + "/", ROOT_LENGTH, '_'));
    }

    public static void main(String[] arguments) throws Exception {
        System.setProperty("ai.djl.offline", "true");
        Path root = Files.createDirectories(root(Path.of(arguments[0])));
        Files.writeString(root.resolve("root"), root.toString());
        Path backbone = TinyBert.write(root.resolve("backbone"), TinyBert.weights(1));
        Path dir = root.resolve("dir");
        StackSpec spec = new StackSpec(
                dir,
                KafkaAccess.EMBEDDED,
                new NamedBackbones(List.of(backbone.toString()), DownloadListener.NONE),
                Map.of("checkpoint-seconds", "0.2"));
        try (EmbeddedStack host = EmbeddedStack.start(spec, 0, unused -> {});
                LiveStack stack = LiveStack.of(host.topics())) {
            keepForEver(host.topics());
            // The preset means nothing to this method, but the release took it and stored it.
            learn(stack, "mingled", "\"method\":\"mingle\",\"gate-steps\":4,\"preset\":\"paper\"");
            learn(stack, "packed", "\"method\":\"lora\"");
            stack.versions(2);
            task(stack, "{\"model\":\"packed\",\"action\":\"compress\",\"method\":\"rtn\",\"settings\":{\"bits\":8}}");
            stack.versions(3);
            stack.accrue("record", root + "/run.avro").succeeded();
            learn(stack, "busy", "\"method\":\"lora\",\"epochs\":60");
            await().ignoreExceptions()
                    .atMost(Duration.ofMinutes(1))
                    .until(() -> holdsRoundInFlight(dir.resolve("checkpoints")));
            savepoints(host, root.resolve("savepoints"));
        }
        try (Stream<Path> files = Files.walk(dir)) {
            // The broker builds its indexes again, and they are mostly zeros.
            for (Path file : files.filter(Files::isRegularFile).toList()) {
                if (file.toString().endsWith("index")
                        || Stream.of("logs", "scratch").map(dir::resolve).anyMatch(file::startsWith)) {
                    Files.delete(file);
                }
            }
        }
        System.exit(0);
    }

    /** Otherwise the broker would delete the fixture's records once they are a week old. */
    static void keepForEver(Topics topics) throws Exception {
        Collection<AlterConfigOp> unlimited = List.of(
                new AlterConfigOp(new ConfigEntry(TopicConfig.RETENTION_MS_CONFIG, "-1"), AlterConfigOp.OpType.SET));
        try (Admin admin = topics.admin()) {
            admin.incrementalAlterConfigs(admin.listTopics().names().get().stream()
                            .collect(Collectors.toMap(
                                    topic -> new ConfigResource(ConfigResource.Type.TOPIC, topic), topic -> unlimited)))
                    .all()
                    .get();
        }
    }

    /** Whether some file of Flink's has the header of a round's snapshot, taken in training. */
    static boolean holdsRoundInFlight(Path folder) throws IOException {
        try (Stream<Path> files = Files.walk(folder)) {
            for (Path file : files.filter(Files::isRegularFile).toList()) {
                String bytes = Files.readString(file, StandardCharsets.ISO_8859_1);
                if (bytes.contains("round snapshot") && bytes.contains("TRAINING") && bytes.contains("busy")) {
                    return true;
                }
            }
        }
        return false;
    }

    private static void learn(LiveStack stack, String model, String settings) {
        stack.send(model, Samples.FIRST);
        String close = """
                {"model":"%s","action":"close","task":"first","samples":%d,
                 "settings":{%s,"rank":2,"sites":"value","precision":"fp32"}}""";
        task(stack, close.formatted(model, Samples.FIRST.size(), settings));
    }

    private static void task(LiveStack stack, String json) {
        stack.send(Topic.TASKS, json.getBytes(StandardCharsets.UTF_8));
    }

    /** The embedded cluster has no command for this, and tells nobody its address. */
    private static void savepoints(EmbeddedStack host, Path target) throws Exception {
        MiniCluster cluster =
                (MiniCluster) FieldUtils.readField(FieldUtils.readField(host, "flink", true), "cluster", true);
        for (JobStatusMessage job : cluster.listJobs().get()) {
            String written = cluster.triggerSavepoint(
                            job.getJobId(), "file://" + target, false, SavepointFormatType.CANONICAL)
                    .get();
            Files.move(
                    Path.of(URI.create(written)),
                    target.resolve(job.getJobName().replaceFirst("^accrue.", "")));
        }
    }
}
