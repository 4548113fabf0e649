package dev.accrue.cli;

import com.fasterxml.jackson.databind.JsonNode;
import com.fasterxml.jackson.databind.json.JsonMapper;
import dev.accrue.cli.files.Rows;
import dev.accrue.jobs.settings.PropertyFiles;
import dev.accrue.settings.InvalidInputException;
import java.io.IOException;
import java.nio.file.Path;
import java.util.Map;
import java.util.TreeMap;
import java.util.stream.Collectors;
import org.apache.commons.lang3.StringUtils;

/** Settings from a file of KEY=VALUE lines, or from a JSON object. */
final class ConfigFile {
    private ConfigFile() {}

    static Map<String, String> read(Path file) {
        try {
            String text = Rows.text(file);
            Map<String, String> settings = new TreeMap<>();
            if (text.startsWith("{")) {
                new JsonMapper()
                        .readTree(text)
                        .properties()
                        .forEach(entry -> settings.put(entry.getKey(), value(entry.getValue())));
            } else {
                settings.putAll(PropertyFiles.parse(text));
            }
            return settings;
        } catch (IOException | IllegalArgumentException unreadable) {
            throw new InvalidInputException(
                    "Cannot read the settings in %s (%s). Give a file of KEY=VALUE lines, or a JSON object."
                            .formatted(file, StringUtils.substringBefore(unreadable.toString(), "\n")),
                    unreadable);
        }
    }

    private static String value(JsonNode node) {
        return node.isArray()
                ? node.valueStream().map(JsonNode::asText).collect(Collectors.joining(","))
                : node.asText();
    }
}
