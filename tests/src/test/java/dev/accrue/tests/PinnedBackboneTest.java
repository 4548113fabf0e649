package dev.accrue.tests;

import static org.assertj.core.api.Assertions.assertThat;

import dev.accrue.backbone.TinyBert;
import dev.accrue.backbone.TinyVision;
import dev.accrue.cli.Accrue;
import dev.accrue.cli.replay.Recording;
import dev.accrue.learner.Sample;
import dev.accrue.learner.Split;
import dev.accrue.testing.Jvm;
import dev.accrue.testing.Program;
import dev.accrue.testing.Run;
import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.ArrayList;
import java.util.List;
import org.junit.jupiter.api.Tag;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.io.TempDir;

/** The command in a process of its own, on a model in the hub's cache whose main branch moves. */
@Tag("slow")
class PinnedBackboneTest {
    private static final String FIRST = "1".repeat(40);

    @TempDir
    private Path folder;

    private void publish(String commit, long seed) throws IOException {
        Path repository = folder.resolve("cache").resolve("models--owner--tiny");
        TinyBert.write(repository.resolve("snapshots").resolve(commit), TinyBert.weights(seed));
        Files.createFile(Files.createDirectories(repository.resolve(".no_exist").resolve(commit))
                .resolve("modules.json"));
        Files.writeString(Files.createDirectories(repository.resolve("refs")).resolve("main"), commit);
    }

    private Run accrue(String dir, String... arguments) throws Exception {
        List<String> command =
                new ArrayList<>(List.of("env", "HF_HUB_OFFLINE=1", "HF_HUB_CACHE=" + folder.resolve("cache")));
        command.addAll(Jvm.command(Jvm.CLASS_PATH));
        command.addAll(
                List.of(Accrue.class.getName(), "--dir", folder.resolve(dir).toString()));
        command.addAll(List.of(arguments));
        try (Program program = new Program(command)) {
            return program.finish().succeeded();
        }
    }

    @Test
    void aDirKeepsItsCommitAndItsListAndARecordingReplaysOnTheCommit() throws Exception {
        String texts = Samples.csv(folder.resolve("a.csv"), 0, "x").toString();
        String recording = folder.resolve("run.avro").toString();
        Path vit = TinyVision.writeVit(folder.resolve("vit"), TinyVision.vitWeights());
        for (Sample sample : TinyVision.task("shapes", 0, 2, 6, Split.TRAIN)) {
            Path label = Files.createDirectories(folder.resolve("photos").resolve(sample.label()));
            Files.write(label.resolve(sample.id() + ".png"), sample.input().bytes());
        }

        publish(FIRST, 1);
        accrue("dir", "learn", texts, "--backbone", "owner/tiny");
        publish("2".repeat(40), 2);
        accrue("dir", "learn", folder.resolve("photos").toString(), "--backbone", vit.toString(), "--model", "photos");
        // No model of this command needs it.
        Files.move(vit, folder.resolve("elsewhere"));
        accrue("dir", "learn", texts, "--backbone", "owner/tiny", "--model", "later");
        accrue("dir", "record", recording, "--model", "later");

        try (Recording recorded = Recording.read(Path.of(recording))) {
            assertThat(recorded.version("later", 1).orElseThrow().backboneSource())
                    .isEqualTo("owner/tiny@" + FIRST);
        }
        assertThat(Run.JSON
                        .readTree(folder.resolve("dir/backbones.json").toFile())
                        .findValuesAsText("source"))
                .containsExactly("owner/tiny@" + FIRST, vit.toString());
        assertThat(accrue("empty", "replay", recording).out()).contains("All 1 steps are identical");
    }
}
