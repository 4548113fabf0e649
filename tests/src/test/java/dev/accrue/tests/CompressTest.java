package dev.accrue.tests;

import static org.assertj.core.api.Assertions.assertThat;

import com.fasterxml.jackson.databind.JsonNode;
import dev.accrue.backbone.TinyBert;
import dev.accrue.backbone.TinyDecoder;
import dev.accrue.events.Event;
import dev.accrue.events.Metric;
import dev.accrue.events.Topic;
import dev.accrue.events.VersionEvent;
import dev.accrue.formats.Safetensors;
import dev.accrue.learner.Split;
import dev.accrue.testing.Program;
import dev.accrue.testing.Run;
import java.io.IOException;
import java.nio.charset.StandardCharsets;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.Map;
import java.util.Random;
import java.util.stream.Collectors;
import org.junit.jupiter.api.Tag;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.condition.EnabledIfSystemProperty;
import org.junit.jupiter.api.io.TempDir;

@Tag("slow")
class CompressTest {
    @TempDir
    Path folder;

    @Test
    @EnabledIfSystemProperty(named = "contract", matches = "all", disabledReason = "It takes over a minute")
    void aKilledCompressionEndsWithTheSameBytesWhichAreThoseOfItsReport() throws Exception {
        Path dir = folder.resolve("state");
        Path report = folder.resolve("report.json");
        String file = Samples.csv(folder.resolve("a.csv"), 0, "x").toString();
        String[] learn = {"learn", file, "--backbone", LiveStack.BACKBONE.toString()};
        String[] compress = {
            "compress",
            "--data",
            file,
            "--bits",
            "3",
            "--backbone",
            LiveStack.BACKBONE.toString(),
            "--set",
            "compress-steps=60",
            "--set",
            "checkpoint-seconds=0.1",
            "--report",
            report.toString()
        };
        VersionEvent version;
        try (LiveStack stack = new LiveStack(Map.of())) {
            stack.accrue(learn).succeeded();
            stack.accrue(compress).succeeded();
            version = stack.versions(2).get(1);
            JsonNode figures = Run.JSON.readTree(report.toFile());
            stack.accrue("export", folder.resolve("out").toString(), "--backbone", LiveStack.BACKBONE.toString())
                    .succeeded();

            assertThat(version.method()).isEqualTo("efficientqat");
            assertThat(Safetensors.read(folder.resolve("out/accrue.safetensors"))
                            .tensors()
                            .group("adapter.packed")
                            .bytes())
                    .isEqualTo(figures.get("bytes").asLong());
            assertThat(figures.get("bits_per_weight").asDouble())
                    .isEqualTo(8.0 * figures.get("bytes").asLong() / (2 * 8 * 32 * 32))
                    .isBetween(3.5, 3.8);
            assertThat(figures.get("accuracy").asDouble())
                    .isGreaterThan(figures.get("accuracy_before").asDouble() - 15);
            assertThat(figures.get("feature_error").asDouble()).isBetween(0.001, 0.5);
            assertThat(stack.predict(Event.DEFAULT, "w1", null, null).version()).isEqualTo(2);
            assertThat(stack.accrue(compress).succeeded().out()).contains("version 2 ");
        }

        Program.run(dir, learn).succeeded();
        try (Program doomed = Program.accrue(dir, compress)) {
            doomed.awaitPrinted("left ");
            Thread.sleep(500);
        }
        assertThat(Program.run(dir, compress).succeeded().err()).contains("compressing");
        assertThat(Run.JSON.readTree(report.toFile()).get("weights_sha256").asText())
                .isEqualTo(version.weightsSha256());
    }

    @Test
    void aLanguageModelThatHasLearnedNothingIsCompressedOnPlainTextAndWrites() throws IOException {
        Path backbone = TinyDecoder.GPT2.write(folder.resolve("gpt2"));
        Path text = Files.writeString(
                folder.resolve("book.txt"),
                new Random(0).ints(5000, 0, 200).mapToObj(word -> "w" + word).collect(Collectors.joining(" ")));
        Path report = folder.resolve("report.json");
        String[] compress = {
            "compress",
            "--data",
            text.toString(),
            "--backbone",
            backbone.toString(),
            "--set",
            "output-bits=8",
            "--report",
            report.toString()
        };
        try (LiveStack stack = new LiveStack(backbone, Map.of())) {
            assertThat(stack.accrue(compress).succeeded().out()).contains("version 1 (gptq)", "perplexity");
            JsonNode figures = Run.JSON.readTree(report.toFile());

            assertThat(figures.get("perplexity").asDouble()
                            / figures.get("perplexity_before").asDouble())
                    .isBetween(0.8, 1.25)
                    .isNotEqualTo(1);
            assertThat(figures.get("weight_error").asDouble()).isBetween(0.03, 0.2);
            assertThat(stack.accrue("predict", "w1 w2", "--backbone", backbone.toString())
                            .succeeded()
                            .out())
                    .containsPattern("w\\d+ w\\d+ w\\d+");
            assertThat(stack.accrue(compress).succeeded().out()).contains("version 1 ");
        }
    }

    @Test
    void itFollowsEverySecondReleaseTakesABareCommandAndReplays() {
        try (LiveStack stack = new LiveStack(Map.of("compress-every", "2", "compression", "lqer", "bits", "8"))) {
            stack.teach(Event.DEFAULT, Samples.FIRST);
            stack.teach(Event.DEFAULT, Samples.SECOND);
            stack.teach(Event.DEFAULT, TinyBert.task("third", 6, 3, 40, Split.TRAIN));
            stack.send(Topic.TASKS, "{\"action\":\"compress\",\"method\":\"rtn\"}".getBytes(StandardCharsets.UTF_8));
            stack.versions(5);
            stack.send(Topic.TASKS, "{\"action\":\"compress\",\"method\":\"equa\"}".getBytes(StandardCharsets.UTF_8));

            assertThat(stack.await(Topic.METRICS, Metric.Discarded.class, 1)
                            .get(0)
                            .reason())
                    .contains("equa calibrates on samples");
            assertThat(stack.versions(5))
                    .extracting(VersionEvent::method)
                    .containsExactly("nullspace", "nullspace", "lqer", "nullspace", "rtn");
            assertThat(stack.accrue("compress", "--method", "lqar").err()).contains("Did you mean 'lqer'?");
            stack.accrue("record", folder + "/run.avro").succeeded();
            assertThat(stack.accrue("replay", folder + "/run.avro").succeeded().out())
                    .contains("are identical");
        }
    }
}
