package dev.accrue.tests;

import static org.assertj.core.api.Assertions.assertThat;

import dev.accrue.backbone.Backbones;
import dev.accrue.backbone.TinyBert;
import dev.accrue.backbone.TinyVision;
import dev.accrue.backbone.family.canvit.TinyCanVit;
import dev.accrue.events.GlimpseEvent;
import dev.accrue.events.Metric;
import dev.accrue.events.PreviewEvent;
import dev.accrue.events.RejectEvent;
import dev.accrue.events.RequestEvent;
import dev.accrue.events.SceneEvent;
import dev.accrue.events.TaskEvent;
import dev.accrue.events.Topic;
import dev.accrue.events.VersionEvent;
import dev.accrue.formats.Images;
import dev.accrue.learner.LearnerState;
import dev.accrue.learner.Recipe;
import dev.accrue.learner.Round;
import dev.accrue.learner.Sample;
import dev.accrue.learner.Split;
import dev.accrue.testing.Run;
import java.io.IOException;
import java.nio.charset.StandardCharsets;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.List;
import java.util.Map;
import java.util.stream.Stream;
import org.awaitility.Awaitility;
import org.junit.jupiter.api.AfterAll;
import org.junit.jupiter.api.BeforeAll;
import org.junit.jupiter.api.Tag;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.io.TempDir;

/** Two text backbones, a ViT, a CLIP and a CanViT in one stack. */
@Tag("slow")
class SeveralBackbonesTest {
    private static final List<Sample> IMAGES = TinyVision.task("shapes", 0, 3, 12, Split.TRAIN);
    private static final byte[] SCENE = Images.png(TinyCanVit.SCENES.get(0).pixels());

    private static Path bert;
    private static Path vit;
    private static Path canVit;
    private static LiveStack stack;

    @TempDir
    private Path folder;

    @BeforeAll
    static void start() throws IOException {
        Path models = LiveStack.SCRATCH.resolve("several");
        bert = TinyBert.write(models.resolve("other-bert"), TinyBert.weights(2));
        vit = TinyVision.writeVit(models.resolve("vit"), TinyVision.vitWeights());
        Path clip = TinyVision.writeClip(models.resolve("clip"));
        canVit = TinyCanVit.write(models.resolve("canvit"));
        stack = new LiveStack(List.of(LiveStack.BACKBONE, bert, vit, clip, canVit), Map.of("quiet-seconds", "3"));
    }

    @AfterAll
    static void stop() {
        stack.close();
    }

    private static VersionEvent firstVersion(String model) {
        return stack.await(
                        Topic.ADAPTERS,
                        VersionEvent.class,
                        version -> version.model().equals(model),
                        1)
                .get(0);
    }

    private static String reject(String id) {
        return stack.await(Topic.REJECTS, RejectEvent.class, reject -> id.equals(reject.id()), 1)
                .get(0)
                .reason();
    }

    private static SceneEvent scene(String model, String id, String backbone) {
        return new SceneEvent(model, id, SCENE, 0, 1, null, null, null, 2, null, null, null, backbone);
    }

    @Test
    void everyCommandFindsTheBackboneThatLearnChose() throws IOException {
        String file = Samples.csv(folder.resolve("a.csv"), 0, "x").toString();
        String export = folder.resolve("export").toString();
        String recording = folder.resolve("run.avro").toString();
        Path config = Files.writeString(folder.resolve("config"), "backbone=" + bert);

        stack.accrue("learn", file, "--model", "other", "--config", config.toString())
                .succeeded();
        Run changed = stack.accrue("learn", file, "--model", "other", "--backbone", LiveStack.BACKBONE.toString());
        stack.accrue("export", export, "--model", "other", "--backbone", vit.toString(), "--backbone", bert.toString())
                .succeeded();
        stack.accrue(
                        "merge",
                        export,
                        "--model",
                        "merged",
                        "--seeds",
                        file,
                        "--backbone",
                        bert.toString(),
                        "--method",
                        "average")
                .succeeded();
        stack.accrue("record", recording, "--model", "other").succeeded();

        assertThat(List.of(firstVersion("other"), firstVersion("merged"))).allSatisfy(version -> {
            assertThat(version.backboneSha256()).isEqualTo(Backbones.load(bert).sha256());
            assertThat(version.backboneSource()).isNull();
        });
        assertThat(stack.predict("other", "w1", null, null).label()).isEqualTo("label1");
        assertThat(changed.exitCode()).isEqualTo(2);
        assertThat(changed.err()).contains("learned on the backbone other-bert", "cannot change to tiny-bert");
        assertThat(stack.accrue("replay", recording).succeeded().out()).contains("All 1 steps are identical");
        assertThat(stack.accrue("export", export + "2", "--model", "other").err())
                .contains("needs the backbone other-bert");
    }

    @Test
    void aComparisonOnAnotherBackboneLearnsItsOwnModels() throws IOException {
        String file = Samples.csv(folder.resolve("a.csv"), 0, "x").toString();
        String page = folder.resolve("page.html").toString();

        for (Path backbone : List.of(LiveStack.BACKBONE, bert)) {
            stack.accrue("compare", file, "--methods", "frozen", "--html", page, "--backbone", backbone.toString())
                    .succeeded();
        }

        assertThat(stack.await(
                        Topic.ADAPTERS,
                        VersionEvent.class,
                        version -> version.model().startsWith("compare"),
                        2))
                .extracting(VersionEvent::backbone)
                .containsExactly("tiny-bert", "other-bert");
    }

    @Test
    void imagesThatOvertakeTheirOpenAreLearnedAndOtherKindsAreRejected() {
        stack.send("photos", IMAGES);
        stack.send(
                Topic.TASKS,
                "{\"model\":\"photos\",\"action\":\"open\",\"backbone\":\"vit\"}".getBytes(StandardCharsets.UTF_8));
        stack.send(TaskEvent.close("photos", "shapes", IMAGES.size()));

        assertThat(firstVersion("photos").weightsSha256())
                .isEqualTo(Round.run(Backbones.load(vit), LearnerState.empty(), Recipe.of(Map.of()), IMAGES)
                        .state()
                        .weights()
                        .sha256());

        stack.send(RequestEvent.ofText("photos", "text", "w1", null, null, null));
        stack.send(scene("photos", "scene", null));
        stack.send("unopened", IMAGES.subList(0, 1));

        assertThat(reject("text")).contains("This is a text, but the backbone reads images");
        assertThat(reject("scene"))
                .contains("This is a scene, but the backbone vit of the model 'photos' reads whole images");
        assertThat(stack.await(
                        Topic.REJECTS,
                        RejectEvent.class,
                        reject -> reject.topic().endsWith("samples"),
                        1))
                .singleElement()
                .satisfies(reject ->
                        assertThat(reject.reason()).contains("This is an image, but the backbone reads texts"));
    }

    @Test
    void anEventChoosesOnlyFromTheList() throws IOException {
        Path unlisted = TinyBert.write(folder.resolve("unlisted"), TinyBert.weights(3));

        stack.send(TaskEvent.openOn("new", unlisted.toString(), "path"));
        stack.send(TaskEvent.openOn("new", "owner/name", "name"));
        stack.send(scene("new", "unlisted scene", unlisted.toString()));

        assertThat(Stream.of("path", "name", "unlisted scene").map(SeveralBackbonesTest::reject))
                .allMatch(reason -> reason.endsWith("Choose one of: tiny-bert, other-bert, vit, clip, canvit."));
    }

    @Test
    void aModelOnACanVitTakesScenesBesideTheOthers() throws IOException {
        String image = Files.write(folder.resolve("scene.png"), SCENE).toString();
        stack.send(scene("scenes", "before", null));
        assertThat(stack.await(
                        Topic.GLIMPSES,
                        GlimpseEvent.class,
                        glimpse -> glimpse.id().equals("before"),
                        2))
                .allMatch(glimpse -> glimpse.version() == 0);

        stack.send(TaskEvent.openOn("scenes", "canvit", "open"));
        stack.teach("scenes", TinyCanVit.task("things", 12));
        firstVersion("scenes");

        assertThat(stack.accrue(
                                "glimpse",
                                image,
                                "--model",
                                "scenes",
                                "--backbone",
                                canVit.toString(),
                                "--budget",
                                "2",
                                "--out",
                                folder.toString())
                        .succeeded()
                        .out())
                .contains("version 1", "things-");
    }

    @Test
    void aModelWithNoVersionAnswersByNamesOnTheClipAndByNewLabelsOnItsOwnBackbone() throws IOException {
        String image = Files.write(
                        folder.resolve("one.png"), IMAGES.get(0).input().bytes())
                .toString();

        assertThat(stack.accrue("predict", "--model", "early", "--labels", "cat,dog", "--image", image)
                        .succeeded()
                        .out())
                .contains("\"cat\"", "\"version\":0");
        assertThat(stack.accrue(
                                "predict",
                                "--model",
                                "early",
                                "--labels",
                                "cat,dog",
                                "--image",
                                image,
                                "--backbone",
                                vit.toString())
                        .err())
                .contains("The backbone vit cannot read the names of labels");
        assertThat(stack.accrue("predict", "--model", "early", "w1").err()).contains("learned nothing yet");

        stack.send(TaskEvent.openOn("early", "other-bert", "chosen"));
        stack.await(Topic.METRICS, Metric.Status.class, status -> "chosen".equals(status.id()), 1);
        stack.send("early", Samples.FIRST);

        assertThat(stack.await(
                        Topic.PREVIEWS,
                        PreviewEvent.class,
                        preview -> preview.model().equals("early")
                                && preview.labels().size() == 3,
                        1))
                .allMatch(preview -> Backbones.load(bert).sha256().equals(preview.backboneSha256()));
        Awaitility.await()
                .untilAsserted(() -> assertThat(stack.accrue("predict", "--model", "early", "w1")
                                .out())
                        .contains("\"label\":\"label1\"", "\"provisional\":true"));
    }
}
