package dev.accrue.tests;

import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.within;

import com.fasterxml.jackson.databind.JsonNode;
import com.google.common.collect.ObjectArrays;
import dev.accrue.events.Topic;
import dev.accrue.events.VersionEvent;
import dev.accrue.testing.Run;
import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.nio.file.StandardOpenOption;
import java.util.ArrayList;
import java.util.Collections;
import java.util.List;
import java.util.Map;
import java.util.Random;
import java.util.stream.Stream;
import org.junit.jupiter.api.AfterAll;
import org.junit.jupiter.api.BeforeAll;
import org.junit.jupiter.api.Tag;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.io.TempDir;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.CsvSource;

/** The commands as clients of a running stack. */
@Tag("slow")
class CommandsTest {
    private static LiveStack stack;

    @TempDir
    private Path folder;

    @BeforeAll
    static void start() {
        stack = new LiveStack(Map.of("buffer-size", "400"));
    }

    @AfterAll
    static void stop() {
        stack.close();
    }

    private JsonNode learn(Path file, String... options) throws IOException {
        Path report = folder.resolve("new").resolve("report.json");
        stack.accrue(ObjectArrays.concat(
                        new String[] {"learn", file.toString(), "--report", report.toString()}, options, String.class))
                .succeeded();
        return Run.JSON.readTree(report.toFile());
    }

    @Test
    void learnReportsTheMatrixAndLearnsAFileOnce() throws IOException {
        Path file = Samples.csv(folder.resolve("a.csv"), 0, "x", "y");
        Files.writeString(file, "y,train,,no label\n", StandardOpenOption.APPEND);

        JsonNode report = learn(file, "--model", "once");

        JsonNode matrix = report.get("matrix");
        assertThat(report.get("tasks").toString()).isEqualTo("[\"x\",\"y\"]");
        assertThat(matrix.get(0).get(1).isNull()).isTrue();
        assertThat(report.get("accuracy").asDouble())
                .isGreaterThan(50)
                .isCloseTo((matrix.at("/1/0").asDouble() + matrix.at("/1/1").asDouble()) / 2, within(1e-9));
        assertThat(report.get("accuracy_task_aware").asDouble())
                .isGreaterThan(report.get("accuracy").asDouble());
        assertThat(report.get("backward_transfer").asDouble())
                .isEqualTo(matrix.at("/1/0").asDouble() - matrix.at("/0/0").asDouble());
        assertThat(report.get("trained").asInt()).isEqualTo(240);
        assertThat(report.get("rejected").asInt()).isEqualTo(1);
        assertThat(learn(file, "--model", "once").get("weights_sha256")).isEqualTo(report.get("weights_sha256"));
        assertThat(stack.accrue("versions", "--model", "once", "--json").lines())
                .hasSize(2);
    }

    @Test
    void theOrderOfATasksRowsChangesNothing() throws IOException {
        Path file = Samples.csv(folder.resolve("a.csv"), 0, "x");
        List<String> lines = new ArrayList<>(Files.readAllLines(file));
        Collections.shuffle(lines.subList(1, lines.size()), new Random(1));

        assertThat(learn(Files.write(folder.resolve("b.csv"), lines), "--model", "shuffled")
                        .get("weights_sha256"))
                .isEqualTo(learn(file, "--model", "sorted").get("weights_sha256"));
    }

    @Test
    void jointLearnsAllTasksAtOnceInAsFewRoundsAsTheBufferAllows() throws IOException {
        JsonNode report =
                learn(Samples.csv(folder.resolve("a.csv"), 0, "x", "y", "z"), "--model", "joint", "--method", "joint");

        assertThat(report.get("version").asInt()).isEqualTo(2);
        assertThat(report.get("trained").asInt()).isEqualTo(360);
        assertThat(report.get("matrix"))
                .singleElement()
                .matches(row -> row.valueStream().filter(JsonNode::isNumber).count() == 3);
    }

    @Test
    void aDiscardedRoundFailsTheCommandEachTimeWithItsReason() throws IOException {
        String file = Samples.csv(folder.resolve("a.csv"), 0, "x").toString();
        for (int attempt = 0; attempt < 2; attempt++) {
            Run run = stack.accrue("learn", file, "--model", "wild", "--set", "learning-rate=1e6", "--set", "epochs=5");

            assertThat(run.exitCode()).isEqualTo(1);
            assertThat(run.err()).contains("Discarded x", "Lower the setting learning-rate");
        }
    }

    @Test
    void sendThenPredictAndTail() throws IOException {
        stack.accrue("send", Samples.csv(folder.resolve("a.csv"), 0, "x").toString(), "--model", "sent", "--no-close")
                .succeeded();
        Path close = Files.writeString(
                folder.resolve("close.jsonl"),
                "{\"model\":\"sent\",\"action\":\"close\",\"task\":\"x\",\"samples\":150}");
        stack.accrue("send", close.toString(), "--topic", "tasks").succeeded();
        stack.await(
                Topic.ADAPTERS, VersionEvent.class, version -> version.model().equals("sent"), 1);
        Path texts = Files.writeString(folder.resolve("texts.csv"), "id;Utterance\nsame;w2\nempty;\nsame;w0\n");

        Run fromFile = stack.accrue("predict", "--model", "sent", "--file", texts.toString())
                .succeeded();

        assertThat(fromFile.lines())
                .extracting(line ->
                        line.get("id").asText() + " " + line.get("label").asText())
                .containsExactly("same label2", "same label0");
        assertThat(fromFile.err()).contains("line 3 is skipped");
        assertThat(stack.accrue("predict", "--model", "sent", "@w1")
                        .lines()
                        .get(0)
                        .fieldNames())
                .toIterable()
                .containsExactly("id", "label", "confidence", "top", "version", "novelty", "unknown");
        assertThat(stack.accrue("tail", "adapters", "--model", "sent").lines())
                .extracting(line -> line.get("type").asText())
                .containsExactly("chunk", "version");
        Run refused = stack.accrue("predict", "--model", "sent", "--version", "5", "w1");
        assertThat(refused.exitCode()).isEqualTo(2);
        assertThat(refused.err()).contains("has no version 5");
    }

    @ParameterizedTest
    @CsvSource(delimiter = '|', quoteCharacter = '"', textBlock = """
            demo --method nulspace           | Did you mean 'nullspace'?
            demo --set epoch=3               | Did you mean 'epochs'?
            demo --set partition=3           | Did you mean 'partitions'?
            demo --set epochs=0              | must be a whole number from 1
            demo --method frozen --set rank=4 | has no setting 'rank'
            demo --method nullspace --set preset=paper | 'preset' would have no effect
            compress --method rtn --set branch-rank=4 | 'rtn' does not read it
            demo --config absent.properties  | absent.properties
            lern a.csv                       | Did you mean
            learn absent.csv                 | does not exist
            learn                            | Missing required parameter
            tail metric                      | Did you mean 'metrics'?
            predict                          | Give either texts or --file
            predict hello                    | Nothing has been learned
            predict --top 0 hello            | 'top' must be at least 1
            """)
    void aMistakeExitsWith2BeforeAnythingStarts(String command, String message) {
        Path dir = folder.resolve("state");

        Run run = Run.inThisJvm(ObjectArrays.concat("--dir=" + dir, command.split(" ")));

        assertThat(run.exitCode()).isEqualTo(2);
        assertThat(run.err()).contains(message);
        assertThat(dir).doesNotExist();
    }

    @Test
    void optionsOutrankTheConfigFile() throws IOException {
        Path config = Files.writeString(
                folder.resolve("c.properties"), "\uFEFF# quick\r\nepochs = 1\r\nrank=2\r\nmethod=lora\r\n");

        learn(
                Samples.csv(folder.resolve("a.csv"), 0, "x"),
                "--model",
                "configured",
                "--config",
                config.toString(),
                "--set",
                "rank=3");

        JsonNode settings = stack.accrue("versions", "--model", "configured", "--json")
                .lines()
                .get(0)
                .get("settings");
        assertThat(Stream.of("epochs", "rank", "method")
                        .map(name -> settings.get(name).asText()))
                .containsExactly("1", "3", "lora");
    }
}
