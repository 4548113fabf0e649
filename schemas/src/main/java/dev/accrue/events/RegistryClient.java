package dev.accrue.events;

import com.fasterxml.jackson.databind.JsonNode;
import com.fasterxml.jackson.databind.json.JsonMapper;
import java.io.IOException;
import java.net.URI;
import java.net.URLEncoder;
import java.net.http.HttpClient;
import java.net.http.HttpRequest;
import java.net.http.HttpResponse;
import java.nio.charset.StandardCharsets;
import java.time.Duration;
import java.util.List;
import java.util.Optional;
import java.util.function.UnaryOperator;
import org.apache.avro.Schema;
import org.jspecify.annotations.Nullable;

/** Calls the REST API of a Confluent-compatible schema registry. Safe to share between threads. */
final class RegistryClient {
    private static final String MEDIA_TYPE = "application/vnd.schemaregistry.v1+json";
    private static final JsonMapper MAPPER = new JsonMapper();
    private static final Duration LONGEST_CALL = Duration.ofSeconds(10);
    private static final int ROUNDS = 5;

    private final List<URI> servers;
    private final @Nullable String authorization;
    private final HttpClient http = HttpClient.newBuilder()
            .version(HttpClient.Version.HTTP_1_1)
            .connectTimeout(LONGEST_CALL)
            .build();

    RegistryClient(List<URI> servers, @Nullable String authorization) {
        this.servers = servers;
        this.authorization = authorization;
    }

    /** Empty if the registry has no such thing. */
    Optional<JsonNode> get(String path) {
        return call(path, HttpRequest.Builder::GET);
    }

    Optional<JsonNode> post(String path, Schema schema) {
        String body = MAPPER.createObjectNode().put("schema", schema.toString()).toString();
        return call(path, request -> request.header("Content-Type", MEDIA_TYPE)
                .POST(HttpRequest.BodyPublishers.ofString(body)));
    }

    static String segment(String name) {
        return URLEncoder.encode(name, StandardCharsets.UTF_8).replace("+", "%20");
    }

    private Optional<JsonNode> call(String path, UnaryOperator<HttpRequest.Builder> method) {
        String fault = "";
        for (int attempt = 0; attempt < ROUNDS * servers.size(); attempt++) {
            String server = servers.get(attempt % servers.size()).toString().replaceFirst("/+$", "");
            HttpRequest.Builder request = HttpRequest.newBuilder(URI.create(server + path))
                    .timeout(LONGEST_CALL)
                    .header("Accept", MEDIA_TYPE + ", application/json");
            if (authorization != null) {
                request.header("Authorization", authorization);
            }
            try {
                Thread.sleep(200L * (attempt / servers.size()));
                HttpResponse<byte[]> answer =
                        http.send(method.apply(request).build(), HttpResponse.BodyHandlers.ofByteArray());
                if (answer.statusCode() < 500 && answer.statusCode() != 429) {
                    return content(answer, path);
                }
                fault = "status " + answer.statusCode();
            } catch (IOException silent) {
                fault = silent.getClass().getSimpleName();
            } catch (InterruptedException stopping) {
                Thread.currentThread().interrupt();
                break;
            }
        }
        throw failure("does not answer (%s). Check schema.registry.url, and that it runs.".formatted(fault));
    }

    private Optional<JsonNode> content(HttpResponse<byte[]> answer, String path) throws IOException {
        int status = answer.statusCode();
        if (status == 401 || status == 403) {
            throw failure("refused the login. Check basic.auth.user.info or bearer.auth.token.");
        }
        JsonNode body = MAPPER.readTree(answer.body());
        if (status == 200) {
            return Optional.of(body);
        } else if (status == 404 && body.path("error_code").asInt() / 100 == 404) {
            // Its own codes have five digits. A plain 404 is from a wrong URL, and must not make a record look bad.
            return Optional.empty();
        }
        throw failure("answers %s with %d (%.300s). Check schema.registry.url, and any schema that is registered there."
                .formatted(path, status, body.path("message").asText("no reason")));
    }

    RegistryException failure(String what) {
        return new RegistryException("The schema registry at %s %s".formatted(servers.get(0), what));
    }
}
