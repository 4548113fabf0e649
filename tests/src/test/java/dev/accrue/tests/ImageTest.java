package dev.accrue.tests;

import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.within;

import com.fasterxml.jackson.databind.JsonNode;
import com.google.common.collect.Iterables;
import dev.accrue.backbone.Backbones;
import dev.accrue.backbone.TinyVision;
import dev.accrue.events.PredictionEvent;
import dev.accrue.events.RejectEvent;
import dev.accrue.events.RequestEvent;
import dev.accrue.events.TaskEvent;
import dev.accrue.events.Topic;
import dev.accrue.events.VersionEvent;
import dev.accrue.learner.LearnerState;
import dev.accrue.learner.Medium;
import dev.accrue.learner.Recipe;
import dev.accrue.learner.Round;
import dev.accrue.learner.Sample;
import dev.accrue.settings.Setting;
import dev.accrue.testing.Run;
import java.io.IOException;
import java.nio.charset.StandardCharsets;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.Base64;
import java.util.List;
import java.util.Map;
import java.util.stream.Stream;
import org.junit.jupiter.api.AfterAll;
import org.junit.jupiter.api.BeforeAll;
import org.junit.jupiter.api.Tag;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.io.TempDir;

/** Images through the commands and both jobs, on a tiny CLIP. */
@Tag("slow")
class ImageTest {
    private static final List<Sample> FIRST = Medium.IMAGES.task("task-2", 0, 20, 5);
    private static final List<Sample> SECOND = Medium.IMAGES.task("task-10", 3, 20, 5);
    private static LiveStack stack;
    private static Path clip;

    @TempDir
    private Path folder;

    @BeforeAll
    static void start() throws IOException {
        clip = TinyVision.writeClip(LiveStack.SCRATCH.resolve("tiny-clip"));
        stack = new LiveStack(clip, Map.of());
    }

    @AfterAll
    static void stop() {
        stack.close();
    }

    private Path photos() throws IOException {
        Path photos = folder.resolve("photos");
        for (Sample sample : Iterables.concat(FIRST, SECOND)) {
            Path place = photos.resolve(Setting.word(sample.split()))
                    .resolve(sample.task())
                    .resolve(sample.label());
            Files.write(
                    Files.createDirectories(place).resolve(sample.id() + ".png"),
                    sample.input().bytes());
        }
        return photos;
    }

    private static String base64(Sample sample) {
        return Base64.getEncoder().encodeToString(sample.input().bytes());
    }

    @Test
    void aFolderIsLearnedServedExportedAndMergedIntoAnotherModel() throws IOException {
        Path photos = photos();
        Path report = folder.resolve("report.json");
        Path tests = photos.resolve("test").resolve("task-2");
        Path export = folder.resolve("export");

        stack.accrue("learn", photos.toString(), "--model", "folder", "--report", report.toString())
                .succeeded();
        List<JsonNode> answers = stack.accrue("predict", "--model", "folder", "--file", tests.toString())
                .succeeded()
                .lines();
        JsonNode single = stack.accrue(
                        "predict",
                        "--model",
                        "folder",
                        "--image",
                        tests.resolve("label0/s0.png").toString())
                .succeeded()
                .lines()
                .get(0);
        stack.accrue("export", export.toString(), "--model", "folder", "--backbone", clip.toString())
                .succeeded();
        Run merged = stack.accrue(
                "merge",
                export.toString(),
                "--model",
                "merged",
                "--seeds",
                tests.toString(),
                "--backbone",
                clip.toString(),
                "--set",
                "gate-steps=3");

        JsonNode figures = Run.JSON.readTree(report.toFile());
        assertThat(figures.get("tasks").toString()).isEqualTo("[\"task-2\",\"task-10\"]");
        assertThat(figures.get("accuracy").asDouble()).isGreaterThan(40);
        assertThat(answers)
                .hasSize(15)
                .filteredOn(answer ->
                        answer.get("id").asText().startsWith(answer.get("label").asText()))
                .hasSizeGreaterThan(5);
        assertThat(single.get("confidence").asDouble())
                .isCloseTo(answers.get(0).get("confidence").asDouble(), within(1e-4));
        assertThat(merged.succeeded().out()).contains("version 1 (mingle)");
    }

    @Test
    void jsonWithBase64TrainsWhileDamagedImagesAndTextsAreRejected() {
        String sample = "{\"model\":\"json\",\"task\":\"task-2\",\"id\":\"%s\","
                + "\"label\":\"%s\",\"split\":\"%s\",\"image\":\"%s\"}";
        Stream.concat(
                        Stream.of(
                                sample.formatted(
                                        "cut",
                                        "label0",
                                        "train",
                                        base64(FIRST.get(0)).substring(0, 200)),
                                sample.formatted("odd", "label0", "train", "no base64!"),
                                "{\"model\":\"json\",\"label\":\"a\",\"text\":\"hi\"}"),
                        FIRST.stream()
                                .map(good -> sample.formatted(good.id(), good.label(), good.split(), base64(good))))
                .forEach(line -> stack.send(Topic.SAMPLES, line.getBytes(StandardCharsets.UTF_8)));
        stack.send(TaskEvent.close("json", "task-2", FIRST.size()));
        VersionEvent version = stack.await(
                        Topic.ADAPTERS,
                        VersionEvent.class,
                        found -> found.model().equals("json"),
                        1)
                .get(0);
        stack.send(RequestEvent.ofText("json", "text", "hi", null, null, null));
        stack.send(
                Topic.REQUESTS,
                "{\"model\":\"json\",\"id\":\"good\",\"image\":\"%s\"}"
                        .formatted(base64(FIRST.get(0)))
                        .getBytes(StandardCharsets.UTF_8));

        assertThat(version.weightsSha256())
                .isEqualTo(Round.run(Backbones.load(clip), LearnerState.empty(), Recipe.of(Map.of()), FIRST)
                        .state()
                        .weights()
                        .sha256());
        assertThat(stack.await(
                                Topic.PREDICTIONS,
                                PredictionEvent.class,
                                found -> found.id().equals("good"),
                                1)
                        .get(0)
                        .version())
                .isEqualTo(1);
        assertThat(stack.await(
                        Topic.REJECTS,
                        RejectEvent.class,
                        found -> new String(found.bytes(), StandardCharsets.ISO_8859_1).contains("json"),
                        4))
                .extracting(RejectEvent::reason)
                .anyMatch(reason -> reason.contains("cut off"))
                .anyMatch(reason -> reason.contains("base64"))
                .filteredOn(reason -> reason.contains("the backbone reads images"))
                .hasSize(2);
    }

    @Test
    void namesAloneAnswerForAModelThatHasLearnedNothing() throws IOException {
        String image = Files.write(
                        folder.resolve("one.png"), FIRST.get(0).input().bytes())
                .toString();

        JsonNode answer = stack.accrue("predict", "--model", "new", "--labels", "cat,dog", "--image", image)
                .succeeded()
                .lines()
                .get(0);

        assertThat(answer.get("version").asInt()).isZero();
        assertThat(answer.get("top").findValuesAsText("label")).containsExactlyInAnyOrder("cat", "dog");
        assertThat(stack.accrue("predict", "--model", "new", "--image", image).err())
                .contains("learned nothing yet");
    }

    @Test
    void aFileOfTextsIsRefusedBeforeAnythingIsSent() throws IOException {
        Run run = stack.accrue(
                "learn", Samples.csv(folder.resolve("a.csv"), 0, "x").toString());

        assertThat(run.exitCode()).isEqualTo(2);
        assertThat(run.err()).contains("These are texts, but the backbone tiny-clip reads images");
    }

    @Test
    void everyPapersMethodRunsInTheJob() throws IOException {
        CompareTest.assertAllLearn(stack, photos(), folder);
    }

    @Test
    void pretrainWritesABackbone() throws IOException {
        Path out = folder.resolve("vit");
        String[] command = {
            "pretrain",
            "vit",
            photos().toString(),
            "--out",
            out.toString(),
            "--image-size",
            "12",
            "--width",
            "16",
            "--layers",
            "1",
            "--epochs",
            "2"
        };

        assertThat(Run.inThisJvm(command).succeeded().out()).contains("120 images, 2 epochs");
        assertThat(Backbones.load(out).architecture().positions()).isEqualTo(17);
        assertThat(Run.inThisJvm(command).err()).contains("already holds something");
    }
}
