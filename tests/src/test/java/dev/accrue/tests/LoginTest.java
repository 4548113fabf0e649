package dev.accrue.tests;

import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatThrownBy;
import static org.awaitility.Awaitility.await;
import static org.junit.jupiter.api.Assumptions.assumeTrue;

import com.fasterxml.jackson.databind.JsonNode;
import com.google.common.collect.ObjectArrays;
import dev.accrue.jobs.kafka.TopicSetup;
import dev.accrue.jobs.kafka.Topics;
import dev.accrue.jobs.monitor.HttpAccess;
import dev.accrue.jobs.monitor.Monitor;
import dev.accrue.jobs.monitor.PemFiles;
import dev.accrue.jobs.monitor.Token;
import dev.accrue.jobs.settings.JobSettings;
import dev.accrue.testing.Program;
import dev.accrue.testing.Run;
import java.io.ByteArrayInputStream;
import java.io.IOException;
import java.net.InetAddress;
import java.net.ServerSocket;
import java.net.URI;
import java.net.http.HttpClient;
import java.net.http.HttpRequest;
import java.net.http.HttpResponse;
import java.nio.charset.StandardCharsets;
import java.nio.file.Files;
import java.nio.file.Path;
import java.security.KeyStore;
import java.security.cert.CertificateFactory;
import java.util.ArrayList;
import java.util.List;
import java.util.Locale;
import java.util.Map;
import java.util.Optional;
import java.util.Set;
import javax.net.ssl.SSLContext;
import javax.net.ssl.TrustManagerFactory;
import org.junit.jupiter.api.Tag;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.io.TempDir;

/** The monitor's guard, with a broker but no jobs. A token turns it on, so these listen only on loopback. */
@Tag("slow")
class LoginTest {
    private static final String FULL = "the-full-token";
    private static final String READ = "the-read-token";
    private static final String ROLLBACK = "{\"action\":\"rollback\",\"version\":1}";
    private static final HttpClient HTTP =
            HttpClient.newBuilder().version(HttpClient.Version.HTTP_1_1).build();

    private static Monitor monitor(Set<String> hosts, Optional<SSLContext> tls) throws IOException {
        Topics topics = new Topics(LiveStack.BROKER, "login" + System.nanoTime());
        JobSettings settings = JobSettings.of(Map.of());
        TopicSetup.create(topics, settings);
        HttpAccess access = new HttpAccess(
                "127.0.0.1",
                0,
                Optional.of(new Token(FULL, "a")),
                Optional.of(new Token(READ, "b")),
                hosts,
                tls,
                1000,
                1);
        return new Monitor(topics, settings, access, () -> true);
    }

    private static HttpRequest request(String url, String method, String body, String... headers) {
        return HttpRequest.newBuilder(URI.create(url))
                .headers(ObjectArrays.concat(headers, new String[] {"Accept", "*/*"}, String.class))
                .method(
                        method,
                        method.equals("GET")
                                ? HttpRequest.BodyPublishers.noBody()
                                : HttpRequest.BodyPublishers.ofString(body))
                .build();
    }

    private static HttpResponse<String> call(String url, String method, String body, String... headers)
            throws Exception {
        return HTTP.send(request(url, method, body, headers), HttpResponse.BodyHandlers.ofString());
    }

    private static String[] bearer(String token) {
        return new String[] {"Authorization", "Bearer " + token};
    }

    @Test
    void everyRouteButTwoNeedsATokenAndTheReadTokenChangesNothing() throws Exception {
        try (Monitor monitor = monitor(Set.of(), Optional.empty())) {
            assertThat(monitor.routes()).contains("GET /", "GET /metrics", "POST /api/tasks", "POST /v1/completions");
            List<String> open = new ArrayList<>();
            List<String> readable = new ArrayList<>();
            for (String route : monitor.routes()) {
                String method = route.substring(0, route.indexOf(' '));
                String url =
                        monitor.url() + route.substring(route.indexOf('/') + 1).replaceAll("\\{\\w+}", "1");
                int status = call(url, method, "{").statusCode();
                assertThat(call(url, method, "{", bearer(FULL + "x")).statusCode())
                        .as(route)
                        .isEqualTo(status);
                if (status != 401) {
                    open.add(route);
                } else if (method.equals("POST")
                        && call(url, method, "{", bearer(READ)).statusCode() == 400) {
                    readable.add(route);
                }
            }
            assertThat(open).containsExactlyInAnyOrder("GET /healthz", "GET /login");
            assertThat(readable)
                    .containsExactlyInAnyOrder(
                            "POST /api/predict",
                            "POST /api/predict/batch",
                            "POST /v1/completions",
                            "POST /v1/chat/completions",
                            "POST /v1/embeddings",
                            "POST /models/{model}",
                            "POST /v2/models/{model}/infer",
                            "POST /v2/models/{model}/versions/{version}/infer",
                            "POST /label-studio/{model}/setup",
                            "POST /label-studio/{model}/predict");
            assertDocumented(monitor);

            String tasks = monitor.url() + "api/tasks";
            assertThat(call(tasks, "POST", ROLLBACK, bearer(READ)).statusCode()).isEqualTo(403);
            assertThat(call(tasks, "POST", ROLLBACK, bearer(FULL)).statusCode()).isEqualTo(202);
            assertThat(call(monitor.url(), "GET", "", bearer(READ)).statusCode())
                    .isEqualTo(200);
            assertThat(call(monitor.url(), "GET", "").body()).contains("Log in");

            byte[] large = " ".repeat(2000).getBytes(StandardCharsets.UTF_8);
            HttpRequest chunked = HttpRequest.newBuilder(URI.create(tasks))
                    .headers(bearer(FULL))
                    .POST(HttpRequest.BodyPublishers.ofInputStream(() -> new ByteArrayInputStream(large)))
                    .build();
            assertThat(HTTP.send(chunked, HttpResponse.BodyHandlers.discarding())
                            .statusCode())
                    .isEqualTo(413);

            // No job answers, so a prediction takes the only place until it times out.
            await().until(() -> {
                HTTP.sendAsync(
                        request(monitor.url() + "api/predict", "POST", "{\"text\":\"a\"}", bearer(READ)),
                        HttpResponse.BodyHandlers.discarding());
                return call(monitor.url(), "GET", "", bearer(READ)).statusCode() == 503;
            });
        }
    }

    /** The OpenAPI document has the router's routes, but for the dashboard's pages and files, and no others. */
    private static void assertDocumented(Monitor monitor) throws Exception {
        JsonNode paths = Run.JSON
                .readTree(call(monitor.url() + "openapi.json", "GET", "", bearer(READ))
                        .body())
                .get("paths");
        assertThat(paths.propertyStream()
                        .flatMap(path -> path.getValue()
                                .propertyStream()
                                .filter(field -> !field.getKey().equals("parameters"))
                                .map(method -> method.getKey().toUpperCase(Locale.ROOT) + " " + path.getKey())))
                .as("the routes of openapi.json")
                .containsExactlyInAnyOrderElementsOf(monitor.routes().stream()
                        .filter(route -> !route.matches("\\w+ /(login|.*\\.(js|css))?"))
                        .toList());
    }

    @Test
    void aBrowserLogsInBehindNginxWithItsDefaults(@TempDir Path folder) throws Exception {
        assumeTrue(Program.onPath("nginx").isPresent(), "nginx is not installed");
        int port;
        try (ServerSocket free = new ServerSocket(0, 1, InetAddress.getLoopbackAddress())) {
            port = free.getLocalPort();
        }
        try (Monitor monitor = monitor(Set.of("accrue.example"), Optional.empty())) {
            Path config = Files.writeString(folder.resolve("nginx.conf"), """
                    daemon off; master_process off; pid nginx.pid; events {}
                    http {
                      access_log off;
                      client_body_temp_path .; proxy_temp_path .;
                      fastcgi_temp_path .; uwsgi_temp_path .; scgi_temp_path .;
                      server { listen 127.0.0.1:%d; location /accrue/ { proxy_pass %s; } }
                    }
                    """.formatted(port, monitor.url()));
            String url = "http://127.0.0.1:%d/accrue/".formatted(port);
            try (Program nginx =
                    new Program(List.of("nginx", "-e", "stderr", "-p", folder.toString(), "-c", config.toString()))) {
                await().ignoreExceptions()
                        .until(() -> call(url + "login", "GET", "").statusCode() == 200);
                HttpResponse<String> login = call(
                        url + "login",
                        "POST",
                        "token=" + FULL,
                        "Origin",
                        "http://accrue.example",
                        "Content-Type",
                        "application/x-www-form-urlencoded");
                String cookie = login.headers().firstValue("Set-Cookie").orElseThrow();

                assertThat(login.headers().firstValue("Location")).contains("./");
                assertThat(cookie).contains("HttpOnly").doesNotContain(FULL);
                for (String site : List.of("accrue.example", "accrue.example:81", "elsewhere.example")) {
                    assertThat(call(
                                            url + "api/tasks",
                                            "POST",
                                            ROLLBACK,
                                            "Origin",
                                            "http://" + site,
                                            "Cookie",
                                            cookie.substring(0, cookie.indexOf(';')))
                                    .statusCode())
                            .as("from %s through %s", site, nginx)
                            .isEqualTo(site.equals("accrue.example") ? 202 : 403);
                }
            }
        }
    }

    @Test
    void itServesHttpsFromPemFiles(@TempDir Path folder) throws Exception {
        assumeTrue(Program.onPath("openssl").isPresent(), "openssl is not installed");
        Path certificate = folder.resolve("cert.pem");
        Path key = folder.resolve("key.pem");
        try (Program openssl = new Program(List.of(
                "openssl",
                "req",
                "-x509",
                "-newkey",
                "rsa:2048",
                "-nodes",
                "-subj",
                "/CN=monitor",
                "-addext",
                "subjectAltName=IP:127.0.0.1",
                "-keyout",
                key.toString(),
                "-out",
                certificate.toString()))) {
            openssl.finish().succeeded();
        }
        KeyStore trusted = KeyStore.getInstance("PKCS12");
        trusted.load(null, null);
        trusted.setCertificateEntry(
                "monitor",
                CertificateFactory.getInstance("X.509")
                        .generateCertificate(new ByteArrayInputStream(Files.readAllBytes(certificate))));
        TrustManagerFactory trust = TrustManagerFactory.getInstance("PKIX");
        trust.init(trusted);
        SSLContext client = SSLContext.getInstance("TLS");
        client.init(null, trust.getTrustManagers(), null);

        try (Monitor monitor = monitor(Set.of(), Optional.of(PemFiles.serverContext(certificate, key)))) {
            assertThat(monitor.url()).startsWith("https://");
            assertThat(HttpClient.newBuilder()
                            .sslContext(client)
                            .build()
                            .send(request(monitor.url(), "GET", "", bearer(READ)), HttpResponse.BodyHandlers.ofString())
                            .body())
                    .contains("dashboard.js");
        }
        assertThatThrownBy(() -> PemFiles.serverContext(certificate, certificate))
                .hasMessageContaining("PKCS #8");
    }

    @Test
    void offLoopbackThereIsNoMonitorWithoutAToken() {
        assertThatThrownBy(() -> new HttpAccess(
                        "0.0.0.0", 0, Optional.empty(), Optional.empty(), Set.of(), Optional.empty(), 1, 1))
                .hasMessageContaining("needs a token");
    }
}
