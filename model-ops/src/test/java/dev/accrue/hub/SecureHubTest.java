package dev.accrue.hub;

import static java.nio.charset.StandardCharsets.UTF_8;
import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatThrownBy;

import com.sun.net.httpserver.HttpsConfigurator;
import com.sun.net.httpserver.HttpsServer;
import java.io.BufferedReader;
import java.io.IOException;
import java.io.InputStreamReader;
import java.net.InetAddress;
import java.net.ServerSocket;
import java.net.Socket;
import java.net.URI;
import java.nio.file.Files;
import java.nio.file.Path;
import java.security.KeyStore;
import java.util.ArrayList;
import java.util.Base64;
import java.util.List;
import java.util.Map;
import java.util.concurrent.Callable;
import java.util.concurrent.CopyOnWriteArrayList;
import java.util.concurrent.FutureTask;
import javax.net.ssl.KeyManagerFactory;
import javax.net.ssl.SSLContext;
import org.junit.jupiter.api.BeforeAll;
import org.junit.jupiter.api.BeforeEach;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.io.TempDir;

/** A hub with a certificate of its own making, whose store is not secure. */
class SecureHubTest extends HubFixture {
    private static final String PASSWORD = "changeit";

    @TempDir
    static Path keys;

    private static SSLContext context;

    @BeforeAll
    static void makeCertificate() throws Exception {
        Path file = keys.resolve("hub.p12");
        List<String> command = new ArrayList<>(List.of(
                Path.of(System.getProperty("java.home"), "bin", "keytool").toString(), "-keystore", file.toString()));
        command.addAll(List.of("-genkeypair", "-keyalg", "EC", "-alias", "hub", "-storepass", PASSWORD));
        command.addAll(List.of("-dname", "CN=localhost", "-ext", "SAN=dns:localhost"));
        assertSucceeds(new ProcessBuilder(command).redirectErrorStream(true).start());

        KeyStore store = KeyStore.getInstance(file.toFile(), PASSWORD.toCharArray());
        Files.writeString(
                keys.resolve("hub.pem"),
                "-----BEGIN CERTIFICATE-----\n%s\n-----END CERTIFICATE-----\n"
                        .formatted(Base64.getMimeEncoder()
                                .encodeToString(store.getCertificate("hub").getEncoded())));
        KeyManagerFactory managers = KeyManagerFactory.getInstance(KeyManagerFactory.getDefaultAlgorithm());
        managers.init(store, PASSWORD.toCharArray());
        context = SSLContext.getInstance("TLS");
        context.init(managers.getKeyManagers(), null, null);
    }

    @BeforeEach
    void secure() throws IOException {
        mock.close();
        HttpsServer server = HttpsServer.create(MockHub.ANY_PORT, 0);
        server.setHttpsConfigurator(new HttpsConfigurator(context));
        mock = new MockHub(server, "https");
        mock.publish(NAME, Map.of("config.json", "{}".getBytes(UTF_8), "model.safetensors", new byte[8]));
        variables.put("HF_ENDPOINT", mock.endpoint());
        variables.put("REQUESTS_CA_BUNDLE", keys.resolve("hub.pem").toString());
    }

    private boolean fetch(String file) {
        return hub().open(HubName.parse(NAME).orElseThrow(), List.of(file), DownloadListener.NONE)
                .fetch(file);
    }

    @Test
    void itsCertificateIsTrustedOnlyOnceItIsNamed() {
        variables.remove("REQUESTS_CA_BUNDLE");
        assertThatThrownBy(() -> fetch("config.json")).hasMessageContainingAll("not trusted", "SSL_CERT_FILE");
        assertThat(mock.requests).isEmpty();
        variables.put("SSL_CERT_FILE", keys.resolve("hub.pem").toString());
        assertThat(fetch("config.json")).isTrue();
    }

    @Test
    void aRedirectToPlainHttpIsNotFollowed() {
        assertThatThrownBy(() -> fetch("model.safetensors")).hasMessageContaining("not secure");
        assertThat(mock.requests).noneMatch(MockHub.Request::toStore);
    }

    @Test
    void aProxyGetsItsPasswordAndNotTheToken() throws Exception {
        List<String> heard = new CopyOnWriteArrayList<>();
        try (ServerSocket proxy = new ServerSocket(0, 0, InetAddress.getLoopbackAddress())) {
            inBackground(() -> {
                while (!proxy.isClosed()) {
                    Socket client = proxy.accept();
                    inBackground(() -> tunnel(client, heard));
                }
                return heard;
            });
            variables.put("HTTPS_PROXY", "http://me:p%40ss@127.0.0.1:" + proxy.getLocalPort());
            variables.put("NO_PROXY", "localhost");
            assertThat(fetch("config.json")).isTrue();
            assertThat(heard).isEmpty();

            variables.remove("NO_PROXY");
            assertSucceeds(launch(Fetching.class, "config.json"));
        }
        assertThat(heard)
                .anyMatch(line -> line.startsWith("CONNECT localhost:"))
                .noneMatch(line -> line.contains(TOKEN));
    }

    /** It ends when its socket is closed. */
    private static void inBackground(Callable<?> work) {
        new Thread(new FutureTask<>(work)).start();
    }

    private long tunnel(Socket client, List<String> heard) throws IOException {
        try (client) {
            List<String> request = new BufferedReader(new InputStreamReader(client.getInputStream(), UTF_8))
                    .lines()
                    .takeWhile(line -> !line.isEmpty())
                    .toList();
            heard.addAll(request);
            String login = Base64.getEncoder().encodeToString("me:p@ss".getBytes(UTF_8));
            if (request.stream().noneMatch(line -> line.matches("(?i)Proxy-Authorization: Basic " + login))) {
                String challenge = "HTTP/1.1 407 Login\r\nProxy-Authenticate: Basic realm=\"a\"\r\n";
                client.getOutputStream().write((challenge + "Connection: close\r\n\r\n").getBytes(UTF_8));
                return 0;
            }
            try (Socket hub = new Socket(
                    InetAddress.getLoopbackAddress(),
                    URI.create(mock.endpoint()).getPort())) {
                client.getOutputStream().write("HTTP/1.1 200 OK\r\n\r\n".getBytes(UTF_8));
                inBackground(() -> client.getInputStream().transferTo(hub.getOutputStream()));
                return hub.getInputStream().transferTo(client.getOutputStream());
            }
        }
    }
}
