package dev.accrue.jobs.backbones;

import com.google.common.base.Splitter;
import java.util.List;
import java.util.Map;

/** The key {@code backbone} of a settings file or of {@code --set}, which is another way to give {@code --backbone}. */
public final class BackboneSetting {
    private static final String KEY = "backbone";

    private BackboneSetting() {}

    /** Removes the key from {@code settings}, and returns its list, unless {@code options} outrank it. */
    public static List<String> take(Map<String, String> settings, List<String> options) {
        String listed = settings.remove(KEY);
        return listed == null || !options.isEmpty()
                ? List.copyOf(options)
                : Splitter.on(',').trimResults().omitEmptyStrings().splitToList(listed);
    }
}
