package dev.accrue.tests;

import static java.nio.charset.StandardCharsets.ISO_8859_1;
import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.tuple;
import static org.assertj.core.api.Assertions.within;

import com.fasterxml.jackson.databind.JsonNode;
import com.google.common.collect.MoreCollectors;
import com.google.common.io.MoreFiles;
import com.google.common.io.RecursiveDeleteOption;
import dev.accrue.events.TaskEvent;
import dev.accrue.events.VersionEvent;
import dev.accrue.jobs.kafka.Topics;
import dev.accrue.testing.Program;
import dev.accrue.testing.Run;
import java.io.File;
import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.HashMap;
import java.util.List;
import java.util.Map;
import java.util.stream.Stream;
import org.apache.commons.io.FileUtils;
import org.junit.jupiter.api.BeforeEach;
import org.junit.jupiter.api.Tag;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.io.TempDir;

/** The --dir, the savepoints and the recording that {@link StackFixture} wrote. */
@Tag("slow")
class ReleasedStackTest {
    private Path root;

    @BeforeEach
    void unpack(@TempDir Path folder) throws IOException {
        root = ReleasedStateTest.unpack("format-1-stack.zip", StackFixture.root(folder));
        String writtenAt = Files.readString(root.resolve("root"));
        try (Stream<Path> files = Files.walk(root)) {
            for (Path file : files.filter(Files::isRegularFile).toList()) {
                // This encoding maps each byte to itself.
                Files.writeString(
                        file, Files.readString(file, ISO_8859_1).replace(writtenAt, root.toString()), ISO_8859_1);
            }
        }
    }

    @Test
    void aCopyOfTheDirOpensServesAndLearnsOnAndTheRecordingReplays(@TempDir Path copy) throws Exception {
        Path original = root.resolve("dir");
        FileUtils.copyDirectory(original.toFile(), copy.toFile());
        // A stack that read this would fail, and one that claimed it would delete it.
        for (File shared : FileUtils.listFiles(original.toFile(), null, true)) {
            if (shared.getParentFile().getName().equals("shared")) {
                Files.writeString(shared.toPath(), "of the original");
            }
        }
        Map<Path, String> before = contents(original);
        try (Program up = up(copy);
                LiveStack stack = connect(up)) {
            assertServesAndLearnsOn(stack);

            Path report = root.resolve("report.json");
            // It fails where the CPU gives other hashes, so its report is what counts.
            Run replay = stack.accrue("replay", root.resolve("run.avro").toString(), "--report", report.toString());
            assertThat(report).as(replay.err()).exists();
            JsonNode steps = Run.JSON.readTree(report.toFile()).get("versions");
            assertThat(steps)
                    .extracting(step -> step.get("model").asText() + " " + step.get("version"))
                    .containsExactlyInAnyOrder("mingled 1", "packed 1", "packed 2");
            assertThat(steps).allSatisfy(step -> {
                assertThat(step.path("weights_sha256").asText()).hasSize(64);
                assertThat(step.get("held")).isEqualTo(step.get("recorded_held"));
                // A probe has 12 rows, so this allows for one of them.
                assertThat(step.get("accuracy").asDouble())
                        .isCloseTo(step.get("recorded_accuracy").asDouble(), within(9.0));
            });
        }
        assertThat(contents(original).equals(before))
                .as("the original is unchanged")
                .isTrue();
    }

    private static Map<Path, String> contents(Path folder) throws IOException {
        Map<Path, String> contents = new HashMap<>();
        for (File file : FileUtils.listFiles(folder.toFile(), null, true)) {
            contents.put(file.toPath(), Files.readString(file.toPath(), ISO_8859_1));
        }
        return contents;
    }

    @Test
    void theSavepointsOpenServeAndLearnOn() throws Exception {
        Path checkpoints;
        try (Stream<Path> clusters = Files.list(root.resolve("dir/checkpoints"))) {
            checkpoints = clusters.collect(MoreCollectors.onlyElement()).resolve("accrue");
        }
        for (String job : List.of("learn", "serve")) {
            MoreFiles.deleteDirectoryContents(checkpoints.resolve(job), RecursiveDeleteOption.ALLOW_INSECURE);
            Files.move(
                    root.resolve("savepoints").resolve(job),
                    checkpoints.resolve(job).resolve("chk-1"));
        }
        try (Program up = up(root.resolve("dir"));
                LiveStack stack = connect(up)) {
            assertServesAndLearnsOn(stack);
        }
    }

    /** The folder remembers its backbone. */
    private static Program up(Path dir) throws IOException {
        assertThat(StackFixture.holdsRoundInFlight(dir.resolve("checkpoints"))).isTrue();
        return Program.accrue(dir, "up", "--set", "checkpoint-seconds=0.3");
    }

    private static LiveStack connect(Program up) {
        return LiveStack.of(
                new Topics(up.awaitPrinted("(?m)^Ready: Kafka at (\\S+), ").group(1), "accrue"));
    }

    private static void assertServesAndLearnsOn(LiveStack stack) {
        assertThat(stack.predict("mingled", "w1", null, 1).label()).isEqualTo("label1");
        assertThat(stack.predict("packed", "w2", null, 2).label()).isEqualTo("label2");

        stack.send("mingled", Samples.SECOND);
        stack.send(TaskEvent.open("mingled", null, Map.of("method", "mingle", "gate-steps", "4")));
        stack.send(TaskEvent.close("mingled", "second", Samples.SECOND.size()));
        stack.teach("packed", Samples.SECOND);

        assertThat(stack.versions(6))
                .extracting(
                        VersionEvent::model,
                        VersionEvent::version,
                        VersionEvent::parent,
                        version -> version.labels().size())
                .containsExactlyInAnyOrder(
                        tuple("mingled", 1, null, 3),
                        tuple("mingled", 2, 1, 6),
                        tuple("packed", 1, null, 3),
                        tuple("packed", 2, 1, 3),
                        tuple("packed", 3, 2, 6),
                        tuple("busy", 1, null, 3));
        assertThat(stack.predict("mingled", "w4", null, 2).label()).isEqualTo("label4");
        assertThat(stack.predict("packed", "w5", null, 3).label()).isEqualTo("label5");
        assertThat(stack.predict("busy", "w0", null, 1).label()).isEqualTo("label0");
    }
}
