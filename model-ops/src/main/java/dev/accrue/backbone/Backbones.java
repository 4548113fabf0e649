package dev.accrue.backbone;

import com.google.common.base.Suppliers;
import dev.accrue.backbone.loading.BuiltInModel;
import dev.accrue.backbone.loading.ModelFamilies;
import dev.accrue.settings.InvalidInputException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.Map;
import java.util.concurrent.ConcurrentHashMap;
import java.util.function.Supplier;

/** Loads backbones, each once for the life of the JVM. */
public final class Backbones {
    public static final String BUILT_IN_NAME = "sentence-transformers/all-MiniLM-L6-v2";

    private static final Supplier<Backbone> BUILT_IN =
            Suppliers.memoize(() -> new Backbone(BUILT_IN_NAME, BuiltInModel.read()));
    private static final Map<Path, Backbone> FOLDERS = new ConcurrentHashMap<>();

    private Backbones() {}

    /** The pretrained all-MiniLM-L6-v2 that ships as a Maven dependency. */
    public static Backbone builtIn() {
        return BUILT_IN.get();
    }

    /** The one that a user's text stands for: {@link #BUILT_IN_NAME}, or the path of a folder. */
    public static Backbone named(String name) {
        return name.equals(BUILT_IN_NAME) ? builtIn() : load(Path.of(name));
    }

    /** A BERT, ViT or CLIP from a Hugging Face or sentence-transformers folder. */
    public static Backbone load(Path folder) {
        if (!Files.isDirectory(folder)) {
            throw new InvalidInputException(
                    "The backbone '%s' is not a folder. Download the model first, then name its folder."
                            .formatted(folder));
        }
        return FOLDERS.computeIfAbsent(folder.toAbsolutePath().normalize(), path -> {
            try {
                return new Backbone(String.valueOf(path.getFileName()), ModelFamilies.read(path));
            } catch (InvalidInputException unfit) {
                throw new InvalidInputException(
                        "Cannot use the backbone in %s. %s".formatted(folder, unfit.getMessage()), unfit);
            }
        });
    }
}
