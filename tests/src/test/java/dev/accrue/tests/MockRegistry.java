package dev.accrue.tests;

import com.fasterxml.jackson.databind.JsonNode;
import com.sun.net.httpserver.Headers;
import com.sun.net.httpserver.HttpExchange;
import com.sun.net.httpserver.HttpServer;
import com.sun.net.httpserver.HttpsServer;
import dev.accrue.jobs.kafka.ClientSettings;
import dev.accrue.testing.Run;
import java.io.IOException;
import java.net.InetAddress;
import java.net.InetSocketAddress;
import java.net.URI;
import java.nio.charset.StandardCharsets;
import java.util.Base64;
import java.util.List;
import java.util.Map;
import java.util.Objects;
import java.util.Set;
import java.util.UUID;
import java.util.concurrent.ConcurrentHashMap;
import java.util.concurrent.CopyOnWriteArrayList;
import java.util.stream.Stream;

/** The part of Confluent's REST API that Accrue calls, behind a login. */
final class MockRegistry implements AutoCloseable {
    static final String LOGIN = "accrue:registry-secret";

    final List<JsonNode> entries = new CopyOnWriteArrayList<>();
    final Map<String, Integer> subjects = new ConcurrentHashMap<>();
    volatile boolean down;
    /** Confluent's has the route from version 8. */
    volatile boolean knowsGuids = true;

    /** The ids that the login has no right to. */
    final Set<Long> withheld = ConcurrentHashMap.newKeySet();

    final Set<String> softDeleted = ConcurrentHashMap.newKeySet();

    /** By subject, the entry that any id stands for in its context. */
    final Map<String, Integer> contexts = new ConcurrentHashMap<>();

    volatile Headers lastHeaders;

    private final HttpServer server;

    MockRegistry() throws IOException {
        this(HttpServer.create());
    }

    MockRegistry(HttpServer server) throws IOException {
        this.server = server;
        server.bind(new InetSocketAddress(InetAddress.getLoopbackAddress(), 0), 0);
        server.createContext("/registry/", this::handle);
        server.start();
    }

    String url() {
        return (server instanceof HttpsServer ? "https" : "http") + "://127.0.0.1:"
                + server.getAddress().getPort() + "/registry";
    }

    ClientSettings settings() {
        return new ClientSettings(Map.of("schema.registry.url", url(), "basic.auth.user.info", LOGIN));
    }

    /** Returns its id, which is also the low half of its GUID. */
    synchronized int add(String subject, JsonNode entry) {
        if (!entries.contains(entry)) {
            entries.add(entry);
        }
        subjects.put(subject, entries.indexOf(entry) + 1);
        return subjects.get(subject);
    }

    int add(String subject, String schema) {
        return add(subject, Run.JSON.createObjectNode().put("schema", schema));
    }

    private void handle(HttpExchange call) throws IOException {
        String[] path = Stream.of(call.getRequestURI().getRawPath().split("/"))
                .map(segment -> URI.create("/" + segment).getPath().substring(1))
                .toArray(String[]::new);
        String login = "Basic " + Base64.getEncoder().encodeToString(LOGIN.getBytes(StandardCharsets.UTF_8));
        String query = Objects.requireNonNullElse(call.getRequestURI().getQuery(), "");
        lastHeaders = call.getRequestHeaders();
        if (down || !login.equals(call.getRequestHeaders().getFirst("Authorization"))) {
            answer(call, down ? 503 : 401, "{}");
        } else if (call.getRequestMethod().equals("POST") && path.length == 4) {
            int id = entries.indexOf(Run.JSON.readTree(call.getRequestBody())) + 1;
            answer(call, id > 0 ? 200 : 404, id > 0 ? "{\"id\":" + id + "}" : "{\"error_code\":40401}");
        } else if (path[3].equals("guids") && !knowsGuids) {
            answer(call, 404, "{\"error_code\":404,\"message\":\"HTTP 404 Not Found\"}");
        } else if (path[3].equals("ids") && withheld.contains(Long.parseLong(path[4]))) {
            answer(call, 403, "{\"error_code\":40301}");
        } else if (call.getRequestMethod().equals("POST")) {
            answer(call, 200, "{\"id\":" + add(path[3], Run.JSON.readTree(call.getRequestBody())) + "}");
        } else {
            long id = switch (path[3]) {
                case "ids" -> contexts.getOrDefault(query.replace("subject=", ""), Integer.parseInt(path[4]));
                case "guids" -> UUID.fromString(path[4]).getLeastSignificantBits();
                default ->
                    softDeleted.contains(path[3]) && !query.equals("deleted=true")
                            ? 0
                            : subjects.getOrDefault(path[3], 0);
            };
            boolean known = id >= 1 && id <= entries.size();
            answer(call, known ? 200 : 404, known ? entries.get((int) id - 1).toString() : "{\"error_code\":40403}");
        }
    }

    private static void answer(HttpExchange call, int status, String body) throws IOException {
        try (call) {
            call.sendResponseHeaders(status, 0);
            call.getResponseBody().write(body.getBytes(StandardCharsets.UTF_8));
        }
    }

    @Override
    public void close() {
        server.stop(0);
    }
}
