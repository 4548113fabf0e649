package dev.accrue.tests;

import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.tuple;
import static org.assertj.core.api.Assertions.within;
import static org.awaitility.Awaitility.await;

import com.fasterxml.jackson.databind.JsonNode;
import com.google.common.collect.ContiguousSet;
import com.google.common.collect.Iterables;
import com.google.common.collect.Lists;
import com.google.common.collect.Streams;
import com.google.common.primitives.Ints;
import dev.accrue.backbone.Backbone;
import dev.accrue.backbone.Backbones;
import dev.accrue.backbone.family.canvit.GlimpseReader;
import dev.accrue.backbone.family.canvit.LinearHeads;
import dev.accrue.backbone.family.canvit.TinyCanVit;
import dev.accrue.backbone.family.canvit.Viewpoint;
import dev.accrue.events.Event;
import dev.accrue.events.EventCodec;
import dev.accrue.events.GlimpseEvent;
import dev.accrue.events.RejectEvent;
import dev.accrue.events.SceneEvent;
import dev.accrue.events.Topic;
import dev.accrue.events.View;
import dev.accrue.formats.Images;
import dev.accrue.formats.Pixels;
import dev.accrue.formats.Resampling;
import dev.accrue.glimpse.GlimpsePredictor;
import dev.accrue.glimpse.GlimpseResult;
import dev.accrue.glimpse.Policy;
import dev.accrue.glimpse.Rollout;
import dev.accrue.glimpse.Scenes;
import dev.accrue.jobs.kafka.CrashLog;
import dev.accrue.jobs.kafka.TopicReader;
import dev.accrue.serving.ModelWeights;
import dev.accrue.settings.Setting;
import dev.accrue.tensor.Precision;
import dev.accrue.testing.Program;
import dev.accrue.testing.Run;
import java.io.IOException;
import java.nio.charset.StandardCharsets;
import java.nio.file.Files;
import java.nio.file.Path;
import java.time.Duration;
import java.util.ArrayList;
import java.util.List;
import java.util.Map;
import java.util.Random;
import java.util.function.Consumer;
import java.util.function.Predicate;
import java.util.stream.IntStream;
import java.util.stream.Stream;
import org.junit.jupiter.api.BeforeAll;
import org.junit.jupiter.api.Tag;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.condition.EnabledIfSystemProperty;
import org.junit.jupiter.api.io.TempDir;

@Tag("slow")
class GlimpseJobTest {
    private static final String MODEL = Event.DEFAULT;
    private static final byte[] CROP =
            Images.png(Resampling.BILINEAR.square(TinyCanVit.SCENES.get(9).pixels(), 11));
    private static final View FULL = new View(0, 0, 1);

    private static Path folder;

    @BeforeAll
    static void write() throws IOException {
        folder = TinyCanVit.write(LiveStack.SCRATCH.resolve("tiny-canvit"));
    }

    private static SceneEvent scene(String id, byte[] image, String policy, int budget) {
        return new SceneEvent(MODEL, id, image, 0, 1, null, null, policy, budget, null, null, 7L);
    }

    private static SceneEvent camera(String id, Integer step, View view) {
        return new SceneEvent(MODEL, id, CROP, 0, 1, view, step, null, 3, null, null, null);
    }

    private static List<GlimpseEvent> heard(LiveStack stack, String id, int count) {
        return stack.await(
                Topic.GLIMPSES, GlimpseEvent.class, glimpse -> glimpse.id().equals(id), count);
    }

    /** With neither Kafka nor Flink. */
    private static List<GlimpseResult> direct(Pixels image, Policy policy, int budget) {
        Backbone backbone = Backbones.load(folder);
        List<GlimpseResult> results = new ArrayList<>();
        try (GlimpsePredictor predictor = new GlimpsePredictor(backbone, ModelWeights.empty(), Precision.AUTO)) {
            for (Rollout rollout =
                            Rollout.begin(GlimpseReader.of(backbone), new Rollout.Rules(policy, budget, 1, 4, 7));
                    !rollout.ended();
                    rollout = Iterables.getLast(results).rollout()) {
                results.addAll(predictor.predict(List.of(new GlimpsePredictor.Request(
                        rollout,
                        rollout.nextOf(
                                GlimpseReader.of(backbone),
                                GlimpseReader.of(backbone).fit(image, 4))))));
            }
        }
        return results;
    }

    private static void assertSame(List<GlimpseEvent> heard, List<GlimpseResult> expected) {
        assertThat(heard.stream().map(GlimpseEvent::step).distinct())
                .containsExactlyElementsOf(ContiguousSet.closedOpen(0, expected.size()));
        for (GlimpseEvent glimpse : heard) {
            GlimpseResult result = expected.get(glimpse.step());
            assertThat(new Viewpoint(
                            glimpse.viewpoint().y(),
                            glimpse.viewpoint().x(),
                            glimpse.viewpoint().scale()))
                    .isEqualTo(result.viewpoint());
            assertThat(glimpse.label()).isEqualTo(result.label().label());
            assertThat(glimpse.confidence()).isCloseTo(result.label().confidence(), within(1e-4));
            assertThat(glimpse.map().cells()).isEqualTo(Ints.asList(result.map().best(4)));
        }
    }

    @Test
    void everyPolicyAndASceneOfSeveralRecordsGiveWhatTheLibraryDoes() {
        byte[] noise = new byte[900 * 800 * 3];
        new Random(0).nextBytes(noise);
        Pixels large = new Pixels(900, 800, noise);
        try (LiveStack stack = new LiveStack(folder, Map.of("parallelism", "2", "partitions", "2"))) {
            for (Policy policy : Policy.values()) {
                stack.send(scene(
                        policy.name(),
                        Images.png(TinyCanVit.SCENES.get(policy.ordinal()).pixels()),
                        Setting.word(policy),
                        6));
            }
            List<SceneEvent> pieces = scene("large", Images.png(large), null, 2).cut();
            Lists.reverse(pieces).forEach(stack::send);

            for (Policy policy : Policy.values()) {
                assertSame(
                        heard(stack, policy.name(), 6),
                        direct(TinyCanVit.SCENES.get(policy.ordinal()).pixels(), policy, 6));
            }
            assertThat(pieces).hasSizeGreaterThan(2);
            assertSame(heard(stack, "large", 2), direct(large, Policy.C2F, 2));
            assertThat(heard(stack, "large", 2)).extracting(GlimpseEvent::ended).containsExactly(null, "budget");
        }
    }

    @Test
    @EnabledIfSystemProperty(named = "contract", matches = "all", disabledReason = "It takes over a minute")
    void killedInMidRolloutItGivesTheSameResults() throws Exception {
        Path dir = Files.createDirectories(LiveStack.SCRATCH.resolve("killed-glimpses"))
                .resolve("dir");
        String[] up = {"up", "--backbone", folder.toString(), "--set", "checkpoint-seconds=0.1"};
        List<GlimpseEvent> all = new ArrayList<>();
        try (LiveStack topics = LiveStack.withoutJobs();
                TopicReader reader = new TopicReader(topics.topics, Topic.GLIMPSES)) {
            Consumer<Predicate<GlimpseEvent>> readUntil = last -> await().atMost(Duration.ofMinutes(2))
                    .pollInSameThread()
                    .pollInterval(Duration.ofMillis(1))
                    .until(() -> {
                        reader.pollEvents(Duration.ofMillis(20)).forEach(event -> all.add((GlimpseEvent) event));
                        return all.stream().anyMatch(last);
                    });
            IntStream.range(0, 12)
                    .forEach(number -> topics.send(scene(
                            "s" + number,
                            Images.png(TinyCanVit.SCENES.get(number).pixels()),
                            "r-iid",
                            341)));
            try (Program first = Program.accrue(dir, topics.connected(up))) {
                first.awaitPrinted("Ready");
                readUntil.accept(glimpse -> glimpse.step() > 150);
            }
            reader.readToEnd(record -> all.add(EventCodec.decode(record.value(), GlimpseEvent.class)));
            int before = all.size();
            assertThat(all).noneMatch(glimpse -> glimpse.ended() != null);
            try (Program second = Program.accrue(dir, topics.connected(up))) {
                second.awaitPrinted("Ready");
                IntStream.range(0, 12)
                        .forEach(number -> readUntil.accept(
                                glimpse -> glimpse.id().equals("s" + number) && glimpse.ended() != null));
            }
            assertThat(all.get(before).step())
                    .as("it went on from a checkpoint")
                    .isPositive();
        }
        assertSame(
                all.stream().filter(glimpse -> glimpse.id().equals("s3")).toList(),
                direct(TinyCanVit.SCENES.get(3).pixels(), Policy.R_IID, 341));
    }

    @Test
    void aCameraIsToldWhereToLookAndKeepsItsVersionWhileTheModelLearnsAndOtherScenesAreSetAside() {
        try (LiveStack stack = new LiveStack(folder, Map.of("epochs", "1"))) {
            stack.send(camera("open", 0, FULL));
            View next = heard(stack, "open", 1).get(0).next();
            stack.teach(MODEL, TinyCanVit.task("a", 40));
            assertThat(stack.versions(1).get(0).trainableParameters()).isPositive();
            stack.stop();
            try (CrashLog log = new CrashLog(stack.topics, "glimpse", 0)) {
                String scenes = stack.topics.name(Topic.SCENES) + "-0@";
                log.failed(List.of(scenes + 3), new OutOfMemoryError());
                IntStream.range(0, CrashLog.LIMIT)
                        .forEach(crash -> log.failed(List.of(scenes + 1, scenes + "2 intake"), new OutOfMemoryError()));
            }
            stack.send(scene("crashed in its rollout", CROP, null, 2));
            stack.send(scene("crashed as it came", CROP, null, 2));
            stack.start(Map.of());
            stack.send(camera("open", null, next));
            stack.send(camera("open", 2, new View(0.1, 0.2, 0.3)));
            stack.send(camera("new", null, FULL));

            assertThat(next.scale()).isEqualTo(0.5);
            assertThat(heard(stack, "open", 3))
                    .extracting(GlimpseEvent::viewpoint, GlimpseEvent::version, GlimpseEvent::ended)
                    .containsExactly(
                            tuple(FULL, 0, null), tuple(next, 0, null), tuple(new View(0.1, 0.2, 0.3), 0, "budget"));
            assertThat(heard(stack, "new", 1).get(0).version()).isEqualTo(1);
            assertThat(heard(stack, "new", 1).get(0).label()).startsWith("a-");
            assertThat(stack.await(Topic.REJECTS, RejectEvent.class, 2))
                    .allMatch(reject -> reject.reason().contains("This record has crashed"))
                    .extracting(RejectEvent::id)
                    .containsExactlyInAnyOrder("crashed in its rollout", "crashed as it came");
        }
    }

    @Test
    void whatDoesNotFitARolloutIsRejectedAndLeavesItAsItWas() {
        try (LiveStack stack = new LiveStack(folder, Map.of("scene-seconds", "2"))) {
            stack.send(camera("c", 0, FULL));
            stack.send(camera("c", 1, new View(0.8, 0, 0.5)));
            stack.send(camera("c", 0, FULL));
            stack.send(camera("c", null, FULL));
            stack.send(camera("c", 2, FULL));
            stack.send(scene("c", CROP, null, 2));
            stack.send(scene("d", CROP, "c2g", 2));
            stack.send(camera("e", 4, FULL));
            stack.send(Topic.SCENES, "{\"id\":\"f\"}".getBytes(StandardCharsets.UTF_8));
            stack.send(scene("g", new byte[] {1}, null, 2));
            stack.send(camera("c", 1, new View(0.5, 0, 0.5)));
            stack.await(Topic.REJECTS, RejectEvent.class, 10);
            stack.send(camera("c", null, new View(0, 0, 0.5)));

            Streams.forEachPair(
                    stack.await(Topic.REJECTS, RejectEvent.class, 11).stream(),
                    Stream.of(
                            "does not lie within the scene",
                            "has had this glimpse",
                            "has had this glimpse",
                            "lacks step 1",
                            "is under way",
                            "Did you mean 'c2f'?",
                            "has expired or never began",
                            "'image' is missing",
                            "no JPEG",
                            "has expired: its next glimpse",
                            "has expired. Send step 0"),
                    (reject, reason) -> assertThat(reject.reason()).contains(reason));
            assertThat(heard(stack, "c", 2)).extracting(GlimpseEvent::step).containsExactly(0, 1);
        }
    }

    @Test
    void theCommandsTrainAModelOnMaskedScenesAndDrawARollout(@TempDir Path work) throws IOException {
        for (int number = 0; number < 24; number++) {
            Scenes.Scene scene = TinyCanVit.SCENES.get(number);
            Files.write(
                    Files.createDirectories(work.resolve("scenes").resolve("l" + number % 2))
                            .resolve(number + ".png"),
                    Images.png(scene.pixels()));
            Files.write(
                    Files.createDirectories(work.resolve("masks")).resolve(number + ".png"),
                    Images.png(Pixels.ofGrey(32, 32, scene.mask())));
        }
        Path model = work.resolve("model");
        Run.inThisJvm(
                        "pretrain",
                        "canvit",
                        work + "/scenes",
                        "--masks",
                        work + "/masks",
                        "--out",
                        model.toString(),
                        "--steps",
                        "2",
                        "--teacher-steps",
                        "2",
                        "--width",
                        "32")
                .succeeded();
        Run.inThisJvm(
                        "pretrain",
                        "canvit",
                        work + "/masks",
                        "--teacher",
                        model + "/teacher",
                        "--out",
                        work + "/bare",
                        "--steps",
                        "2",
                        "--width",
                        "32")
                .succeeded();
        assertThat(GlimpseReader.of(Backbones.load(work.resolve("bare"))).heads())
                .isEqualTo(LinearHeads.NONE);

        try (LiveStack stack = new LiveStack(model, Map.of())) {
            List<JsonNode> lines = stack.accrue(
                            "glimpse",
                            work + "/scenes/l0/0.png",
                            "--backbone",
                            model.toString(),
                            "--policy",
                            "entropy",
                            "--budget",
                            "3",
                            "--canvas",
                            "12",
                            "--json",
                            "--out",
                            work.toString())
                    .succeeded()
                    .lines();

            assertThat(lines)
                    .hasSize(3)
                    .allMatch(line -> line.at("/map/cells").size() == 144
                            && line.at("/map/labels").size() == 7
                            && line.get("label").asText().startsWith("l"));
            assertThat(Images.decode(Files.readAllBytes(work.resolve("0.glimpse.png")))
                            .width())
                    .isGreaterThan(600);
            assertThat(stack.accrue("glimpse", "x.png").err()).contains("takes no glimpses");
        }
    }
}
