package dev.accrue.jobs.kafka;

import com.google.common.base.Splitter;
import com.google.common.collect.Iterables;
import dev.accrue.events.TombstoneEvent;
import java.nio.charset.StandardCharsets;
import java.util.Optional;
import java.util.regex.Matcher;
import java.util.regex.Pattern;
import org.jspecify.annotations.Nullable;

/** The keys of the adapters topic. Each is a part, as named here, then a slash and the model's name. */
public final class AdapterKeys {
    private static final Pattern KEY =
            Pattern.compile("(?s)(chunk/[0-9]{1,9}/[0-9]{1,9}|(?:version|release|model)/[0-9]{1,9})/(.+)");

    private AdapterKeys() {}

    public static String chunk(int version, int index) {
        return "chunk/" + version + "/" + index;
    }

    public static String version(int version) {
        return "version/" + version;
    }

    public static String release(int version) {
        return "release/" + version;
    }

    /** The number of the version that a part belongs to. */
    public static int versionOf(String part) {
        return Integer.parseInt(Iterables.get(Splitter.on('/').split(part), 1));
    }

    /** What a record with that key and no value stands for. Empty if the key is not one of Accrue's. */
    public static Optional<TombstoneEvent> tombstone(byte @Nullable [] key) {
        return Optional.ofNullable(key)
                .map(bytes -> KEY.matcher(new String(bytes, StandardCharsets.UTF_8)))
                .filter(Matcher::matches)
                .map(found -> new TombstoneEvent(found.group(2), found.group(1)));
    }
}
