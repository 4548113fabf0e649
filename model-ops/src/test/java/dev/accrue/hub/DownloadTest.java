package dev.accrue.hub;

import static java.nio.charset.StandardCharsets.UTF_8;
import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatThrownBy;

import com.google.common.base.Throwables;
import dev.accrue.settings.InvalidInputException;
import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.time.Duration;
import java.util.Collections;
import java.util.List;
import java.util.Map;
import java.util.Random;
import java.util.concurrent.Callable;
import java.util.concurrent.CopyOnWriteArrayList;
import java.util.concurrent.CountDownLatch;
import java.util.concurrent.ExecutorService;
import java.util.concurrent.Executors;
import java.util.concurrent.Future;
import org.junit.jupiter.api.BeforeEach;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.CsvSource;

class DownloadTest extends HubFixture {
    private static final String CONFIG = "config.json";
    private static final String WEIGHTS = "model.safetensors";

    private final byte[] weights = new byte[200_000];
    private final List<Long> progress = new CopyOnWriteArrayList<>();
    private String commit;

    @BeforeEach
    void publish() {
        new Random(0).nextBytes(weights);
        commit = mock.publish(NAME, Map.of(CONFIG, "{}\n".getBytes(UTF_8), WEIGHTS, weights));
    }

    private Snapshot open(String name) {
        return hub().open(HubName.parse(name).orElseThrow(), List.of(CONFIG), (file, done, all) -> progress.add(done));
    }

    private Path fetch(String file) {
        Snapshot snapshot = open(NAME);
        assertThat(snapshot.fetch(file)).isTrue();
        snapshot.record();
        return snapshot.folder().resolve(file);
    }

    private Path cache() {
        return home.resolve("hub/models--acme--tiny");
    }

    private List<String> ranges() {
        return mock.requests.stream()
                .filter(MockHub.Request::toStore)
                .map(request -> String.valueOf(request.range()))
                .toList();
    }

    private static MockHub.Fault cutAfter(int bytes) {
        return (exchange, content) -> {
            exchange.getResponseBody().write(content, MockHub.begin(exchange, content), bytes);
            exchange.getResponseBody().flush();
            throw new IOException("cut");
        };
    }

    @Test
    void theCacheHasPythonsLayout() throws IOException {
        Snapshot snapshot = open(NAME);
        assertThat(snapshot.fetch(CONFIG) && snapshot.fetch(WEIGHTS)).isTrue();
        assertThat(snapshot.fetch("vocab.txt")).isFalse();
        snapshot.record();

        assertThat(cache().resolve("refs/main")).hasContent(commit);
        assertThat(cache().resolve(".no_exist/" + commit + "/vocab.txt")).isEmptyFile();
        // What git hash-object prints for that content.
        assertThat(Files.readSymbolicLink(cache().resolve("snapshots/" + commit + "/config.json")))
                .hasToString("../../blobs/0967ef424bce6791893e9a57bb952f80fd536e93");
        assertThat(cache().resolve("blobs/" + MockHub.sha256(weights))).hasBinaryContent(weights);
        assertThat(cache().resolve("blobs").toFile().list()).hasSize(2);
        assertThat(progress).startsWith(0L, 3L, 0L).endsWith(200_000L);
    }

    @Test
    void pythonsListOfACommitsFilesTellsWhatIsAbsent() throws IOException {
        Files.writeString(
                Files.createDirectories(cache().resolve("trees")).resolve(commit + ".json"),
                "{\"format_version\": 1, \"files\": {\"config.json\": {\"size\": 3}}}");
        Snapshot snapshot = open(NAME + "@" + commit);
        assertThat(snapshot.fetch("modules.json")).isFalse();
        assertThat(mock.requests).isEmpty();
        assertThat(snapshot.fetch(CONFIG)).isTrue();
    }

    @Test
    void theTokenGoesToTheHubAlone() throws IOException {
        variables.remove("HF_TOKEN");
        Files.writeString(home.resolve("token"), TOKEN + "\n");
        fetch(WEIGHTS);
        assertThat(ranges()).hasSize(1);
        assertThat(mock.requests)
                .allSatisfy(request ->
                        assertThat(request.authorization()).isEqualTo(request.toStore() ? null : "Bearer " + TOKEN));
    }

    @Test
    void aMalformedTokenIsNotQuoted() {
        variables.put("HF_TOKEN", TOKEN + "\nmore");
        assertThatThrownBy(() -> open(NAME))
                .hasMessageContaining("Copy it again")
                .satisfies(error ->
                        assertThat(Throwables.getStackTraceAsString(error)).doesNotContain(TOKEN));
    }

    @Test
    void aCutDownloadResumesForAsLongAsItAdvances() {
        mock.storeFaults.addAll(Collections.nCopies(8, cutAfter(10_000)));
        assertThat(fetch(WEIGHTS)).hasBinaryContent(weights);
        assertThat(ranges()).hasSize(9).startsWith("null", "bytes=10000-").endsWith("bytes=80000-");
        assertThat(progress).isSorted();
    }

    @Test
    void aStalledDownloadResumes() {
        fetch(CONFIG);
        variables.put("HF_HUB_DOWNLOAD_TIMEOUT", "0.5");
        mock.storeFaults.add((exchange, content) -> {
            exchange.getResponseBody().write(content, MockHub.begin(exchange, content), 1000);
            exchange.getResponseBody().flush();
            new CountDownLatch(1).await();
        });
        assertThat(fetch(WEIGHTS)).hasBinaryContent(weights);
        assertThat(ranges()).endsWith("bytes=1000-");
    }

    @Test
    void aLaterRunGoesOnWhereAFailedOneStopped() {
        mock.storeFaults.add(cutAfter(70_000));
        mock.storeFaults.addAll(Collections.nCopies(5, MockHub.status(503)));
        assertThatThrownBy(() -> fetch(WEIGHTS)).hasMessageContainingAll("HTTP 503", "Try again later");
        assertThat(waits).extracting(Duration::toSeconds).containsExactly(1L, 2L, 4L, 8L, 16L);

        mock.requests.clear();
        assertThat(fetch(WEIGHTS)).hasBinaryContent(weights);
        assertThat(ranges()).containsExactly("bytes=70000-");
    }

    @Test
    void aServerThatIgnoresTheRangeStartsOver() {
        mock.storeFaults.add(cutAfter(70_000));
        mock.storeFaults.add((exchange, content) -> {
            exchange.sendResponseHeaders(200, content.length);
            exchange.getResponseBody().write(content);
        });
        assertThat(fetch(WEIGHTS)).hasBinaryContent(weights);
        assertThat(ranges()).hasSize(2);
    }

    @Test
    void contentWithAWrongHashNeverEntersTheCache() {
        MockHub.Fault zeros = (exchange, content) -> MockHub.send(exchange, new byte[content.length]);
        mock.storeFaults.addAll(List.of(zeros, zeros, zeros));
        assertThatThrownBy(() -> fetch(WEIGHTS)).hasMessageContainingAll(WEIGHTS, "wrong hash");
        assertThat(cache().resolve("blobs")).isEmptyDirectory();
        assertThat(fetch(WEIGHTS)).hasBinaryContent(weights);
    }

    @Test
    void aRateLimitIsWaitedOut() {
        mock.hubFaults.add(MockHub.status(429, "RateLimit", "\"api\";r=0;t=55"));
        mock.storeFaults.add(MockHub.status(429, "Retry-After", "7"));
        assertThat(fetch(WEIGHTS)).hasBinaryContent(weights);
        assertThat(waits).extracting(Duration::toSeconds).containsExactly(55L, 7L);
    }

    @ParameterizedTest
    @CsvSource({
        "401, RepoNotFound, Check the spelling",
        "404, RepoNotFound, Check the spelling",
        "404, '', Check the spelling",
        "401, GatedRepo, Accept its terms",
        "403, GatedRepo, Accept its terms",
        "403, '', denies access",
        "404, RevisionNotFound, has no revision 'main'",
        "200, '', does not answer as a model hub"
    })
    void aRefusalIsExplainedAtOnce(int status, String code, String remedy) {
        mock.hubFaults.add(MockHub.status(status, "X-Error-Code", code, "X-Error-Message", "Bad token " + TOKEN));
        assertThatThrownBy(() -> open(NAME))
                .isInstanceOf(InvalidInputException.class)
                .hasMessageContaining(remedy)
                .hasMessageNotContaining(TOKEN);
        assertThat(waits).isEmpty();
        assertThat(home).isEmptyDirectory();
    }

    @Test
    void aHashThatIsAPathIsRefused() {
        mock.hubFaults.add(MockHub.status(200, "ETag", "../../outside"));
        assertThatThrownBy(() -> open(NAME + "@" + commit).fetch(CONFIG)).hasMessageContaining("has no hash");
        assertThat(home).isEmptyDirectory();
    }

    @Test
    void aCacheThatCannotBeWrittenIsNamed() throws IOException {
        Files.createFile(home.resolve("hub"));
        assertThatThrownBy(() -> fetch(CONFIG)).hasMessageContainingAll("Cannot write", "HF_HOME");
    }

    @Test
    void threadsAndProcessesShareOneDownload() throws Exception {
        // The first download lasts until all five have asked for the file.
        mock.storeFaults.add((exchange, content) -> {
            for (int i = 0; i < 3000 && askedForWeights() < 5; i++) {
                Thread.sleep(20);
            }
            Thread.sleep(300);
            MockHub.send(exchange, content);
        });
        List<Process> processes = List.of(launch(Fetching.class, WEIGHTS), launch(Fetching.class, WEIGHTS));
        ExecutorService threads = Executors.newCachedThreadPool();
        try {
            for (Future<Path> file : threads.invokeAll(Collections.<Callable<Path>>nCopies(3, () -> fetch(WEIGHTS)))) {
                assertThat(file.get()).hasBinaryContent(weights);
            }
            for (Process process : processes) {
                assertSucceeds(process);
            }
        } finally {
            threads.shutdownNow();
            processes.forEach(Process::destroyForcibly);
        }
        assertThat(askedForWeights()).isEqualTo(5);
        assertThat(mock.downloads()).containsExactly(WEIGHTS);
    }

    private long askedForWeights() {
        return mock.requests.stream()
                .filter(request ->
                        request.method().equals("HEAD") && request.path().endsWith(commit + "/" + WEIGHTS))
                .count();
    }
}
