package dev.accrue.tests;

import static org.assertj.core.api.Assertions.assertThat;
import static org.awaitility.Awaitility.await;

import dev.accrue.cli.Accrue;
import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.time.Duration;
import java.util.ArrayList;
import java.util.List;
import java.util.Optional;
import java.util.concurrent.TimeUnit;
import java.util.regex.MatchResult;
import java.util.regex.Pattern;

/** The accrue command in a JVM of its own, which a test can kill. */
final class AccrueProcess implements AutoCloseable {
    private static final Duration PATIENCE = Duration.ofMinutes(3);

    private final Path out;
    private final Path err;
    private final Process process;

    AccrueProcess(Path dir, String... arguments) throws IOException {
        out = Files.createTempFile(dir.getParent(), "out", ".txt");
        err = Files.createTempFile(dir.getParent(), "err", ".txt");
        List<String> command = new ArrayList<>(List.of(
                Path.of(System.getProperty("java.home"), "bin", "java").toString(),
                "-Dai.djl.offline=true",
                "-XX:+UseSerialGC",
                "-XX:TieredStopAtLevel=1",
                "-cp",
                System.getProperty("java.class.path"),
                Accrue.class.getName(),
                "--dir",
                dir.toString()));
        command.addAll(List.of(arguments));
        process = new ProcessBuilder(command)
                .redirectOutput(out.toFile())
                .redirectError(err.toFile())
                .start();
    }

    static Run run(Path dir, String... arguments) throws Exception {
        try (AccrueProcess process = new AccrueProcess(dir, arguments)) {
            return process.finish();
        }
    }

    Run finish() throws Exception {
        assertThat(process.waitFor(PATIENCE.toSeconds(), TimeUnit.SECONDS))
                .as("ended: %s", Files.readString(err))
                .isTrue();
        return new Run(process.exitValue(), Files.readString(out), Files.readString(err));
    }

    /** Waits until the process has printed something that matches. */
    MatchResult awaitPrinted(String regex) {
        return await().atMost(PATIENCE)
                .pollInterval(Duration.ofMillis(20))
                .until(
                        () -> {
                            String printed = Files.readString(out) + Files.readString(err);
                            Optional<MatchResult> found = Pattern.compile(regex)
                                    .matcher(printed)
                                    .results()
                                    .findFirst();
                            assertThat(found.isPresent() || process.isAlive())
                                    .as(printed)
                                    .isTrue();
                            return found;
                        },
                        Optional::isPresent)
                .orElseThrow();
    }

    /** SIGTERM. */
    void stop() {
        process.destroy();
    }

    /** SIGKILL. */
    @Override
    public void close() {
        process.destroyForcibly().onExit().join();
    }
}
