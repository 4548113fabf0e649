package dev.accrue.backbone;

import com.google.common.base.Suppliers;
import dev.accrue.backbone.loading.BackboneSource;
import dev.accrue.backbone.loading.BuiltInModel;
import dev.accrue.backbone.loading.ModelFamilies;
import dev.accrue.hub.DownloadListener;
import dev.accrue.hub.Hub;
import dev.accrue.settings.InvalidInputException;
import java.nio.file.Path;
import java.util.Map;
import java.util.concurrent.ConcurrentHashMap;
import java.util.function.Supplier;

/** Loads backbones, each once for the life of the JVM. */
public final class Backbones {
    public static final String BUILT_IN_NAME = "sentence-transformers/all-MiniLM-L6-v2";

    private static final Supplier<Backbone> BUILT_IN =
            Suppliers.memoize(() -> new Backbone(BUILT_IN_NAME, BuiltInModel.read()));
    private static final Map<BackboneSource, Backbone> LOADED = new ConcurrentHashMap<>();

    private Backbones() {}

    /** The pretrained all-MiniLM-L6-v2 that ships as a Maven dependency. */
    public static Backbone builtIn() {
        return BUILT_IN.get();
    }

    /**
     * The model in an existing folder, or else the one that Hugging Face publishes as {@code OWNER/NAME[@REVISION]}.
     * That is downloaded into the cache that Python uses too. {@link #BUILT_IN_NAME} needs no download.
     *
     * @throws InvalidInputException if there is no such model, it is not supported, or it cannot be downloaded
     */
    public static Backbone load(String nameOrFolder) {
        return load(pin(nameOrFolder, DownloadListener.NONE));
    }

    /** The model in a Hugging Face or sentence-transformers folder. */
    public static Backbone load(Path folder) {
        return load(BackboneSource.of(folder));
    }

    /** Finds and downloads as {@link #load(String)} does, but reads no weights. */
    @Internal
    public static BackboneSource pin(String nameOrFolder, DownloadListener listener) {
        return BackboneSource.find(nameOrFolder, new Hub(System.getenv()), listener);
    }

    @Internal
    public static Backbone load(BackboneSource source) {
        Path folder = source.folder();
        if (folder == null) {
            return builtIn();
        }
        return LOADED.computeIfAbsent(source, key -> {
            try {
                return new Backbone(source, ModelFamilies.read(folder));
            } catch (InvalidInputException unfit) {
                throw new InvalidInputException(
                        "Cannot use the backbone in %s. %s".formatted(folder, unfit.getMessage()), unfit);
            }
        });
    }
}
