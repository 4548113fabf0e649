package dev.accrue.hub;

import java.time.Duration;

/** Hears of downloads, on the thread that asked for them. A file that the cache has is not reported. */
@FunctionalInterface
public interface DownloadListener {
    DownloadListener NONE = (file, done, total) -> {};

    /**
     * Called when a file starts, and whenever more of it has arrived.
     *
     * @param done bytes so far; a resumed download starts above 0, and one that starts over falls back to 0
     * @param total bytes in all, or -1 if the hub does not say
     */
    void progress(String file, long done, long total);

    /** A request failed, and will be repeated after {@code wait}. */
    default void retrying(String reason, Duration wait) {}
}
