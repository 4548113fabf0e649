package dev.accrue.backbone.loading;

import dev.accrue.backbone.family.ModelFamily;
import dev.accrue.backbone.family.ModelFiles;
import dev.accrue.hub.Snapshot;
import dev.accrue.settings.InvalidInputException;
import java.nio.file.Files;

/** Brings a published model's {@link NeededFiles} into the cache, and refuses a model that lacks one. */
final class ModelDownload implements NeededFiles.Source {
    private static final String USE_A_FOLDER = "or name a folder that holds the model";

    private final Snapshot snapshot;

    private ModelDownload(Snapshot snapshot) {
        this.snapshot = snapshot;
    }

    static void complete(Snapshot snapshot) {
        NeededFiles.fetch(snapshot.folder(), new ModelDownload(snapshot));
        snapshot.record();
    }

    @Override
    public boolean fetch(String path) {
        return snapshot.fetch(path);
    }

    @Override
    public void lacks(String path) {
        snapshot.requireKnown(path, USE_A_FOLDER);
        if (snapshot.has("adapter_config.json")) {
            throw refusal("It is an adapter, not a whole model. Name its base model, and give it to 'accrue merge'.");
        }
        if (!Files.isDirectory(snapshot.folder())) {
            throw refusal("The hub has no %s for it. Check the name and the revision.".formatted(path));
        }
        throw refusal("It has no %s. Use a whole model that transformers saved.".formatted(path));
    }

    /** Python's transformers leaves that file out of the cache. Without it, a text model might be pooled wrongly. */
    @Override
    public void lacksModules(ModelFamily family) {
        if (!family.traits().modality().readsImages()) {
            snapshot.requireKnown(
                    NeededFiles.MODULES,
                    "or, if this is no sentence-transformers model, name the folder " + snapshot.folder());
        }
    }

    @Override
    public void lacksWeights(String module) {
        snapshot.requireKnown(module + ModelFiles.WEIGHTS, USE_A_FOLDER);
        snapshot.requireKnown(module + NeededFiles.SHARD_INDEX, USE_A_FOLDER);
        String pickle = module + "pytorch_model.bin";
        if (snapshot.has(pickle) || snapshot.has(pickle + ".index.json")) {
            throw refusal(("Its weights come only as %s, a pickle, which can run code. Name a revision that has"
                            + " model.safetensors, or save it as such with transformers and name that folder.")
                    .formatted(pickle));
        }
        throw refusal("It has no %s. Use a model with safetensors weights.".formatted(module + ModelFiles.WEIGHTS));
    }

    private InvalidInputException refusal(String reason) {
        return new InvalidInputException(
                "Cannot use the backbone %s. %s".formatted(snapshot.pinned().repository(), reason));
    }
}
