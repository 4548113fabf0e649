package dev.accrue.hub;

import com.google.common.base.CharMatcher;
import com.google.common.primitives.Doubles;
import dev.accrue.settings.InvalidInputException;
import java.io.IOException;
import java.net.URI;
import java.net.URISyntaxException;
import java.nio.charset.StandardCharsets;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.Locale;
import java.util.Map;
import java.util.Optional;
import java.util.Set;
import java.util.stream.Stream;

/** The environment variables of {@code huggingface_hub}, each read when it is first needed. */
final class HubSettings {
    private static final int DEFAULT_TIMEOUT_MILLIS = 10_000;

    private final Map<String, String> variables;

    HubSettings(Map<String, String> variables) {
        this.variables = Map.copyOf(variables);
    }

    /** The value of the first of these variables that is set and not blank. */
    Optional<String> first(String... names) {
        return Stream.of(names)
                .map(name -> variables.getOrDefault(name, "").strip())
                .filter(value -> !value.isEmpty())
                .findFirst();
    }

    Path cache() {
        return path("HF_HUB_CACHE", "HUGGINGFACE_HUB_CACHE").orElseGet(() -> home().resolve("hub"));
    }

    boolean offline() {
        return isOn("HF_HUB_OFFLINE", "TRANSFORMERS_OFFLINE");
    }

    /** Without a slash at its end. */
    URI endpoint() {
        String text = first("HF_ENDPOINT").orElse("https://huggingface.co");
        // The value is not repeated, because it may hold a password.
        String remedy = "HF_ENDPOINT must be an address such as https://hub.example.org, with no password or query.";
        try {
            URI endpoint = new URI(CharMatcher.is('/').trimTrailingFrom(text));
            if (!Connections.isWeb(endpoint) || endpoint.getUserInfo() != null || endpoint.getQuery() != null) {
                throw new InvalidInputException(remedy);
            }
            return endpoint;
        } catch (URISyntaxException malformed) {
            throw new InvalidInputException(remedy);
        }
    }

    Optional<String> token() {
        if (isOn("HF_HUB_DISABLE_IMPLICIT_TOKEN")) {
            return Optional.empty();
        }
        Optional<String> token = first("HF_TOKEN", "HUGGING_FACE_HUB_TOKEN").or(this::storedToken);
        // The JDK's own complaint about a header would quote it.
        if (!CharMatcher.inRange('!', '~').matchesAllOf(token.orElse(""))) {
            throw new InvalidInputException(
                    "The token in HF_TOKEN or %s has a space or another stray character. Copy it again."
                            .formatted(tokenFile()));
        }
        return token;
    }

    int metadataTimeoutMillis() {
        return millis("HF_HUB_ETAG_TIMEOUT");
    }

    int downloadTimeoutMillis() {
        return millis("HF_HUB_DOWNLOAD_TIMEOUT");
    }

    Optional<Path> path(String... names) {
        return first(names)
                .map(text -> text.equals("~") || text.startsWith("~/") ? userHome() + text.substring(1) : text)
                .map(text -> Path.of(text).toAbsolutePath().normalize());
    }

    private Optional<String> storedToken() {
        try {
            return Optional.of(Files.readString(tokenFile(), StandardCharsets.ISO_8859_1)
                            .strip())
                    .filter(token -> !token.isEmpty());
        } catch (IOException absent) {
            return Optional.empty();
        }
    }

    private Path tokenFile() {
        return path("HF_TOKEN_PATH").orElseGet(() -> home().resolve("token"));
    }

    private Path home() {
        return path("HF_HOME")
                .orElseGet(() -> path("XDG_CACHE_HOME")
                        .orElseGet(() -> Path.of(userHome(), ".cache").toAbsolutePath())
                        .resolve("huggingface"));
    }

    /** Python prefers the variable, where Java prefers the system's list of users. */
    private String userHome() {
        return first("HOME").orElseGet(() -> System.getProperty("user.home"));
    }

    private boolean isOn(String... names) {
        return Set.of("1", "on", "yes", "true").contains(first(names).orElse("").toLowerCase(Locale.ROOT));
    }

    private int millis(String name) {
        Double seconds = Doubles.tryParse(first(name).orElse("0"));
        if (seconds == null || !(seconds >= 0)) {
            throw new InvalidInputException("%s must be a number of seconds, such as 30.".formatted(name));
        }
        return seconds == 0 ? DEFAULT_TIMEOUT_MILLIS : (int) Math.min(Integer.MAX_VALUE, Math.ceil(seconds * 1000));
    }
}
