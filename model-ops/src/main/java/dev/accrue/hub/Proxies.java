package dev.accrue.hub;

import com.google.common.base.CharMatcher;
import com.google.common.base.Splitter;
import dev.accrue.settings.InvalidInputException;
import java.io.IOException;
import java.net.Authenticator;
import java.net.HttpURLConnection;
import java.net.InetSocketAddress;
import java.net.PasswordAuthentication;
import java.net.Proxy;
import java.net.URI;
import java.net.URISyntaxException;
import java.util.Locale;
import java.util.Optional;
import org.jspecify.annotations.Nullable;

/** Applies {@code HTTPS_PROXY}, {@code HTTP_PROXY}, {@code ALL_PROXY} and {@code NO_PROXY}, which the JDK ignores. */
final class Proxies {
    private static final String BARRED_SCHEMES = "jdk.http.auth.tunneling.disabledSchemes";

    private Proxies() {}

    /** Not yet connected. Without any of the variables, the JVM's own proxy settings hold. */
    static HttpURLConnection open(URI target, HubSettings settings) throws IOException {
        String variable = target.getScheme().toLowerCase(Locale.ROOT) + "_proxy";
        Optional<String> given = settings.first(variable, variable.toUpperCase(Locale.ROOT), "all_proxy", "ALL_PROXY");
        if (given.isEmpty()) {
            return (HttpURLConnection) target.toURL().openConnection();
        }
        if (isExempt(target, settings.first("no_proxy", "NO_PROXY").orElse(""))) {
            return (HttpURLConnection) target.toURL().openConnection(Proxy.NO_PROXY);
        }
        URI proxy = parse(given.get(), variable.toUpperCase(Locale.ROOT));
        String login = proxy.getUserInfo();
        if (login != null) {
            // The JDK sends no password to an HTTPS proxy unless told to, and reads this before its first connection.
            System.getProperties().putIfAbsent(BARRED_SCHEMES, "");
        }
        var address = InetSocketAddress.createUnresolved(proxy.getHost(), Connections.port(proxy));
        var connection = (HttpURLConnection) target.toURL().openConnection(new Proxy(Proxy.Type.HTTP, address));
        if (login != null) {
            connection.setAuthenticator(authenticator(login));
        }
        return connection;
    }

    /** An entry covers its subdomains, and may name a port. */
    static boolean isExempt(URI target, String exemptions) {
        String host = "." + CharMatcher.anyOf("[]").removeFrom(target.getHost()).toLowerCase(Locale.ROOT);
        return Splitter.on(',')
                .trimResults()
                .omitEmptyStrings()
                .splitToStream(CharMatcher.anyOf("[]").removeFrom(exemptions).toLowerCase(Locale.ROOT))
                .map(entry -> "." + CharMatcher.anyOf("*.").trimLeadingFrom(entry))
                .anyMatch(suffix -> suffix.equals(".")
                        || host.endsWith(suffix)
                        || (host + ":" + Connections.port(target)).endsWith(suffix));
    }

    private static URI parse(String text, String variable) {
        // The value is not repeated, because it may hold a password.
        String remedy = "Set %s to an address of the form http://[USER:PASSWORD@]HOST:PORT.".formatted(variable);
        try {
            URI proxy = new URI(text.contains("://") ? text : "http://" + text);
            if (!"http".equalsIgnoreCase(proxy.getScheme()) || !Connections.isWeb(proxy)) {
                throw new InvalidInputException("Only HTTP proxies are supported. " + remedy);
            }
            return proxy;
        } catch (URISyntaxException malformed) {
            throw new InvalidInputException("The proxy's address is malformed. " + remedy);
        }
    }

    private static Authenticator authenticator(String login) {
        String[] parts = login.split(":", 2);
        return new Authenticator() {
            @Override
            protected @Nullable PasswordAuthentication getPasswordAuthentication() {
                return getRequestorType() == RequestorType.PROXY
                        ? new PasswordAuthentication(parts[0], (parts.length > 1 ? parts[1] : "").toCharArray())
                        : null;
            }
        };
    }
}
