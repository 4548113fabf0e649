package dev.accrue.hub;

import static java.nio.charset.StandardCharsets.UTF_8;

import com.google.common.hash.Hashing;
import com.google.common.primitives.Bytes;
import com.sun.net.httpserver.HttpExchange;
import com.sun.net.httpserver.HttpServer;
import java.io.IOException;
import java.net.InetAddress;
import java.net.InetSocketAddress;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.HashMap;
import java.util.List;
import java.util.Map;
import java.util.Queue;
import java.util.concurrent.ConcurrentHashMap;
import java.util.concurrent.ConcurrentLinkedQueue;
import java.util.concurrent.CopyOnWriteArrayList;
import java.util.concurrent.ExecutorService;
import java.util.concurrent.Executors;
import java.util.regex.Matcher;
import java.util.regex.Pattern;
import java.util.stream.Stream;
import org.jspecify.annotations.Nullable;

/** A hub on loopback. Like the real one, it redirects within itself for small files, and to a store for weights. */
final class MockHub implements AutoCloseable {
    static final InetSocketAddress ANY_PORT = new InetSocketAddress(InetAddress.getLoopbackAddress(), 0);
    private static final Pattern FILE = Pattern.compile("(/cached)?/(.+?)/resolve/([^/]+)/(.+)");

    final List<Request> requests = new CopyOnWriteArrayList<>();
    /** Each answers one request to the hub in place of it. */
    final Queue<Fault> hubFaults = new ConcurrentLinkedQueue<>();

    final Queue<Fault> storeFaults = new ConcurrentLinkedQueue<>();
    /** As a plain mirror, whose 404 says nothing more. */
    volatile boolean terse;

    private final Map<String, String> mains = new ConcurrentHashMap<>();
    private final Map<String, Map<String, byte[]>> commits = new ConcurrentHashMap<>();
    private final Map<String, byte[]> stored = new ConcurrentHashMap<>();
    private final ExecutorService threads = Executors.newCachedThreadPool();
    private final HttpServer hub;
    private final HttpServer store;
    private final String scheme;

    record Request(
            boolean toStore,
            String method,
            String path,
            @Nullable String authorization,
            @Nullable String range) {}

    interface Fault {
        /** @param content the file that the store was asked for */
        void answer(HttpExchange exchange, byte[] content) throws IOException, InterruptedException;
    }

    MockHub() throws IOException {
        this(HttpServer.create(ANY_PORT, 0), "http");
    }

    MockHub(HttpServer hub, String scheme) throws IOException {
        this.hub = hub;
        this.scheme = scheme;
        store = HttpServer.create(ANY_PORT, 0);
        serve(hub, hubFaults, (exchange, content) -> answerAsHub(exchange));
        serve(store, storeFaults, MockHub::send);
    }

    String endpoint() {
        return scheme + "://localhost:" + hub.getAddress().getPort();
    }

    /** Moves {@code main} to a new commit with the folder's files, and returns that. */
    String publish(String repository, Path folder) throws IOException {
        Map<String, byte[]> files = new HashMap<>();
        try (Stream<Path> all = Files.walk(folder)) {
            for (Path file : all.filter(Files::isRegularFile).toList()) {
                files.put(folder.relativize(file).toString(), Files.readAllBytes(file));
            }
        }
        return publish(repository, files);
    }

    String publish(String repository, Map<String, byte[]> files) {
        String commit = "%040x".formatted(commits.size() + 1);
        commits.put(commit, files);
        mains.put(repository, commit);
        files.values().forEach(content -> stored.put("/" + sha256(content), content));
        return commit;
    }

    /** The files that were downloaded, by name and in order. */
    List<String> downloads() {
        return requests.stream()
                .filter(request -> request.method().equals("GET"))
                .map(request -> FILE.matcher(request.path()))
                .filter(file -> file.matches() && file.group(1) == null)
                .map(file -> file.group(4))
                .toList();
    }

    static Fault status(int status, String... headers) {
        return (exchange, content) -> reply(exchange, status, headers);
    }

    static String sha256(byte[] content) {
        return Hashing.sha256().hashBytes(content).toString();
    }

    /** Starts the reply with the requested range, and returns its first byte. */
    static int begin(HttpExchange exchange, byte[] content) throws IOException {
        String range = exchange.getRequestHeaders().getFirst("Range");
        int from = range == null ? 0 : Integer.parseInt(range.replaceAll("\\D", ""));
        exchange.sendResponseHeaders(range == null ? 200 : 206, content.length - from);
        return from;
    }

    static void send(HttpExchange exchange, byte[] content) throws IOException {
        int from = begin(exchange, content);
        exchange.getResponseBody().write(content, from, content.length - from);
    }

    @Override
    public void close() {
        hub.stop(0);
        store.stop(0);
        threads.shutdownNow();
    }

    private void serve(HttpServer server, Queue<Fault> faults, Fault usual) {
        server.setExecutor(threads);
        server.createContext("/", exchange -> {
            String path = exchange.getRequestURI().getRawPath();
            var headers = exchange.getRequestHeaders();
            requests.add(new Request(
                    server.equals(store),
                    exchange.getRequestMethod(),
                    path,
                    headers.getFirst("Authorization"),
                    headers.getFirst("Range")));
            Fault fault = faults.poll();
            try {
                (fault == null ? usual : fault).answer(exchange, stored.getOrDefault(path, new byte[0]));
            } catch (InterruptedException closing) {
                Thread.currentThread().interrupt();
            }
            exchange.close();
        });
        server.start();
    }

    @SuppressWarnings("deprecation") // SHA-1 is git's choice.
    private void answerAsHub(HttpExchange exchange) throws IOException {
        String path = exchange.getRequestURI().getRawPath();
        Matcher file = FILE.matcher(path);
        if (!file.matches() || !mains.containsKey(file.group(2))) {
            refuse(exchange, 401, "X-Error-Code", "RepoNotFound");
            return;
        }
        String commit = file.group(3).equals("main") ? mains.getOrDefault(file.group(2), "") : file.group(3);
        Map<String, byte[]> files = commits.get(commit);
        byte[] content = files == null ? null : files.get(file.group(4));
        if (files == null) {
            refuse(exchange, 404, "X-Error-Code", "RevisionNotFound");
        } else if (content == null) {
            refuse(exchange, 404, "X-Error-Code", "EntryNotFound", "X-Repo-Commit", commit);
        } else if (path.endsWith(".safetensors")) {
            var headers = exchange.getResponseHeaders();
            headers.set("X-Linked-Etag", '"' + sha256(content) + '"');
            headers.set("X-Linked-Size", String.valueOf(content.length));
            String location =
                    "http://127.0.0.1:%d/%s".formatted(store.getAddress().getPort(), sha256(content));
            reply(exchange, 302, "X-Repo-Commit", commit, "Location", location);
        } else if (file.group(1) == null) {
            reply(exchange, 307, "Location", "/cached" + path);
        } else if (exchange.getRequestMethod().equals("HEAD")) {
            byte[] blob = Bytes.concat(("blob " + content.length + "\0").getBytes(UTF_8), content);
            exchange.getResponseHeaders().set("Content-Length", String.valueOf(content.length));
            reply(
                    exchange,
                    200,
                    "X-Repo-Commit",
                    commit,
                    "ETag",
                    "W/\"" + Hashing.sha1().hashBytes(blob) + '"');
        } else {
            send(exchange, content);
        }
    }

    private void refuse(HttpExchange exchange, int status, String... headers) throws IOException {
        reply(exchange, terse ? 404 : status, terse ? new String[0] : headers);
    }

    private static void reply(HttpExchange exchange, int status, String... headers) throws IOException {
        for (int i = 0; i < headers.length; i += 2) {
            exchange.getResponseHeaders().set(headers[i], headers[i + 1]);
        }
        exchange.getResponseHeaders().set("Connection", "close");
        exchange.sendResponseHeaders(status, -1);
    }
}
