package dev.accrue.events;

import com.fasterxml.jackson.databind.JsonNode;
import com.fasterxml.jackson.databind.json.JsonMapper;
import com.fasterxml.jackson.databind.node.MissingNode;
import java.io.IOException;
import java.net.URI;
import java.net.URLEncoder;
import java.net.http.HttpClient;
import java.net.http.HttpRequest;
import java.net.http.HttpResponse;
import java.nio.charset.StandardCharsets;
import java.time.Duration;
import java.util.List;
import java.util.Map;
import java.util.Optional;
import java.util.function.UnaryOperator;
import javax.net.ssl.SSLContext;
import javax.net.ssl.SSLException;
import org.apache.avro.Schema;
import org.jspecify.annotations.Nullable;

/** Calls the REST API of a Confluent-compatible schema registry. Safe to share between threads. */
final class RegistryClient {
    private static final String MEDIA_TYPE = "application/vnd.schemaregistry.v1+json";
    private static final JsonMapper MAPPER = new JsonMapper();
    private static final Duration LONGEST_CALL = Duration.ofSeconds(10);
    private static final int ROUNDS = 5;

    private final List<URI> servers;
    private final Map<String, String> headers;
    private final HttpClient http;

    /** The body is a missing node if it is no JSON. */
    private record Answer(int status, JsonNode body) {
        int code() {
            return body.path("error_code").asInt();
        }

        /** The registry's own codes have five digits. A plain 404 is from a route or a URL that does not exist. */
        boolean lacks() {
            return status == 404 && code() / 100 == 404;
        }

        /** The login is good, but has no right to this. A proxy's 403 has no code. */
        boolean withholds() {
            return status == 403 && (code() == 403 || code() / 100 == 403);
        }
    }

    RegistryClient(List<URI> servers, Map<String, String> headers, @Nullable SSLContext tls) {
        this.servers = servers;
        this.headers = headers;
        HttpClient.Builder builder =
                HttpClient.newBuilder().version(HttpClient.Version.HTTP_1_1).connectTimeout(LONGEST_CALL);
        http = (tls == null ? builder : builder.sslContext(tls)).build();
    }

    /** Throws unless a registry answers at the URL, and knows the login. That may have no right to this schema. */
    void check() {
        String path = "/schemas/ids/1";
        Answer answer = call(path, HttpRequest.Builder::GET);
        if (!answer.withholds()) {
            content(answer, path);
        }
    }

    /**
     * What a record refers to, or empty if the registry has no such thing.
     *
     * @throws BadEventException if a registry that works refuses just this, which no restart would change
     */
    Optional<JsonNode> get(String path) {
        Answer answer = call(path, HttpRequest.Builder::GET);
        if (answer.withholds()) {
            throw new BadEventException(
                    "Accrue's login may not read %s in the registry. Give it that right, and send the record again."
                            .formatted(path));
        } else if (answer.status() >= 400 && answer.status() != 401 && !answer.lacks()) {
            check();
            throw new BadEventException("The registry answers %s with %d. %s"
                    .formatted(
                            path,
                            answer.status(),
                            path.startsWith("/schemas/guids/")
                                    ? "It may know no GUIDs, so send the schema's id."
                                    : "Write with the registry that Accrue reads."));
        }
        return content(answer, path);
    }

    Optional<JsonNode> post(String path, Schema schema) {
        String body = MAPPER.createObjectNode().put("schema", schema.toString()).toString();
        Answer answer = call(
                path,
                request -> request.header("Content-Type", MEDIA_TYPE).POST(HttpRequest.BodyPublishers.ofString(body)));
        if (answer.withholds()) {
            throw failure("denies the login %s. Give it the right to read and write that subject.".formatted(path));
        }
        return content(answer, path);
    }

    static String segment(String name) {
        return URLEncoder.encode(name, StandardCharsets.UTF_8).replace("+", "%20");
    }

    private Answer call(String path, UnaryOperator<HttpRequest.Builder> method) {
        String fault = "";
        String remedy = "that it runs";
        for (int attempt = 0; attempt < ROUNDS * servers.size(); attempt++) {
            String server = servers.get(attempt % servers.size()).toString().replaceFirst("/+$", "");
            HttpRequest.Builder request = HttpRequest.newBuilder(URI.create(server + path))
                    .timeout(LONGEST_CALL)
                    .header("Accept", MEDIA_TYPE + ", application/json");
            headers.forEach(request::header);
            try {
                Thread.sleep(200L * (attempt / servers.size()));
                HttpResponse<byte[]> answer =
                        http.send(method.apply(request).build(), HttpResponse.BodyHandlers.ofByteArray());
                if (answer.statusCode() < 500 && answer.statusCode() != 429) {
                    return new Answer(answer.statusCode(), json(answer.body()));
                }
                fault = "status " + answer.statusCode();
            } catch (IOException silent) {
                fault = silent.getClass().getSimpleName();
                remedy = silent instanceof SSLException ? "the settings schema.registry.ssl.*" : remedy;
            } catch (InterruptedException stopping) {
                Thread.currentThread().interrupt();
                break;
            }
        }
        throw failure("does not answer (%s). Check schema.registry.url, and %s.".formatted(fault, remedy));
    }

    private static JsonNode json(byte[] body) {
        try {
            return MAPPER.readTree(body);
        } catch (IOException page) {
            return MissingNode.getInstance();
        }
    }

    private Optional<JsonNode> content(Answer answer, String path) {
        if (answer.status() == 401 || answer.status() == 403) {
            throw failure("refused the login. Check basic.auth.user.info or bearer.auth.token.");
        } else if (answer.status() == 200 && answer.body().isObject()) {
            return Optional.of(answer.body());
        } else if (answer.lacks()) {
            return Optional.empty();
        }
        throw failure("answers %s with %d (%.300s). Check schema.registry.url, and any schema that is registered there."
                .formatted(path, answer.status(), answer.body().path("message").asText("no reason")));
    }

    RegistryException failure(String what) {
        return new RegistryException("The schema registry at %s %s".formatted(servers.get(0), what));
    }
}
