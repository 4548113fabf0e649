package dev.accrue.cli;

import com.google.common.base.Strings;
import dev.accrue.jobs.monitor.Token;
import dev.accrue.settings.InvalidInputException;
import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.nio.file.StandardCopyOption;
import java.nio.file.attribute.PosixFilePermissions;
import java.security.SecureRandom;
import java.util.HexFormat;
import java.util.Optional;
import java.util.function.Consumer;
import org.apache.commons.lang3.StringUtils;
import org.jspecify.annotations.Nullable;

/** Finds or makes the monitor's tokens. */
final class TokenFiles {
    private static final String OWN = "monitor.token";
    private static final int TOKEN_BYTES = 32;

    private TokenFiles() {}

    /** From the file, or else from the environment variable. An empty variable counts as none. */
    static Optional<Token> given(@Nullable Path file, String variable) {
        return file != null
                ? Optional.of(read(file))
                : Optional.ofNullable(Strings.emptyToNull(System.getenv(variable)))
                        .map(text -> new Token(text, variable));
    }

    /** The one in {@code dir}, which is made and shown if it is not there yet. */
    static Token own(Path dir, Consumer<String> user) {
        Path file = dir.resolve(OWN).toAbsolutePath();
        if (Files.exists(file)) {
            user.accept("The monitor's token is in " + file);
            return read(file);
        }
        byte[] random = new byte[TOKEN_BYTES];
        new SecureRandom().nextBytes(random);
        String token = HexFormat.of().formatHex(random);
        try {
            Path next = Files.createTempFile(
                    Files.createDirectories(dir),
                    OWN,
                    null,
                    PosixFilePermissions.asFileAttribute(PosixFilePermissions.fromString("rw-------")));
            Files.move(Files.writeString(next, token + "\n"), file, StandardCopyOption.ATOMIC_MOVE);
            user.accept(
                    "Made the monitor's token, and stored it in %s. It is shown only now: %s".formatted(file, token));
        } catch (IOException unwritable) {
            user.accept(
                    "Cannot store a token in %s, so this one ends with the process; give --token-file to keep one: %s"
                            .formatted(dir, token));
        }
        return new Token(token, file.toString());
    }

    private static Token read(Path file) {
        try {
            return new Token(StringUtils.stripStart(Files.readString(file), "\uFEFF"), file.toString());
        } catch (IOException unreadable) {
            throw new InvalidInputException(
                    "Cannot read a token from %s (%s). Name a text file that holds one.".formatted(file, unreadable),
                    unreadable);
        }
    }
}
