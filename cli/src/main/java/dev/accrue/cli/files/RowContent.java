package dev.accrue.cli.files;

import dev.accrue.events.BadEventException;
import dev.accrue.events.Content;
import dev.accrue.events.Message;
import dev.accrue.formats.Images;
import dev.accrue.jobs.Inputs;
import dev.accrue.settings.InvalidInputException;
import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.InvalidPathException;
import java.nio.file.Path;
import java.util.Base64;
import java.util.List;
import java.util.Map;
import java.util.Optional;
import org.apache.commons.lang3.StringUtils;
import org.jspecify.annotations.Nullable;

/** The text, the image or the chat of a row, ready for an event. */
public record RowContent(@Nullable String text, byte @Nullable [] image, List<Message> messages) implements Content {
    private static final long MAX_FILE = 512L << 20;
    private static final int MAX_PATH = 4096;

    public RowContent(@Nullable String text, byte @Nullable [] image) {
        this(text, image, List.of());
    }

    static RowContent of(Row row, Path source) {
        return row.messages().isEmpty() ? of(row.cells(), source) : new RowContent(null, null, row.messages());
    }

    /**
     * A cell of an image holds base64, a data URI, or a path from the folder of {@code source}.
     *
     * @throws BadEventException if there is neither, or the image cannot be used
     */
    public static RowContent of(Map<ColumnRole, String> cells, Path source) {
        String cell = cells.getOrDefault(ColumnRole.IMAGE, "");
        if (cell.isEmpty()) {
            String text = cells.getOrDefault(ColumnRole.TEXT, "");
            if (text.isEmpty()) {
                throw new BadEventException("'%s' is missing or empty. Give it a value."
                        .formatted(cells.containsKey(ColumnRole.IMAGE) ? "image" : "text"));
            }
            return new RowContent(text, null);
        }
        try {
            Optional<Path> file = cell.length() > MAX_PATH
                    ? Optional.empty()
                    : Optional.of(source.resolveSibling(cell)).filter(Files::isRegularFile);
            return new RowContent(
                    null,
                    Images.within(
                            file.isPresent() ? read(file.get()) : decoded(cell),
                            Inputs.MAX_IMAGE_BYTES,
                            Inputs.SHORTER_SIDE));
        } catch (InvalidInputException | InvalidPathException unusable) {
            throw new BadEventException(String.valueOf(unusable.getMessage()));
        }
    }

    private static byte[] read(Path file) {
        try {
            if (Files.size(file) > MAX_FILE) {
                throw new InvalidInputException("The file has over 512 MiB. Scale the image down.");
            }
            return Files.readAllBytes(file);
        } catch (IOException unreadable) {
            throw new InvalidInputException("The file cannot be read. Check its permissions.", unreadable);
        }
    }

    private static byte[] decoded(String cell) {
        try {
            return Base64.getDecoder()
                    .decode(StringUtils.deleteWhitespace(cell.replaceFirst("^data:[^,]*,", ""))
                            .replace('-', '+')
                            .replace('_', '/'));
        } catch (IllegalArgumentException other) {
            throw new InvalidInputException(
                    "The image '%s' is neither base64 nor a file that exists."
                            .formatted(StringUtils.abbreviate(cell, 80)),
                    other);
        }
    }
}
