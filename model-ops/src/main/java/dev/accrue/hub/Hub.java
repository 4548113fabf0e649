package dev.accrue.hub;

import java.time.Duration;
import java.util.List;
import java.util.Map;

/** The hub and the cache that a set of environment variables points to. */
public final class Hub {
    private final HubSettings settings;
    private final Sleeper sleeper;

    interface Sleeper {
        void sleep(Duration wait) throws InterruptedException;
    }

    public Hub(Map<String, String> variables) {
        this(variables, wait -> Thread.sleep(wait.toMillis()));
    }

    Hub(Map<String, String> variables, Sleeper sleeper) {
        settings = new HubSettings(variables);
        this.sleeper = sleeper;
    }

    /**
     * The commit that {@code name} stands for: the hub's, or the cache's while the hub is out of reach.
     *
     * @param expected files of which the model should have one; a mirror tells the commit only along with a file
     */
    public Snapshot open(HubName name, List<String> expected, DownloadListener listener) {
        return new Snapshot(name, expected, settings, new HubClient(settings, listener, sleeper));
    }
}
