package dev.accrue.tests;

import static org.assertj.core.api.Assertions.assertThat;

import com.google.common.collect.Lists;
import dev.accrue.backbone.Input;
import dev.accrue.backbone.TinyBert;
import dev.accrue.exchange.ExpertFolder;
import dev.accrue.learner.LearnerState;
import dev.accrue.learner.Offer;
import dev.accrue.learner.Recipe;
import dev.accrue.learner.Round;
import dev.accrue.learner.RoundInput;
import dev.accrue.learner.Sample;
import dev.accrue.testing.Program;
import dev.accrue.testing.Run;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.List;
import java.util.Map;
import org.junit.jupiter.api.Tag;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.condition.EnabledIfSystemProperty;
import org.junit.jupiter.api.io.TempDir;

/** The command as users run it: in a process of its own, with the embedded stack. */
@Tag("slow")
class ProcessTest {
    @TempDir
    private Path folder;

    @Test
    void aKilledLearnEndsAsAnUndisturbedOneAndItsModelLivesOn() throws Exception {
        Path dir = folder.resolve("state with spaces");
        Path report = folder.resolve("report.json");
        String file = Samples.csv(folder.resolve("a.csv"), 0, "x", "y", "z").toString();
        String[] learn = {
            "learn",
            file,
            "--backbone",
            LiveStack.BACKBONE.toString(),
            "--report",
            report.toString(),
            "--set",
            "epochs=20",
            "--set",
            "checkpoint-seconds=0.1"
        };
        try (Program doomed = Program.accrue(dir, learn)) {
            doomed.awaitPrinted("Version 1");
            Thread.sleep(300);
        }
        assertThat(report).doesNotExist();

        Program.run(dir, learn).succeeded();

        try (LiveStack undisturbed = new LiveStack(Map.of())) {
            undisturbed.accrue("learn", file, "--set", "epochs=20").succeeded();
            assertThat(Run.JSON.readTree(report.toFile()).get("weights_sha256").asText())
                    .isEqualTo(undisturbed.versions(3).get(2).weightsSha256());
        }
        // The backbone is remembered.
        assertThat(Program.run(
                                dir,
                                "learn",
                                Samples.csv(folder.resolve("b.csv"), 9, "more").toString())
                        .succeeded()
                        .out())
                .contains("version 4", "Earlier tasks now: x");
        assertThat(Program.run(dir, "predict", "w1", "w10").succeeded().lines())
                .extracting(line -> line.get("label").asText())
                .containsExactly("label1", "label10");
        assertThat(Program.run(dir, "tail", "adapters").succeeded().lines())
                .filteredOn(line -> line.get("type").asText().equals("version"))
                .extracting(line -> line.get("version").asInt())
                .containsExactly(1, 2, 3, 4);
    }

    @Test
    @EnabledIfSystemProperty(named = "contract", matches = "all", disabledReason = "It takes over a minute")
    void aKillDuringMergingRecoversToTheSameWeights() throws Exception {
        Path dir = folder.resolve("state");
        Map<String, String> settings = Map.of("method", "mingle", "gate-steps", "120");
        Samples.expert(folder.resolve("second"));
        List<Input> seeds = Lists.transform(Samples.SECOND.subList(0, 40), Sample::input);
        Path seedFile =
                Files.write(folder.resolve("seeds.txt"), Lists.transform(seeds, seed -> ((Input.Text) seed).text()));
        String[] merge = {
            "merge",
            folder.resolve("second").toString(),
            "--seeds",
            seedFile.toString(),
            "--backbone",
            LiveStack.BACKBONE.toString(),
            "--set",
            "gate-steps=120",
            "--set",
            "checkpoint-seconds=0.1"
        };
        try (Program doomed = Program.accrue(dir, merge)) {
            doomed.awaitPrinted("left ");
            Thread.sleep(500);
        }

        Run again = Program.run(dir, merge).succeeded();

        Offer offer = new Offer(
                "second",
                new ExpertFolder(folder.resolve("second"), "second", List.of(), false).read(TinyBert.backbone()),
                seeds);
        String undisturbed = Round.run(
                        TinyBert.backbone(), LearnerState.empty(), Recipe.of(settings), RoundInput.of(offer))
                .state()
                .weights()
                .sha256();
        assertThat(again.err()).contains("merging second");
        assertThat(again.out()).contains("version 1 ", undisturbed.substring(0, 12));
    }
}
