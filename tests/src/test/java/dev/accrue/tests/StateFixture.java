package dev.accrue.tests;

import static org.assertj.core.api.Assertions.assertThat;

import dev.accrue.backbone.Backbones;
import dev.accrue.backbone.TinyBert;
import dev.accrue.events.Event;
import dev.accrue.events.FeedbackEvent;
import dev.accrue.events.Metric;
import dev.accrue.events.SampleEvent;
import dev.accrue.events.Topic;
import dev.accrue.jobs.kafka.TopicSetup;
import dev.accrue.jobs.kafka.Topics;
import dev.accrue.jobs.monitor.HttpAccess;
import dev.accrue.jobs.monitor.Monitor;
import dev.accrue.jobs.settings.JobSettings;
import dev.accrue.learner.LearnerState;
import dev.accrue.learner.Recipe;
import dev.accrue.learner.Round;
import dev.accrue.learner.RoundInput;
import dev.accrue.learner.Sample;
import dev.accrue.learner.Split;
import dev.accrue.testing.Jvm;
import dev.accrue.testing.Program;
import dev.accrue.testing.cluster.Cluster;
import java.io.File;
import java.io.IOException;
import java.nio.charset.StandardCharsets;
import java.nio.file.Files;
import java.nio.file.Path;
import java.time.Duration;
import java.util.List;
import java.util.Map;
import java.util.regex.MatchResult;
import java.util.regex.Pattern;
import org.apache.commons.io.FileUtils;

/** Writes what {@link ReleasedStateTest} reads. Run it in this module once for each new format, with a new folder. */
public final class StateFixture {
    static final List<Sample> WAITING = TinyBert.task("third", 6, 3, 10, Split.TRAIN);
    static final Recipe RECIPE = Recipe.of(Map.of("rank", "2", "precision", "fp32"));
    static final int STEPS = 3;

    private StateFixture() {}

    public static void main(String[] arguments) throws Exception {
        System.setProperty("ai.djl.offline", "true");
        Path work = Files.createDirectory(Path.of(arguments[0])).toAbsolutePath();
        Path content = work.resolve("content");
        Path backbone = TinyBert.write(content.resolve("backbone"), TinyBert.weights(1));
        String clusterId;
        String stopped;
        try (Cluster cluster = new Cluster(work.resolve("cluster"), 1, 2)) {
            Path config = cluster.broker.throughProxy();
            cluster.submit(config, "--backbone", backbone.toString(), "--set=rank=2", "--set=gate=off")
                    .succeeded();
            use(cluster.broker.topics(), work, content);
            clusterId = TopicSetup.create(cluster.broker.topics(), JobSettings.of(Map.of()));
            stopped = cluster.submit(config, "--stop").succeeded().out();
        }
        Path dir = content.resolve("dir");
        // The broker builds its indexes again, and they are mostly zeros.
        FileUtils.copyDirectory(
                work.resolve("cluster/kafka1").toFile(),
                dir.resolve("kafka").toFile(),
                file -> !file.getName().endsWith("index"));
        for (MatchResult job : Pattern.compile("accrue.(\\w+) with the savepoint file:(\\S+)")
                .matcher(stopped)
                .results()
                .toList()) {
            FileUtils.copyDirectory(
                    new File(job.group(2)),
                    dir.resolve("checkpoints/%s/accrue/%s/chk-1".formatted(clusterId, job.group(1)))
                            .toFile());
        }
        Files.writeString(dir.resolve("format"), "1\n");
        try (Round round =
                Round.begin(Backbones.load(backbone), LearnerState.empty(), RECIPE, RoundInput.of(Samples.FIRST))) {
            for (int step = 0; step < STEPS; ) {
                step = round.advance(Duration.ZERO).step();
            }
            Files.write(content.resolve("round.safetensors"), round.snapshot());
        }
        try (Program jar =
                new Program(List.of(Jvm.tool("jar"), "-cMf", work + "/format.zip", "-C", content.toString(), "."))) {
            jar.finish().succeeded();
        }
        Files.write(work.resolve("format.txt"), StoredNames.ofProduct());
        System.exit(0);
    }

    /** Leaves three versions, feedback, samples that wait for a close, and an expert that waits for seeds. */
    private static void use(Topics topics, Path work, Path content) throws IOException {
        try (LiveStack stack = LiveStack.of(topics);
                Monitor monitor = new Monitor(topics, JobSettings.of(Map.of()), HttpAccess.loopback(), () -> true)) {
            stack.teach(Event.DEFAULT, Samples.FIRST);
            stack.teach(Event.DEFAULT, Samples.SECOND);
            stack.send(
                    Topic.TASKS,
                    "{\"action\":\"compress\",\"method\":\"rtn\",\"settings\":{\"bits\":8}}"
                            .getBytes(StandardCharsets.UTF_8));
            stack.versions(3);
            stack.send(Event.DEFAULT, WAITING.subList(1, WAITING.size()));
            String asked = stack.predict(Event.DEFAULT, "w6", null, null).id();
            stack.send(new FeedbackEvent(null, asked, "label6", "third"));
            stack.await(Topic.SAMPLES, SampleEvent.class, sample -> asked.equals(sample.id()), 1);
            stack.accrue("record", content + "/run.avro").succeeded();
            stack.accrue(
                    "merge",
                    Samples.expert(work.resolve("second")).toString(),
                    "--model=merger",
                    "--set=seeds=2",
                    "--set=gate-steps=2",
                    "--backbone",
                    content + "/backbone");
            stack.await(Topic.METRICS, Metric.Waiting.class, 1);
            assertThat(monitor.isRunning()).isTrue();
        }
    }
}
