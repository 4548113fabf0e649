package dev.accrue.hub;

import com.google.common.primitives.Longs;
import dev.accrue.settings.InvalidInputException;
import java.io.IOException;
import java.net.HttpURLConnection;
import java.time.Duration;
import java.util.Objects;
import java.util.Set;
import java.util.regex.Matcher;
import java.util.regex.Pattern;

/** What the hub's error replies mean. Their own text is never repeated, since it may quote the token. */
final class Refusals {
    private static final Set<Integer> PASSING = Set.of(408, 429, 500, 502, 503, 504);
    private static final Pattern RATE_LIMIT_RESET = Pattern.compile("\\bt=(\\d{1,9})");

    private final HubSettings settings;

    Refusals(HubSettings settings) {
        this.settings = settings;
    }

    /** Whether the reply says no more than that the file is not there. A mirror may give no error code. */
    static boolean isAbsence(HttpURLConnection reply) throws IOException {
        return reply.getResponseCode() == 404 && Set.of("", "EntryNotFound").contains(code(reply));
    }

    /** Throws {@link HubUnavailableException} for an error that may pass, and else {@link InvalidInputException}. */
    void requireSuccess(HttpURLConnection reply, HubName model) throws IOException {
        int status = reply.getResponseCode();
        if (status < 0) {
            throw new HubUnavailableException("its reply is not HTTP");
        }
        if (PASSING.contains(status)) {
            throw new HubUnavailableException(
                    status == 429 ? "it limits the rate of requests (HTTP 429)" : "it answers HTTP " + status,
                    askedWait(reply));
        }
        if (status >= 400) {
            throw new InvalidInputException(explain(status, code(reply), model));
        }
    }

    String unknown(HubName model) {
        return "'%s' is neither a folder nor a model that %s offers. Check the spelling. %s"
                .formatted(
                        model,
                        settings.endpoint(),
                        settings.token().isPresent()
                                ? "If the model is private, check that your token is valid and may read it."
                                : "If the model is private, set HF_TOKEN.");
    }

    private String explain(int status, String code, HubName model) {
        if (code.equals("GatedRepo")) {
            return "%s is gated. Accept its terms at %s/%s, and set HF_TOKEN to a token of that account."
                    .formatted(model.repository(), settings.endpoint(), model.repository());
        }
        if (code.equals("RevisionNotFound")) {
            return "%s has no revision '%s'. Put one of its branches, tags or commits after the @."
                    .formatted(model.repository(), model.revision());
        }
        return switch (status) {
            // The hub does not tell a private model from a mistyped one.
            case 401, 404 -> unknown(model);
            case 403 ->
                "%s denies access to '%s' (HTTP 403). Check the spelling, and that HF_TOKEN may read that model."
                        .formatted(settings.endpoint(), model);
            case 407 -> "The proxy wants a login. Set HTTPS_PROXY to http://USER:PASSWORD@HOST:PORT.";
            default ->
                "%s answers HTTP %d for '%s'. Check the name and HF_ENDPOINT."
                        .formatted(settings.endpoint(), status, model);
        };
    }

    private static String code(HttpURLConnection reply) {
        return header(reply, "X-Error-Code");
    }

    private static Duration askedWait(HttpURLConnection reply) throws IOException {
        // Every reply says when the limit is next reset, but only a 429 has to wait for that.
        Matcher reset = RATE_LIMIT_RESET.matcher(reply.getResponseCode() == 429 ? header(reply, "RateLimit") : "");
        Long seconds = Longs.tryParse(reset.find() ? reset.group(1) : header(reply, "Retry-After"));
        return Duration.ofSeconds(seconds == null ? 0 : seconds);
    }

    /** Empty if the reply has none. */
    static String header(HttpURLConnection reply, String name) {
        return Objects.requireNonNullElse(reply.getHeaderField(name), "").strip();
    }
}
