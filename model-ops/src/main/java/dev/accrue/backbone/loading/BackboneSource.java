package dev.accrue.backbone.loading;

import dev.accrue.backbone.Backbones;
import dev.accrue.backbone.Internal;
import dev.accrue.hub.DownloadListener;
import dev.accrue.hub.Hub;
import dev.accrue.hub.HubCache;
import dev.accrue.hub.HubName;
import dev.accrue.hub.Snapshot;
import dev.accrue.settings.InvalidInputException;
import java.io.File;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.List;
import org.jspecify.annotations.Nullable;

/**
 * Where a backbone comes from.
 *
 * @param pinned finds the same backbone again: {@code OWNER/NAME@COMMIT}, an absolute path, or the built-in one's name
 * @param hubName {@code OWNER/NAME} where that is known, and else the folder's name
 * @param folder holds its files; null for the built-in backbone
 */
@Internal
public record BackboneSource(
        String pinned, String hubName, @Nullable Path folder) {
    public static final BackboneSource BUILT_IN = withoutFiles(Backbones.BUILT_IN_NAME);

    public static BackboneSource withoutFiles(String name) {
        return new BackboneSource(name, name, null);
    }

    /** An existing folder, else the built-in backbone, else a published model, which is downloaded. */
    public static BackboneSource find(String nameOrFolder, Hub hub, DownloadListener listener) {
        File local = new File(nameOrFolder);
        // Java 25 takes an empty name, such as an unset shell variable gives, for the working directory.
        if (!nameOrFolder.isEmpty() && local.isDirectory()) {
            return of(local.toPath());
        }
        if (nameOrFolder.equals(BUILT_IN.pinned)) {
            return BUILT_IN;
        }
        HubName name = HubName.parse(nameOrFolder)
                .filter(parsed -> !local.isFile())
                .orElseThrow(() -> notAFolder(nameOrFolder));
        Snapshot snapshot = hub.open(name, NeededFiles.FIRST, listener);
        ModelDownload.complete(snapshot);
        return new BackboneSource(snapshot.pinned().toString(), name.repository(), snapshot.folder());
    }

    public static BackboneSource of(Path folder) {
        if (!Files.isDirectory(folder)) {
            throw notAFolder(folder.toString());
        }
        Path absolute = folder.toAbsolutePath().normalize();
        String name = HubCache.repositoryOf(absolute).orElse(String.valueOf(absolute.getFileName()));
        return new BackboneSource(absolute.toString(), name, absolute);
    }

    /** Whether it was asked of the hub by name. */
    public boolean isPublished() {
        return folder != null && !pinned.equals(folder.toString());
    }

    /** The files that loading reads, relative to {@link #folder}. A copy of them is the same backbone. */
    public List<String> files() {
        return folder == null ? List.of() : NeededFiles.in(folder);
    }

    private static InvalidInputException notAFolder(String given) {
        return new InvalidInputException(
                "The backbone '%s' is not a folder. Name a model's folder, or a published model as OWNER/NAME."
                        .formatted(given));
    }
}
