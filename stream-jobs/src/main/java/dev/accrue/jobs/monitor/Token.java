package dev.accrue.jobs.monitor;

import com.google.common.base.CharMatcher;
import com.google.common.hash.HashCode;
import com.google.common.hash.Hashing;
import dev.accrue.settings.InvalidInputException;
import java.nio.charset.StandardCharsets;
import java.security.MessageDigest;

/** A bearer token. Only its hash is kept, so it can appear in no log or message. */
public final class Token {
    private static final int LEAST_LENGTH = 8;

    private final byte[] hash;
    private final String cookie;

    /** @param origin where it came from, for the error */
    public Token(String text, String origin) {
        String token = text.strip();
        if (token.length() < LEAST_LENGTH || !CharMatcher.inRange('!', '~').matchesAllOf(token)) {
            throw new InvalidInputException(("The token in %s must be one word of %d or more ASCII characters. "
                            + "Make one with: openssl rand -hex 32")
                    .formatted(origin, LEAST_LENGTH));
        }
        hash = sha256(token).asBytes();
        cookie = sha256("cookie " + token).toString();
    }

    /** In constant time, whatever the length of {@code offered}. */
    boolean is(String offered) {
        return MessageDigest.isEqual(hash, sha256(offered.strip()).asBytes());
    }

    /** Stands for it in a browser, which also sends cookies to other ports of the same host. */
    String cookie() {
        return cookie;
    }

    boolean hasCookie(String offered) {
        return MessageDigest.isEqual(sha256(cookie).asBytes(), sha256(offered).asBytes());
    }

    private static HashCode sha256(String text) {
        return Hashing.sha256().hashString(text, StandardCharsets.UTF_8);
    }
}
