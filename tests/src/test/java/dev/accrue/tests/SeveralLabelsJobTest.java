package dev.accrue.tests;

import static org.assertj.core.api.Assertions.assertThat;

import com.fasterxml.jackson.databind.JsonNode;
import dev.accrue.events.Event;
import dev.accrue.events.EventCodec;
import dev.accrue.events.JournalEvent;
import dev.accrue.events.Topic;
import dev.accrue.learner.Rounds;
import dev.accrue.learner.Tagging;
import dev.accrue.testing.Events;
import dev.accrue.testing.Run;
import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.Map;
import org.junit.jupiter.api.Tag;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.io.TempDir;

/** Lists of labels through the topics and the commands. */
@Tag("slow")
class SeveralLabelsJobTest {
    private static final String MODEL = Event.DEFAULT;

    @TempDir
    Path folder;

    @Test
    void aFileOfListsIsLearnedReportedServedExportedAndReplayed() throws IOException {
        Path file = Files.write(
                folder.resolve("rows.jsonl"),
                Tagging.task("a", 0, 1, 2).stream()
                        .map(sample ->
                                EventCodec.toJson(Events.of(MODEL, sample)).toString())
                        .toList());
        Path report = folder.resolve("report.json");
        try (LiveStack stack = new LiveStack(Map.of("learning-rate", "0.01"))) {
            assertThat(stack.accrue("learn", file.toString(), "--report", report.toString())
                            .succeeded()
                            .out())
                    .contains("Micro F1", "Calibration error");
            JsonNode figures = Run.JSON.readTree(report.toFile());
            assertThat(figures.get("micro_f1").asDouble()).isGreaterThan(90);
            assertThat(figures.get("macro_f1").asDouble()).isGreaterThan(90);
            assertThat(figures.get("calibration_error").asDouble()).isBetween(0.0, 0.2);
            assertThat(figures.at("/labels/2/recall").asDouble()).isGreaterThan(80);
            assertThat(stack.predict(MODEL, "w0 w2 w101 w105", null, 1).labels())
                    .containsExactlyInAnyOrder("label0", "label2");
            assertThat(stack.predict(MODEL, "w101 w105", null, 1).labels()).isEmpty();

            stack.teach(MODEL, Rounds.task("b", 3));
            assertThat(stack.versions(2).get(1).settings()).containsEntry("targets", "several");

            String recording = folder.resolve("recording.avro").toString();
            stack.await(Topic.JOURNAL, JournalEvent.class, 2);
            stack.accrue("record", recording).succeeded();
            assertThat(stack.accrue("replay", recording).succeeded().out()).contains("All 2 steps are identical");

            String export = folder.resolve("export").toString();
            String backbone = LiveStack.BACKBONE.toString();
            stack.accrue("export", export, "--backbone", backbone).succeeded();
            assertThat(stack.accrue("merge", export, "--model", "merged", "--backbone", backbone)
                            .err())
                    .contains("lists of labels");
        }
    }
}
