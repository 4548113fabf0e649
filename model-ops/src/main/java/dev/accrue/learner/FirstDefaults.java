package dev.accrue.learner;

import com.google.common.collect.Maps;
import com.google.common.io.Resources;
import dev.accrue.settings.Setting;
import java.io.IOException;
import java.io.InputStream;
import java.io.UncheckedIOException;
import java.util.HashMap;
import java.util.List;
import java.util.Map;
import java.util.Properties;

/** The values that {@code defaults=1} gives: those of release d61f327, under which its models go on. */
final class FirstDefaults {
    private static final Map<String, String> VALUES = load();

    private FirstDefaults() {}

    /** For those of the settings that the file lists. */
    static Map<String, String> of(List<Setting<?>> settings, String method, boolean paper) {
        List<String> prefixes = paper ? List.of("", method + ".", method + ".paper.") : List.of("", method + ".");
        Map<String, String> values = new HashMap<>();
        for (String prefix : prefixes) {
            for (Setting<?> setting : settings) {
                String value = VALUES.get(prefix + setting.name());
                if (value != null) {
                    values.put(setting.name(), value);
                }
            }
        }
        return values;
    }

    private static Map<String, String> load() {
        Properties values = new Properties();
        try (InputStream file = Resources.getResource(FirstDefaults.class, "defaults-1.properties")
                .openStream()) {
            values.load(file);
        } catch (IOException unreadable) {
            throw new UncheckedIOException(unreadable);
        }
        return Maps.fromProperties(values);
    }
}
