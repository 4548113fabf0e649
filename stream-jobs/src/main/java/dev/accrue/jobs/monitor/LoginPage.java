package dev.accrue.jobs.monitor;

import com.google.common.base.Strings;
import com.google.common.hash.Hashing;
import io.javalin.http.Context;
import io.javalin.http.HttpStatus;
import java.nio.charset.StandardCharsets;
import java.util.Base64;
import java.util.Optional;
import java.util.stream.Stream;

/**
 * Asks for a token, and leaves a cookie that stands for it. Its addresses are relative, to work under any proxy's path.
 */
record LoginPage(HttpAccess access) {
    static final String PATH = "/login";
    static final String COOKIE = "accrue-login";

    /** Inline, because every file needs the token. */
    private static final String STYLE = ":root { color-scheme: light dark; font: 14px system-ui, sans-serif }"
            + " form { display: grid; gap: 12px; max-width: 320px; margin: 20vh auto }"
            + " input, button { padding: 6px; font: inherit }";

    private static String page(String request) {
        return """
                <!doctype html>
                <html lang="en">
                <meta charset="utf-8">
                <meta name="viewport" content="width=device-width, initial-scale=1">
                <title>Accrue</title>
                <link rel="icon" href="data:,">
                <style>%s</style>
                <form method="post" action="login">
                  <h1>Accrue</h1>
                  <label for="token">%s</label>
                  <input id="token" name="token" type="password" required autofocus>
                  <button>Log in</button>
                </form>
                """.formatted(STYLE, request);
    }

    void show(Context call) {
        show(call, "Enter the monitor's token.");
    }

    private static void show(Context call, String request) {
        String hash = Base64.getEncoder()
                .encodeToString(Hashing.sha256()
                        .hashString(STYLE, StandardCharsets.UTF_8)
                        .asBytes());
        String policy = "default-src 'none'; img-src data:; form-action 'self'; frame-ancestors 'none'";
        call.header("Content-Security-Policy", "%s; style-src 'sha256-%s'".formatted(policy, hash))
                .contentType("text/html; charset=utf-8")
                .result(page(request));
    }

    void logIn(Context call) {
        String offered = Strings.nullToEmpty(call.formParam("token"));
        Optional<Token> token = Stream.of(access.token(), access.readToken())
                .flatMap(Optional::stream)
                .filter(known -> known.is(offered))
                .findFirst();
        if (token.isEmpty() && access.token().isPresent()) {
            show(call.status(HttpStatus.UNAUTHORIZED), "That is not the token. Try again.");
            return;
        }
        // Behind a proxy that ends TLS, only the origin tells.
        boolean secure = access.tls().isPresent()
                || Strings.nullToEmpty(call.header("Origin")).startsWith("https:");
        token.ifPresent(known -> call.header(
                "Set-Cookie",
                "%s=%s; HttpOnly; SameSite=Strict%s".formatted(COOKIE, known.cookie(), secure ? "; Secure" : "")));
        call.status(HttpStatus.SEE_OTHER).header("Location", "./");
    }
}
