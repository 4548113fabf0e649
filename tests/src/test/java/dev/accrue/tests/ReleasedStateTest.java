package dev.accrue.tests;

import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.tuple;
import static org.awaitility.Awaitility.await;

import com.google.common.io.MoreFiles;
import dev.accrue.backbone.Backbone;
import dev.accrue.backbone.Backbones;
import dev.accrue.cli.stack.EmbeddedBroker;
import dev.accrue.events.Event;
import dev.accrue.events.RequestEvent;
import dev.accrue.events.TaskEvent;
import dev.accrue.events.VersionEvent;
import dev.accrue.jobs.kafka.Topics;
import dev.accrue.learner.LearnerState;
import dev.accrue.learner.Round;
import dev.accrue.learner.RoundInput;
import dev.accrue.testing.Program;
import dev.accrue.testing.Run;
import java.io.IOException;
import java.net.URI;
import java.nio.file.Files;
import java.nio.file.Path;
import java.time.Duration;
import java.util.function.Function;
import java.util.regex.MatchResult;
import java.util.stream.Stream;
import java.util.zip.ZipEntry;
import java.util.zip.ZipInputStream;
import org.junit.jupiter.api.Tag;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.io.TempDir;

/**
 * What format 1 stored, as {@link StateFixture} wrote it. Its files never change: a later format adds its own, and
 * must still pass these tests.
 */
@Tag("slow")
class ReleasedStateTest {
    @TempDir
    private Path folder;

    static Path unpack(Path folder) throws IOException {
        return unpack("format-1.zip", folder);
    }

    static Path unpack(String resource, Path folder) throws IOException {
        try (ZipInputStream zip = new ZipInputStream(ReleasedStateTest.class.getResourceAsStream(resource))) {
            for (ZipEntry entry = zip.getNextEntry(); entry != null; entry = zip.getNextEntry()) {
                if (!entry.isDirectory()) {
                    MoreFiles.createParentDirectories(folder.resolve(entry.getName()));
                    Files.copy(zip, folder.resolve(entry.getName()));
                }
            }
        }
        return folder;
    }

    @Test
    void topicsSavepointsVersionsAndARecordingOpenAndLearningGoesOn() throws Exception {
        Path backbone = unpack(folder).resolve("backbone");
        try (EmbeddedBroker broker = new EmbeddedBroker(
                folder.resolve("dir/kafka"), 0, settings -> settings.put("log.initial.task.delay.ms", "3600000"))) {
            StackFixture.keepForEver(new Topics(broker.address(), "accrue"));
        }
        try (Program up = Program.accrue(
                folder.resolve("dir"), "up", "--backbone", backbone.toString(), "--set", "checkpoint-seconds=0.3")) {
            MatchResult ready = up.awaitPrinted("(?m)^Ready: Kafka at (\\S+), .* (http\\S+)\n");
            Function<String, Run> accrue = line -> Run.inThisJvm((line + " --kafka " + ready.group(1)).split(" "))
                    .succeeded();
            try (LiveStack stack = LiveStack.of(new Topics(ready.group(1), "accrue"))) {
                assertThat(stack.predict(Event.DEFAULT, "w1", null, 1).label()).isEqualTo("label1");
                assertThat(stack.predict(Event.DEFAULT, "w4", null, 3).label()).isEqualTo("label4");

                stack.send(TaskEvent.close(Event.DEFAULT, "third", StateFixture.WAITING.size()));
                Stream.of("w3", "w4")
                        .forEach(seed -> stack.send(RequestEvent.ofText("merger", null, seed, "second", null, null)));
                assertThat(stack.versions(5))
                        .extracting(
                                VersionEvent::model,
                                VersionEvent::version,
                                VersionEvent::method,
                                VersionEvent::trained,
                                version -> version.labels().size())
                        .hasSize(5)
                        .contains(
                                tuple(Event.DEFAULT, 4, "nullspace", StateFixture.WAITING.size(), 9),
                                tuple("merger", 1, "mingle", 0, 3));

                accrue.apply("rollback 2");
                assertThat(accrue.apply("replay " + folder.resolve("run.avro") + " --method frozen")
                                .out())
                        .contains("3 round");
                await().ignoreExceptions()
                        .atMost(Duration.ofMinutes(1))
                        .until(() -> Run.JSON
                                .readTree(URI.create(ready.group(2) + "api/board")
                                        .toURL()
                                        .openStream())
                                .at("/live")
                                .findValues("judged")
                                .stream()
                                .anyMatch(count -> count.asInt() == 1));
            }
        }
    }

    @Test
    void aRoundThatWasUnderWayEnds() throws IOException {
        Backbone backbone = Backbones.load(unpack(folder).resolve("backbone"));
        byte[] snapshot = Files.readAllBytes(folder.resolve("round.safetensors"));
        try (Round round = Round.resume(
                backbone, LearnerState.empty(), StateFixture.RECIPE, RoundInput.of(Samples.FIRST), snapshot)) {
            assertThat(round.advance(Duration.ZERO).step()).isEqualTo(StateFixture.STEPS + 1);
            round.advance(Duration.ofMinutes(1));

            assertThat(round.result().state().weights().labels()).hasSize(3);
        }
    }
}
