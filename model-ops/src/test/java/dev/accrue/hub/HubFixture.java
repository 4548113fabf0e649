package dev.accrue.hub;

import static org.assertj.core.api.Assertions.assertThat;

import java.io.IOException;
import java.nio.charset.StandardCharsets;
import java.nio.file.Path;
import java.time.Duration;
import java.util.ArrayList;
import java.util.HashMap;
import java.util.List;
import java.util.Map;
import java.util.concurrent.CopyOnWriteArrayList;
import org.junit.jupiter.api.AfterEach;
import org.junit.jupiter.api.BeforeEach;
import org.junit.jupiter.api.io.TempDir;

/** A {@link MockHub}, an empty cache, and the variables that point to both. */
abstract class HubFixture {
    static final String NAME = "acme/tiny";
    static final String TOKEN = "hf_madeUpForTests";

    final Map<String, String> variables = new HashMap<>();
    /** The waits between tries, which take no time here. */
    final List<Duration> waits = new CopyOnWriteArrayList<>();

    @TempDir
    Path home;

    MockHub mock;

    @BeforeEach
    void start() throws IOException {
        mock = new MockHub();
        variables.putAll(Map.of("HF_ENDPOINT", mock.endpoint(), "HF_HOME", home.toString(), "HF_TOKEN", TOKEN));
    }

    @AfterEach
    void stop() {
        mock.close();
    }

    Hub hub() {
        return new Hub(variables, waits::add);
    }

    /** Runs a class in a JVM that has only these variables. */
    Process launch(Class<?> main, String... arguments) throws IOException {
        List<String> command = new ArrayList<>(List.of(
                Path.of(System.getProperty("java.home"), "bin", "java").toString(),
                "-Dai.djl.offline=true",
                "-XX:TieredStopAtLevel=1",
                "-XX:+UseSerialGC",
                "-cp",
                System.getProperty("java.class.path"),
                main.getName()));
        command.addAll(List.of(arguments));
        ProcessBuilder builder = new ProcessBuilder(command).redirectErrorStream(true);
        builder.environment().clear();
        builder.environment().putAll(variables);
        return builder.start();
    }

    static void assertSucceeds(Process process) throws IOException, InterruptedException {
        String printed = new String(process.getInputStream().readAllBytes(), StandardCharsets.UTF_8);
        assertThat(process.waitFor()).as(printed).isZero();
    }

    /** Fetches one file of {@link #NAME}. */
    static final class Fetching {
        public static void main(String[] arguments) {
            Snapshot snapshot = new Hub(System.getenv())
                    .open(HubName.parse(NAME).orElseThrow(), List.of(arguments[0]), DownloadListener.NONE);
            assertThat(snapshot.fetch(arguments[0])).isTrue();
        }
    }
}
