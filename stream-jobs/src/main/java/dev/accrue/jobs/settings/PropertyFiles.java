package dev.accrue.jobs.settings;

import com.google.common.base.CharMatcher;
import com.google.common.collect.Maps;
import dev.accrue.settings.InvalidInputException;
import java.io.IOException;
import java.io.StringReader;
import java.nio.charset.StandardCharsets;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.Map;
import java.util.Properties;

/** Files of KEY=VALUE lines, as Java reads them, in UTF-8 or as Windows saves them. */
public final class PropertyFiles {
    private PropertyFiles() {}

    public static Map<String, String> read(Path file) {
        try {
            byte[] bytes = Files.readAllBytes(file);
            boolean wide = bytes.length > 1 && (bytes[0] & 0xFE) == 0xFE;
            return parse(new String(bytes, wide ? StandardCharsets.UTF_16 : StandardCharsets.UTF_8));
        } catch (IOException | IllegalArgumentException unreadable) {
            throw new InvalidInputException(
                    "Cannot read %s (%s). Give a file of KEY=VALUE lines.".formatted(file, unreadable), unreadable);
        }
    }

    public static Map<String, String> parse(String text) throws IOException {
        Properties lines = new Properties();
        lines.load(new StringReader(CharMatcher.is('\uFEFF').trimLeadingFrom(text)));
        return Maps.fromProperties(lines);
    }
}
