package dev.accrue.hub;

import com.google.common.base.Suppliers;
import dev.accrue.settings.InvalidInputException;
import java.io.IOException;
import java.net.HttpURLConnection;
import java.net.URI;
import java.net.URISyntaxException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.List;
import java.util.Set;
import java.util.function.Supplier;
import java.util.stream.Stream;
import javax.net.ssl.HttpsURLConnection;
import javax.net.ssl.SSLSocketFactory;

/**
 * Sends requests and follows their redirects, so that the token goes to the hub alone. It uses {@link
 * HttpURLConnection}, because {@code java.net.http} has no timeout for a body that stalls.
 */
final class Connections {
    /** A large file's hash, on the hub's redirect to where it is stored. */
    static final String LINKED_HASH = "X-Linked-Etag";

    private static final Set<Integer> REDIRECTS = Set.of(301, 302, 303, 307, 308);
    private static final int MOST_REDIRECTS = 10;

    private final HubSettings settings;
    private final Supplier<SSLSocketFactory> sockets = Suppliers.memoize(this::trustedSockets);

    Connections(HubSettings settings) {
        this.settings = settings;
    }

    /** The first reply that describes the file, which may be a redirect. */
    HttpURLConnection head(URI file) throws IOException {
        return follow("HEAD", file, 0, settings.metadataTimeoutMillis());
    }

    /** Asks for the bytes from {@code offset} on. */
    HttpURLConnection get(URI file, long offset) throws IOException {
        return follow("GET", file, offset, settings.downloadTimeoutMillis());
    }

    static boolean isWeb(URI address) {
        return (isSecure(address) || "http".equalsIgnoreCase(address.getScheme()))
                && address.getHost() != null
                && address.getPort() < 1 << 16;
    }

    static int port(URI address) {
        return address.getPort() >= 0 ? address.getPort() : isSecure(address) ? 443 : 80;
    }

    private static boolean isSecure(URI address) {
        return "https".equalsIgnoreCase(address.getScheme());
    }

    private HttpURLConnection follow(String method, URI file, long offset, int timeoutMillis) throws IOException {
        URI target = file;
        for (int redirects = 0; redirects <= MOST_REDIRECTS; redirects++) {
            HttpURLConnection reply = prepare(target, timeoutMillis);
            reply.setRequestMethod(method);
            if (offset > 0) {
                reply.setRequestProperty("Range", "bytes=" + offset + "-");
            }
            // Without this, a proxy's refusal to connect would pass for the hub's reply.
            reply.connect();
            if (!REDIRECTS.contains(reply.getResponseCode())
                    || (method.equals("HEAD") && reply.getHeaderField(LINKED_HASH) != null)) {
                return reply;
            }
            String location = reply.getHeaderField("Location");
            if (method.equals("GET")) {
                reply.disconnect();
            }
            target = redirected(target, location == null ? "" : location);
        }
        throw new InvalidInputException("%s redirects without end. Check HF_ENDPOINT.".formatted(settings.endpoint()));
    }

    private HttpURLConnection prepare(URI target, int timeoutMillis) throws IOException {
        HttpURLConnection request = Proxies.open(target, settings);
        if (request instanceof HttpsURLConnection secure) {
            secure.setSSLSocketFactory(sockets.get());
        }
        request.setInstanceFollowRedirects(false);
        request.setUseCaches(false);
        request.setConnectTimeout(timeoutMillis);
        request.setReadTimeout(timeoutMillis);
        request.setRequestProperty("User-Agent", "accrue");
        request.setRequestProperty("Accept", "*/*");
        // Sizes and ranges then count the file's own bytes.
        request.setRequestProperty("Accept-Encoding", "identity");
        if (isHub(target)) {
            settings.token().ifPresent(token -> request.setRequestProperty("Authorization", "Bearer " + token));
        }
        return request;
    }

    private boolean isHub(URI target) {
        URI hub = settings.endpoint();
        return isSecure(target) == isSecure(hub)
                && target.getHost().equalsIgnoreCase(hub.getHost())
                && port(target) == port(hub);
    }

    /** A location stays out of messages, since its query may grant access. */
    private URI redirected(URI from, String location) {
        String refusal = "%s redirects to an address that is malformed or not secure. Check HF_ENDPOINT."
                .formatted(settings.endpoint());
        try {
            URI to = from.resolve(new URI(location));
            if (location.isEmpty() || !isWeb(to) || (isSecure(from) && !isSecure(to))) {
                throw new InvalidInputException(refusal);
            }
            return to;
        } catch (URISyntaxException malformed) {
            throw new InvalidInputException(refusal);
        }
    }

    private SSLSocketFactory trustedSockets() {
        List<Path> bundles = Stream.of("SSL_CERT_FILE", "REQUESTS_CA_BUNDLE", "CURL_CA_BUNDLE")
                .flatMap(name -> settings.path(name).stream())
                .filter(bundle -> !Files.isDirectory(bundle))
                .distinct()
                .toList();
        return bundles.isEmpty() ? HttpsURLConnection.getDefaultSSLSocketFactory() : Certificates.trusting(bundles);
    }
}
