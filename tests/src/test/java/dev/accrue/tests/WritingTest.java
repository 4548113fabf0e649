package dev.accrue.tests;

import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.within;

import com.fasterxml.jackson.databind.JsonNode;
import dev.accrue.backbone.TinyDecoder;
import dev.accrue.events.Event;
import dev.accrue.events.EventCodec;
import dev.accrue.events.JournalEvent;
import dev.accrue.events.Metric;
import dev.accrue.events.RejectEvent;
import dev.accrue.events.TaskEvent;
import dev.accrue.events.Topic;
import dev.accrue.events.VersionEvent;
import dev.accrue.learner.Sample;
import dev.accrue.learner.Writing;
import dev.accrue.testing.Events;
import dev.accrue.testing.Run;
import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.List;
import java.util.Map;
import org.junit.jupiter.api.Tag;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.io.TempDir;

/** Completions through the topics and the commands. */
@Tag("slow")
class WritingTest {
    private static final String MODEL = Event.DEFAULT;
    private static final String PROMPT = "w150 w151 w152 w2";

    @TempDir
    Path folder;

    private LiveStack stack() throws IOException {
        return new LiveStack(TinyDecoder.GPT2.write(folder.resolve("tiny-gpt2")), Map.of("learning-rate", "0.01"));
    }

    @Test
    void completionsAreLearnedServedHeldRolledBackAndReplayed() throws IOException {
        try (LiveStack stack = stack()) {
            // Before its samples, so that the close cannot know which defaults it needs.
            stack.send(TaskEvent.close(MODEL, "a", 160));
            stack.send(TaskEvent.ping(MODEL, "after the close"));
            stack.await(Topic.METRICS, Metric.Status.class, 1);
            stack.send(MODEL, Writing.task("a", 0, 150, 10));
            VersionEvent first = stack.versions(1).get(0);

            assertThat(first.settings()).containsEntry("targets", "completion").containsEntry("max-tokens", "512");
            assertThat(first.scores().get(0).test().rougeL()).isGreaterThan(90);
            assertThat(stack.predict(MODEL, PROMPT, null, 1).completion()).isEqualTo(Writing.answer(2));

            stack.send(MODEL, List.of(Sample.of("w1 w2", "a label")));
            assertThat(stack.await(Topic.REJECTS, RejectEvent.class, 1).get(0).reason())
                    .contains("cannot also learn labels");

            stack.send(TaskEvent.open(MODEL, "b", Map.of("method", "lora")));
            stack.teach(MODEL, Writing.task("b", 3, 150, 10));
            assertThat(stack.versions(2).get(1).held()).contains("loss on the probe of the task 'a'");

            stack.accrue("promote", "2").succeeded();
            assertThat(stack.predict(MODEL, "w150 w151 w4", null, 2).completion())
                    .isEqualTo(Writing.answer(4));
            assertThat(stack.accrue("rollback", "1").succeeded().out()).contains("version 1");

            String recording = folder.resolve("recording.avro").toString();
            stack.await(Topic.JOURNAL, JournalEvent.class, 4);
            stack.accrue("record", recording).succeeded();
            assertThat(stack.accrue("replay", recording).succeeded().out()).contains("All 4 steps are identical");

            String export = folder.resolve("a").toString();
            String backbone = folder.resolve("tiny-gpt2").toString();
            assertThat(stack.accrue("export", export, "--backbone", backbone)
                            .succeeded()
                            .out())
                    .contains("version 1", "PEFT");
            assertThat(stack.accrue("merge", export, "--model", "merged", "--backbone", backbone)
                            .succeeded()
                            .out())
                    .contains("opcm");
            assertThat(stack.predict("merged", PROMPT, null, 1).completion()).isEqualTo(Writing.answer(2));

            learnReportsHowWellAFileIsWritten(stack);
        }
    }

    private void learnReportsHowWellAFileIsWritten(LiveStack stack) throws IOException {
        Path file = Files.write(
                folder.resolve("rows.jsonl"),
                Writing.task("a", 0, 150, 10).stream()
                        .map(sample ->
                                EventCodec.toJson(Events.of(MODEL, sample)).toString())
                        .toList());
        Path report = folder.resolve("report.json");

        assertThat(stack.accrue("learn", file.toString(), "--model", "file", "--report", report.toString())
                        .succeeded()
                        .out())
                .contains("ROUGE-L");

        JsonNode figures = Run.JSON.readTree(report.toFile());
        assertThat(figures.get("exact_match").asDouble())
                .isGreaterThan(80)
                .isEqualTo(figures.get("accuracy").asDouble());
        assertThat(figures.get("rouge_l").asDouble())
                .isBetween(figures.get("exact_match").asDouble(), 100.0);
        assertThat(figures.get("perplexity").asDouble())
                .isGreaterThan(1)
                .isCloseTo(figures.at("/task_scores/0/perplexity").asDouble(), within(1e-9));

        Path labels = Files.writeString(folder.resolve("labels.csv"), "text,label\nw1,a\nw2,b\n");
        for (Run refused : List.of(
                stack.accrue("learn", labels.toString(), "--model", "file"),
                stack.accrue("learn", file.toString(), "--model", "other", "--method", "mingle"))) {
            assertThat(refused.exitCode()).isEqualTo(2);
            assertThat(refused.err()).contains("completions");
        }
    }
}
