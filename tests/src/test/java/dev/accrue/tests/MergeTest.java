package dev.accrue.tests;

import static org.assertj.core.api.Assertions.assertThat;

import com.google.common.collect.Lists;
import com.google.common.collect.ObjectArrays;
import dev.accrue.backbone.Input;
import dev.accrue.backbone.TinyBert;
import dev.accrue.cli.client.ExpertOffer;
import dev.accrue.cli.files.RowContent;
import dev.accrue.events.ExpertEvent;
import dev.accrue.events.Metric;
import dev.accrue.events.RejectEvent;
import dev.accrue.events.RequestEvent;
import dev.accrue.events.Topic;
import dev.accrue.events.VersionEvent;
import dev.accrue.exchange.ExpertFolder;
import dev.accrue.testing.Run;
import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.Arrays;
import java.util.List;
import java.util.Map;
import java.util.function.Function;
import org.junit.jupiter.api.AfterAll;
import org.junit.jupiter.api.BeforeAll;
import org.junit.jupiter.api.Tag;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.io.TempDir;

/** Experts through the topics: exported from one model, and offered to others. */
@Tag("slow")
class MergeTest {
    private static final List<String> SEEDS = Samples.SECOND.stream()
            .limit(30)
            .map(sample -> ((Input.Text) sample.input()).text())
            .toList();
    private static final String[] QUICK = {
        "--backbone", LiveStack.BACKBONE.toString(), "--set", "gate-steps=5", "--set", "seeds=30"
    };

    private static LiveStack stack;
    private static Path exported;

    @TempDir
    private static Path folder;

    @BeforeAll
    static void exportAnExpert() {
        stack = new LiveStack(Map.of());
        stack.teach("team", Samples.SECOND);
        stack.versions(1);
        exported = folder.resolve("second");
        assertThat(stack.accrue(
                                "export",
                                exported.toString(),
                                "--model",
                                "team",
                                "--backbone",
                                LiveStack.BACKBONE.toString())
                        .succeeded()
                        .out())
                .contains("PEFT LoRA");
    }

    @AfterAll
    static void stop() {
        stack.close();
    }

    private static Run merge(String... arguments) {
        return stack.accrue(ObjectArrays.concat(ObjectArrays.concat("merge", arguments), QUICK, String.class));
    }

    private static List<VersionEvent> versions(String model, int count) {
        return stack.await(
                Topic.ADAPTERS, VersionEvent.class, version -> version.model().equals(model), count);
    }

    @Test
    void anExpertWithAdaptationInputsIsMergedOnceAndServedLikeAnyVersion() throws IOException {
        stack.teach("both", Samples.FIRST);
        versions("both", 1);
        String seeds = Files.write(folder.resolve("seeds.txt"), SEEDS).toString();

        for (int attempt = 0; attempt < 2; attempt++) {
            assertThat(merge(exported.toString(), "--seeds", seeds, "--model", "both")
                            .succeeded()
                            .out())
                    .contains("version 2 (mingle): merged second");
        }

        assertThat(stack.predict("both", "w4", null, 2).label()).isEqualTo("label4");
        assertThat(stack.predict("both", "w1", null, 2).label()).isEqualTo("label1");
        assertThat(merge("--task", "second", "--seeds", seeds, "--model", "both")
                        .succeeded()
                        .out())
                .contains("version 3");
        assertThat(merge("--task", "first", "--seeds", seeds, "--model", "both").err())
                .contains("no gates to fit again");
    }

    @Test
    void anExpertWithoutInputsWaitsVisiblyAcrossARestartForRequestsOfItsTask() throws IOException {
        assertThat(merge(exported.toString(), "--model", "live").succeeded().out())
                .contains("waits for requests");
        stack.send(RequestEvent.ofText("live", null, "w1", "another", null, null));
        SEEDS.subList(0, 10).forEach(text -> stack.send(RequestEvent.ofText("live", null, text, "second", null, null)));
        stack.await(Topic.METRICS, Metric.Waiting.class, waiting -> waiting.seeds() == 10 && waiting.wanted() == 30, 1);
        stack.stop();
        stack.start(Map.of());

        SEEDS.subList(10, 30)
                .forEach(text -> stack.send(RequestEvent.ofText("live", null, text, "second", null, null)));

        merge(
                        exported.toString(),
                        "--seeds",
                        Files.write(folder.resolve("same.txt"), SEEDS).toString(),
                        "--model",
                        "sent")
                .succeeded();
        assertThat(versions("live", 1).get(0).weightsSha256())
                .isEqualTo(versions("sent", 1).get(0).weightsSha256());
    }

    @Test
    void aTruncatedOrCorruptUploadIsRejectedAndTheServedVersionStays() {
        byte[] whole = new ExpertFolder(exported, "second", List.of(), false)
                .read(TinyBert.backbone())
                .toBytes();
        Function<byte[], List<ExpertEvent>> events = bytes -> ExpertOffer.of(
                        "team",
                        "new",
                        bytes,
                        Lists.transform(SEEDS, seed -> new RowContent(seed, null)),
                        Map.of("method", "average"))
                .events();
        ExpertEvent offer = events.apply(whole).get(1);
        byte[] flipped = whole.clone();
        flipped[whole.length - 9]++;

        stack.send(offer);
        stack.send(new ExpertEvent.Upload("team", offer.batch(), 0, flipped));
        stack.send(offer);
        events.apply(Arrays.copyOf(whole, whole.length / 2)).forEach(stack::send);
        stack.send(Topic.EXPERTS, new byte[] {1, 2});

        assertThat(stack.await(
                        Topic.METRICS,
                        Metric.Discarded.class,
                        discarded -> discarded.model().equals("team"),
                        3))
                .extracting(Metric.Discarded::reason)
                .satisfiesExactly(
                        reason -> assertThat(reason).contains("cut off"),
                        reason -> assertThat(reason).contains("corrupt"),
                        reason -> assertThat(reason).contains("not a whole safetensors file"));
        assertThat(stack.await(
                        Topic.REJECTS,
                        RejectEvent.class,
                        reject -> reject.topic().endsWith("experts"),
                        3))
                .hasSize(3);
        assertThat(stack.predict("team", "w4", null, null).version()).isEqualTo(1);
        events.apply(whole).forEach(stack::send);
        assertThat(versions("team", 2).get(1).tasks()).containsExactly("new");
    }
}
