package dev.accrue.cli.vision;

import dev.accrue.cli.console.ProgressBar;
import dev.accrue.cli.console.Terminal;
import dev.accrue.cli.files.Sequence;
import dev.accrue.glimpse.Pretraining;
import dev.accrue.glimpse.Teaching;
import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.HashMap;
import java.util.Map;
import java.util.function.Consumer;
import org.jspecify.annotations.Nullable;

/** Trains CanViTs with a progress bar, and keeps the demo's. */
public final class CanVitCache {
    private CanVitCache() {}

    /**
     * The folder under {@code parent} of the model for these scenes, which is trained unless it is there. With no
     * {@code teaching}, a teacher is trained first.
     */
    public static Path model(
            Path parent,
            SceneSet scenes,
            @Nullable Teaching teaching,
            Pretraining.Hyperparameters hyperparameters,
            Consumer<String> user,
            Pretraining.Listener listener)
            throws IOException {
        String taught = scenes.identity() + (teaching == null ? "" : teaching.identity());
        Path folder = parent.resolve("canvit-%08x".formatted((int) Sequence.hash(taught, hyperparameters.identity())));
        if (Files.exists(folder.resolve("config.json")) && !Pretraining.isUnderWay(folder)) {
            user.accept("The CanViT is the one in " + folder);
        } else {
            user.accept("%s into %s. Stopped and run again, this goes on."
                    .formatted(
                            teaching == null
                                    ? "Training a teacher, then a CanViT from it,"
                                    : "Distilling a CanViT from "
                                            + teaching.teacher().hubName(),
                            folder));
            new Pretraining(scenes.training(), scenes.identity(), teaching, hyperparameters, folder, listener).run();
        }
        return folder;
    }

    /** A bar for each stage. */
    public static Pretraining.Listener bars(Terminal terminal) {
        Map<String, ProgressBar> bars = new HashMap<>();
        return (stage, fraction, losses) -> bars.computeIfAbsent(stage, _ -> new ProgressBar(terminal))
                .update(fraction, stage + (losses.length == 0 ? "" : ", " + ProgressBar.recentLoss(losses)));
    }
}
