package dev.accrue.cli.vision;

import dev.accrue.cli.console.ProgressBar;
import dev.accrue.cli.console.Terminal;
import dev.accrue.cli.files.Sequence;
import dev.accrue.glimpse.Pretraining;
import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.HashMap;
import java.util.Map;

/** Trains CanViTs with a progress bar, and keeps the demo's. */
public final class CanVitCache {
    private CanVitCache() {}

    /** The folder under {@code dir} of the usual model for these scenes, which is trained unless it is there. */
    public static Path model(Path dir, SceneSet scenes, Pretraining.Hyperparameters hyperparameters, Terminal terminal)
            throws IOException {
        Path folder = dir.resolve("vision")
                .resolve("canvit-%08x".formatted((int) Sequence.hash(scenes.identity(), hyperparameters.identity())));
        if (Files.exists(folder.resolve("config.json"))) {
            terminal.remark("The CanViT is the one in " + folder);
        } else {
            terminal.remark("Training a teacher, then a CanViT from it, into %s. Stopped and run again, this goes on."
                    .formatted(folder));
            new Pretraining(scenes.training(), scenes.identity(), hyperparameters, folder, bars(terminal)).run(null);
        }
        return folder;
    }

    /** A bar for each stage. */
    public static Pretraining.Listener bars(Terminal terminal) {
        Map<String, ProgressBar> bars = new HashMap<>();
        return (stage, fraction, losses) -> bars.computeIfAbsent(stage, unused -> new ProgressBar(terminal))
                .update(fraction, stage + (losses.length == 0 ? "" : ", " + ProgressBar.recentLoss(losses)));
    }
}
