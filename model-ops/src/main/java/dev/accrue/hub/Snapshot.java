package dev.accrue.hub;

import dev.accrue.settings.InvalidInputException;
import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.HashSet;
import java.util.List;
import java.util.Optional;
import java.util.Set;
import java.util.concurrent.CancellationException;
import org.jspecify.annotations.Nullable;

/**
 * The files of one commit, which come into the cache as they are asked for. For one thread. Every failure is an {@link
 * InvalidInputException}.
 */
public final class Snapshot {
    private final HubName asked;
    private final HubSettings settings;
    private final HubClient client;
    private final HubCache cache;
    private final HubName pinned;
    private final Set<String> absent = new HashSet<>();
    /** Asked for while offline, and not in the cache. */
    private final Set<String> unknown = new HashSet<>();

    private boolean reached;
    /** Why only the cache is used, and the remedy. */
    private @Nullable String offline;

    Snapshot(HubName asked, List<String> expected, HubSettings settings, HubClient client) {
        this.asked = asked;
        this.settings = settings;
        this.client = client;
        cache = new HubCache(settings.cache(), asked.repository());
        offline = settings.offline() ? "HF_HUB_OFFLINE forbids a download. Unset it" : null;
        pinned = asked.isPinned() ? asked : asked.at(resolve(expected));
    }

    public HubName pinned() {
        return pinned;
    }

    public Path folder() {
        return cache.snapshot(pinned.revision());
    }

    /** Downloads the file unless it is cached. False if there is none, or none in the cache while offline. */
    public boolean fetch(String path) {
        if (isCached(path)) {
            return true;
        }
        Optional<RemoteFile> found = describe(path);
        if (found.isEmpty()) {
            return false;
        }
        try {
            cache.store(found.get(), partial -> client.download(found.get(), partial));
            return true;
        } catch (HubUnavailableException failure) {
            throw brokeOff(failure);
        } catch (IOException unwritable) {
            if (Thread.currentThread().isInterrupted()) {
                throw new CancellationException("The download was interrupted");
            }
            throw new InvalidInputException(
                    "Cannot write to the model cache %s (%s). Make room there, or set HF_HOME to another folder."
                            .formatted(settings.cache(), unwritable),
                    unwritable);
        }
    }

    /** Like {@link #fetch}, without the download. */
    public boolean has(String path) {
        return isCached(path) || describe(path).isPresent();
    }

    /**
     * Fails if {@link #fetch} returned false for {@code path} only because it could not ask the hub.
     *
     * @param alternative ends the message, after a remedy and a comma
     */
    public void requireKnown(String path, String alternative) {
        if (unknown.contains(path)) {
            throw notCached(Files.isDirectory(folder()) ? path + " of " + asked : "'" + asked + "'", alternative);
        }
    }

    /**
     * Notes the commit and the absent files, so that the name works offline. Call it once the model is whole: until
     * then the name keeps its earlier commit, and a mirror's gaps are not taken for the model's.
     */
    public void record() {
        try {
            for (String path : absent) {
                cache.recordAbsent(pinned.revision(), path);
            }
            if (!asked.isPinned()) {
                cache.recordCommit(asked.revision(), pinned.revision());
            }
        } catch (IOException ignored) {
            // A read-only cache that has the files will do. The hub is then asked again next time.
        }
    }

    private String resolve(List<String> expected) {
        if (offline == null) {
            try {
                for (String path : expected) {
                    Optional<String> commit = client.commit(asked, path);
                    if (commit.isPresent()) {
                        reached = true;
                        return commit.get();
                    }
                }
                throw new InvalidInputException(new Refusals(settings).unknown(asked));
            } catch (HubUnavailableException failure) {
                offline = outOfReach(failure);
            }
        }
        return cache.commitOf(asked.revision())
                .orElseThrow(() -> notCached("'" + asked + "'", "or name a folder that holds the model"));
    }

    private boolean isCached(String path) {
        if (!HubCache.staysInside(path)) {
            throw new InvalidInputException(
                    "%s refers to '%s', which is not a path within the model. Use another model."
                            .formatted(asked, path.replaceAll("\\p{Cc}", "?")));
        }
        return Files.isRegularFile(folder().resolve(path));
    }

    private Optional<RemoteFile> describe(String path) {
        if (absent.contains(path) || cache.isKnownAbsent(pinned.revision(), path)) {
            return Optional.empty();
        }
        if (offline == null) {
            try {
                Optional<RemoteFile> file = client.describe(pinned, path);
                reached = true;
                if (file.isEmpty()) {
                    absent.add(path);
                }
                return file;
            } catch (HubUnavailableException failure) {
                if (reached) {
                    throw brokeOff(failure);
                }
                offline = outOfReach(failure);
            }
        }
        unknown.add(path);
        return Optional.empty();
    }

    private String outOfReach(HubUnavailableException failure) {
        return "%s is out of reach (%s). Check the network, HTTPS_PROXY and HF_ENDPOINT"
                .formatted(settings.endpoint(), failure.getMessage());
    }

    private InvalidInputException notCached(String what, String alternative) {
        return new InvalidInputException(
                "%s is not in the cache %s, and %s, %s.".formatted(what, settings.cache(), offline, alternative));
    }

    private InvalidInputException brokeOff(HubUnavailableException failure) {
        return new InvalidInputException(
                "The download of %s from %s failed (%s). Try again later: it goes on where it stopped."
                        .formatted(asked, settings.endpoint(), failure.getMessage()));
    }
}
