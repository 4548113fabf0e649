package dev.accrue.jobs.monitor;

import dev.accrue.events.EventCodec;
import dev.accrue.settings.InvalidInputException;
import java.util.Locale;
import java.util.Optional;
import java.util.Set;
import java.util.stream.Collectors;
import javax.net.ssl.SSLContext;

/**
 * Where the monitor listens, and who may call it.
 *
 * @param port 0 for a free one
 * @param token allows everything; with none, which only loopback permits, nobody logs in
 * @param readToken allows only reading and predicting
 * @param allowedHosts the names under which clients reach it, each with the port if browsers use an unusual one
 */
public record HttpAccess(
        String host,
        int port,
        Optional<Token> token,
        Optional<Token> readToken,
        Set<String> allowedHosts,
        Optional<SSLContext> tls,
        long maxBodyBytes,
        int maxRequests) {
    public static final int MAX_REQUESTS = 1024;

    public HttpAccess {
        if (token.isEmpty() && (readToken.isPresent() || !isLoopback(host))) {
            throw new InvalidInputException("The monitor needs a token. Give --token-file, or set ACCRUE_TOKEN.");
        } else if (token.isPresent()
                && readToken
                        .filter(read -> read.hasCookie(token.get().cookie()))
                        .isPresent()) {
            throw new InvalidInputException(
                    "The read token is the same as the token, and so would allow everything. Make another.");
        } else if (maxBodyBytes < 1 || maxRequests < 1) {
            throw new InvalidInputException("--max-body and --max-requests must be at least 1.");
        }
        allowedHosts = allowedHosts.stream()
                .map(name -> name.toLowerCase(Locale.ROOT))
                .collect(Collectors.toUnmodifiableSet());
        for (String name : allowedHosts) {
            if (!name.matches("([a-z0-9._-]+|\\[[0-9a-f:]+])(:[0-9]+)?")) {
                throw new InvalidInputException(
                        "'%s' is no host name. Give --allow-host a name such as accrue.example or accrue.example:8443."
                                .formatted(name));
            }
        }
    }

    /** With no login, at a free port. */
    public static HttpAccess loopback() {
        return new HttpAccess(
                "127.0.0.1",
                0,
                Optional.empty(),
                Optional.empty(),
                Set.of(),
                Optional.empty(),
                EventCodec.LARGEST,
                MAX_REQUESTS);
    }

    public static boolean isLoopback(String name) {
        return name.matches("localhost|127(\\.[0-9]+){3}|\\[?::1]?");
    }
}
