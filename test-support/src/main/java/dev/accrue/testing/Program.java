package dev.accrue.testing;

import static org.assertj.core.api.Assertions.assertThat;
import static org.awaitility.Awaitility.await;

import com.google.common.base.Splitter;
import dev.accrue.cli.Accrue;
import java.io.File;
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
import java.util.stream.Stream;

/** A process of its own, which a test can kill. */
public final class Program implements AutoCloseable {
    private static final Duration TIMEOUT = Duration.ofMinutes(3);

    private final Path out;
    private final Path err;
    private final Process process;

    public Program(List<String> command) throws IOException {
        out = Files.createTempFile("accrue", ".out");
        err = Files.createTempFile("accrue", ".err");
        process = new ProcessBuilder(command)
                .redirectOutput(out.toFile())
                .redirectError(err.toFile())
                .start();
    }

    /** The accrue command on that folder. */
    public static Program accrue(Path dir, String... arguments) throws IOException {
        return accrue(List.of(), dir, arguments);
    }

    public static Program accrue(List<String> jvmOptions, Path dir, String... arguments) throws IOException {
        List<String> command = new ArrayList<>(Jvm.command(Jvm.CLASS_PATH));
        command.addAll(jvmOptions);
        command.addAll(List.of(Accrue.class.getName(), "--dir", dir.toString()));
        command.addAll(List.of(arguments));
        return new Program(command);
    }

    public static Run run(Path dir, String... arguments) throws Exception {
        try (Program process = Program.accrue(dir, arguments)) {
            return process.finish();
        }
    }

    public Run finish() throws Exception {
        assertThat(process.waitFor(TIMEOUT.toSeconds(), TimeUnit.SECONDS))
                .as("ended: %s", Files.readString(err))
                .isTrue();
        return new Run(process.exitValue(), Files.readString(out), Files.readString(err));
    }

    /** Waits until the process has printed something that matches. */
    public MatchResult awaitPrinted(String regex) {
        return await().atMost(TIMEOUT)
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

    /** Fails, with what it has printed, if the process has ended. */
    public void requireRunning() throws IOException {
        if (!process.isAlive()) {
            throw new AssertionError("It has ended: " + Files.readString(out) + Files.readString(err));
        }
    }

    /** SIGTERM. */
    public void stop() {
        process.destroy();
    }

    /** SIGKILL. */
    @Override
    public void close() throws IOException {
        process.destroyForcibly().onExit().join();
        Files.deleteIfExists(out);
        Files.deleteIfExists(err);
    }

    /** The first of those programs that is installed. */
    public static Optional<File> onPath(String... names) {
        return Stream.of(names)
                .flatMap(name -> Splitter.on(File.pathSeparator)
                        .splitToStream(System.getenv("PATH"))
                        .map(folder -> new File(folder, name)))
                .filter(File::canExecute)
                .findFirst();
    }
}
