package dev.accrue.cli;

import com.fasterxml.jackson.databind.PropertyNamingStrategies;
import com.fasterxml.jackson.databind.json.JsonMapper;
import com.google.common.io.MoreFiles;
import dev.accrue.settings.InvalidInputException;
import java.io.IOException;
import java.nio.file.AccessDeniedException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.Optional;
import org.jspecify.annotations.Nullable;
import picocli.CommandLine.Option;

/** Where a command's figures go as JSON. */
public final class ReportOption {
    public static final JsonMapper MAPPER = JsonMapper.builder()
            .propertyNamingStrategy(PropertyNamingStrategies.SNAKE_CASE)
            .build();

    @Option(names = "--report", paramLabel = "FILE", description = "Also write the figures to this file, as JSON.")
    private @Nullable Path file;

    /** Call before the work, so that a wrong path does not cost it. */
    public void requireWritable() {
        if (file != null) {
            requireWritable(file);
        }
    }

    /** The file if its name ends in .html; no JSON is then written. */
    Optional<Path> takeIfHtml() {
        Optional<Path> page =
                Optional.ofNullable(file).filter(named -> named.toString().matches("(?i).*\\.html?"));
        file = page.isPresent() ? null : file;
        return page;
    }

    static void requireNew(Path file) {
        if (Files.exists(file)) {
            throw new InvalidInputException("%s exists. Name a new file.".formatted(file));
        }
        requireWritable(file);
    }

    static void requireWritable(Path file) {
        try {
            MoreFiles.createParentDirectories(file);
            if (Files.isDirectory(file)
                    || !Files.isWritable(
                            Files.exists(file) ? file : file.toAbsolutePath().getParent())) {
                throw new AccessDeniedException(file.toString());
            }
        } catch (IOException unwritable) {
            throw new InvalidInputException(
                    "Cannot write to %s. Name a file that you may write.".formatted(file), unwritable);
        }
    }

    /** Writes a record's components, named in snake case. */
    public void write(Record figures) throws IOException {
        if (file != null) {

            Files.writeString(file, MAPPER.writerWithDefaultPrettyPrinter().writeValueAsString(figures) + "\n");
        }
    }
}
