package dev.accrue.exchange;

import com.google.common.io.MoreFiles;
import dev.accrue.backbone.Adapters;
import dev.accrue.backbone.Backbone;
import dev.accrue.backbone.Weights;
import dev.accrue.serving.ModelWeights;
import dev.accrue.settings.InvalidInputException;
import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;

/** Writes a model in the most widely read form that holds it exactly. */
public final class Export {
    /** What was written. */
    public enum Form {
        PEFT,
        FULL,
        /** One file, {@code accrue.safetensors}, which {@link ModelWeights#fromBytes} reads. */
        ACCRUE
    }

    private Export() {}

    /**
     * Writes into {@code folder}, which must be new or empty. With {@code full}, a LoRA or a compressed model too
     * becomes a whole model.
     */
    public static Form write(Path folder, Backbone backbone, ModelWeights weights, boolean full) throws IOException {
        weights.requireBackbone(backbone);
        requireUnused(folder);
        Files.createDirectories(folder);
        Adapters adapters = weights.adapters();
        if (!(full ? adapters.unfoldable() : adapters.fixed()).tensors().isEmpty()
                || new Weights(backbone, adapters).outgrowsCheckpoint()
                || backbone.definition().format() == null) {
            Files.write(folder.resolve("accrue.safetensors"), weights.toBytes());
            return Form.ACCRUE;
        }
        HeadFiles.write(folder, weights);
        InputFiles.write(folder, backbone, weights);
        if (full || !adapters.isLowRank()) {
            if (weights.writes()) {
                FullModel.writeWithOutputLayer(folder, backbone, adapters);
            } else {
                FullModel.write(folder, backbone, adapters);
            }
            return Form.FULL;
        }
        PeftAdapter.write(folder, backbone, adapters, weights.writes());
        return Form.PEFT;
    }

    /** Refuses a place where something would be overwritten, or be mixed up with the export. */
    public static void requireUnused(Path folder) throws IOException {
        if (Files.exists(folder)
                && !(Files.isDirectory(folder) && MoreFiles.listFiles(folder).isEmpty())) {
            throw new InvalidInputException(
                    "%s already holds something. Name a new or empty folder.".formatted(folder));
        }
    }
}
