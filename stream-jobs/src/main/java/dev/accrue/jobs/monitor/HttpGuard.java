package dev.accrue.jobs.monitor;

import com.google.common.base.Strings;
import com.google.common.net.InetAddresses;
import io.javalin.http.Context;
import io.javalin.http.ForbiddenResponse;
import io.javalin.http.HandlerType;
import io.javalin.http.ServiceUnavailableResponse;
import io.javalin.http.UnauthorizedResponse;
import java.nio.charset.StandardCharsets;
import java.util.Base64;
import java.util.Locale;
import java.util.concurrent.Semaphore;
import java.util.regex.Pattern;
import org.apache.commons.lang3.StringUtils;

/** Runs before every route. It refuses by default, so a new route needs the token unless it is listed here. */
final class HttpGuard {
    static final String HEALTH = "/healthz";

    /** The POST routes that the read token allows. */
    private static final Pattern PREDICTING = Pattern.compile(String.join(
            "|",
            "/api/predict(/batch)?",
            "/v1/(completions|chat/completions|embeddings)",
            "/models/[^/]+",
            "/v2/models/[^/]+(/versions/[^/]+)?/infer",
            "/label-studio/[^/]+/(setup|predict)"));

    private static final String ADMITTED = "admitted";

    private final HttpAccess access;
    private final Semaphore room;

    HttpGuard(HttpAccess access) {
        this.access = access;
        room = new Semaphore(access.maxRequests());
    }

    void before(Context call) {
        call.header("Content-Security-Policy", "default-src 'self'; img-src 'self' data:; frame-ancestors 'none'")
                .header("X-Content-Type-Options", "nosniff")
                .header("Cache-Control", "private, no-cache");
        requireOwnSite(call);
        if (call.path().equals(HEALTH) || call.path().equals(LoginPage.PATH)) {
            return;
        }
        access.token().ifPresent(token -> requireToken(call, token));
        if (!room.tryAcquire()) {
            call.header("Retry-After", "1");
            throw new ServiceUnavailableResponse(
                    "The monitor is answering %d requests, which is its limit. Try again, or raise --max-requests."
                            .formatted(access.maxRequests()));
        }
        call.attribute(ADMITTED, true);
    }

    /** Also runs for a call that has failed, and only once an asynchronous one has been answered. */
    void after(Context call) {
        if (call.attribute(ADMITTED) != null) {
            room.release();
        }
    }

    /** No other site's page may make a visitor's browser call the API, not even by pointing its own name here. */
    private void requireOwnSite(Context call) {
        String named = String.valueOf(call.host()).toLowerCase(Locale.ROOT);
        if (!isOwnName(withoutPort(named))) {
            throw new ForbiddenResponse(
                    "This monitor does not answer under that name. Start it with --allow-host NAME.");
        }
        String origin = call.header("Origin");
        String site = origin == null ? named : origin.toLowerCase(Locale.ROOT).replaceFirst("^https?://", "");
        if (!site.equals(named) && !access.allowedHosts().contains(site)) {
            throw new ForbiddenResponse(
                    "Pages of other sites may not call this API. Behind a proxy, start it with --allow-host NAME.");
        }
    }

    /** Off loopback the token is the guard, so any name will do until some are listed. An address cannot be rebound. */
    private boolean isOwnName(String name) {
        boolean isOpen = !HttpAccess.isLoopback(access.host());
        return HttpAccess.isLoopback(name)
                || access.allowedHosts().stream().map(HttpGuard::withoutPort).anyMatch(name::equals)
                || (isOpen && (access.allowedHosts().isEmpty() || InetAddresses.isUriInetAddress(name)));
    }

    private static String withoutPort(String authority) {
        return authority.replaceFirst(":[0-9]+$", "");
    }

    private void requireToken(Context call, Token token) {
        if (shows(call, token)) {
            return;
        } else if (access.readToken().filter(read -> shows(call, read)).isEmpty()) {
            call.header("WWW-Authenticate", "Bearer");
            throw new UnauthorizedResponse("Send the monitor's token as 'Authorization: Bearer TOKEN'.");
        }
        boolean reads = call.method().equals(HandlerType.GET) || call.method().equals(HandlerType.HEAD);
        if (!reads && !PREDICTING.matcher(call.path()).matches()) {
            throw new ForbiddenResponse("This token may only read and predict.");
        }
    }

    private static boolean shows(Context call, Token token) {
        String header = Strings.nullToEmpty(call.header("Authorization"));
        String scheme = "Bearer ";
        return header.regionMatches(true, 0, scheme, 0, scheme.length())
                ? token.is(header.substring(scheme.length()))
                : token.is(basicPassword(header))
                        || token.hasCookie(Strings.nullToEmpty(call.cookie(LoginPage.COOKIE)));
    }

    /** Label Studio has only Basic authentication. Empty for any other header. */
    private static String basicPassword(String header) {
        try {
            byte[] pair = Base64.getDecoder().decode(StringUtils.substringAfter(header, "Basic "));
            return StringUtils.substringAfter(new String(pair, StandardCharsets.UTF_8), ':');
        } catch (IllegalArgumentException malformed) {
            return "";
        }
    }
}
