package dev.accrue.testing.interop;

import com.google.common.collect.Lists;
import com.google.common.hash.Hashing;
import dev.accrue.testing.Jvm;
import dev.accrue.testing.Program;
import dev.accrue.testing.Run;
import java.io.File;
import java.io.IOException;
import java.nio.channels.FileChannel;
import java.nio.charset.StandardCharsets;
import java.nio.file.Files;
import java.nio.file.Path;
import java.nio.file.StandardOpenOption;
import java.time.Duration;
import java.util.ArrayList;
import java.util.List;
import java.util.Map;
import java.util.concurrent.TimeUnit;

/** The Python of a folder such as {@code tests/interop}, with the libraries that its {@code requirements.txt} pins. */
public final class Python {
    /** Names an interpreter that has the libraries already. */
    private static final String OWN_INTERPRETER = "ACCRUE_PYTHON";

    private static final Duration TIMEOUT = Duration.ofMinutes(30);

    private final Path interpreter;
    private final Path sources;

    /** There is no suitable Python, or its libraries cannot be installed. */
    public static final class UnavailableException extends Exception {
        private static final long serialVersionUID = 1;

        UnavailableException(String message) {
            super(message);
        }
    }

    private Python(Path interpreter, Path sources) {
        this.interpreter = interpreter;
        this.sources = sources;
    }

    public static Python install(Path root) throws IOException, InterruptedException, UnavailableException {
        return install(root, "tests/interop");
    }

    /** The first call makes a virtual environment in the user's cache, which all checkouts share. */
    public static Python install(Path root, String folder)
            throws IOException, InterruptedException, UnavailableException {
        Path sources = root.resolve(folder).toAbsolutePath().normalize();
        String own = System.getenv(OWN_INTERPRETER);
        if (own != null) {
            return new Python(Path.of(own).toAbsolutePath(), sources);
        }
        Path cache = Files.createDirectories(Path.of(
                System.getenv().getOrDefault("XDG_CACHE_HOME", System.getProperty("user.home") + "/.cache"), "accrue"));
        String pins = Hashing.sha256()
                .hashBytes(Files.readAllBytes(sources.resolve("requirements.txt")))
                .toString();
        String program =
                "python" + Files.readString(root.resolve(".python-version")).strip();
        Path environment = cache.resolve(program + "-" + pins.substring(0, 12));
        Python python = new Python(environment.resolve("bin/python"), sources);
        try (FileChannel lock =
                FileChannel.open(cache.resolve("python.lock"), StandardOpenOption.CREATE, StandardOpenOption.WRITE)) {
            lock.lock();
            Path complete = environment.resolve("complete");
            if (!Files.exists(complete) || !Files.isExecutable(python.interpreter)) {
                python.create(program, environment);
                Files.writeString(complete, "");
            }
        }
        return python;
    }

    private void create(String program, Path environment)
            throws IOException, InterruptedException, UnavailableException {
        Python system = new Python(
                Program.onPath(program)
                        .map(File::toPath)
                        .orElseThrow(() -> new UnavailableException(
                                "%s is not on the PATH. Install it, or name another Python in %s."
                                        .formatted(program, OWN_INTERPRETER))),
                sources);
        System.out.printf("Installing the libraries of %s into %s. This takes minutes, once.%n", sources, environment);
        if (system.run("-m", "venv", "--clear", environment.toString()) != 0) {
            throw new UnavailableException(
                    "%s cannot make a virtual environment. Install its venv module.".formatted(program));
        }
        // uv unpacks torch several times as fast, but only pip knows of an index that pip's own settings name.
        boolean byUv = run("-m", "pip", "install", "--quiet", "uv") == 0
                && run("-m", "uv", "pip", "install", "--quiet", "--no-cache", "-r", "requirements.txt") == 0;
        if (!byUv && run("-m", "pip", "install", "--quiet", "--no-compile", "-r", "requirements.txt") != 0) {
            throw new UnavailableException(
                    "pip cannot install %s. Check the network, or name a Python that has those libraries in %s."
                            .formatted(sources.resolve("requirements.txt"), OWN_INTERPRETER));
        }
    }

    /** Starts it in its folder, where it can start a {@link Bridge}, with its errors in its output. */
    public Process start(int threads, String... arguments) throws IOException {
        List<String> bridge = new ArrayList<>(Jvm.command(Jvm.CLASS_PATH));
        bridge.addAll(List.of("-XX:MaxRAMPercentage=50", Bridge.class.getName()));
        ProcessBuilder builder = new ProcessBuilder(Lists.asList(interpreter.toString(), arguments))
                .directory(sources.toFile())
                .redirectErrorStream(true);
        builder.environment()
                .putAll(Map.of(
                        "ACCRUE_BRIDGE", Run.JSON.writeValueAsString(bridge),
                        "HF_HUB_DISABLE_TELEMETRY", "1",
                        "HF_HUB_DISABLE_PROGRESS_BARS", "1",
                        "TRANSFORMERS_VERBOSITY", "error",
                        // Else transformers may download code to run in place of plain torch.
                        "USE_HUB_KERNELS", "NO",
                        "OMP_NUM_THREADS", String.valueOf(threads),
                        "TOKENIZERS_PARALLELISM", "false"));
        // A very long timeout overflows in the hub's client, which counts milliseconds in 32 bits.
        builder.environment()
                .computeIfPresent(
                        "HF_HUB_ETAG_TIMEOUT",
                        (_, seconds) -> String.valueOf(Math.min(Long.parseLong(seconds.strip()), TIMEOUT.toSeconds())));
        // Else each start would compile torch and transformers anew.
        builder.environment().remove("PYTHONDONTWRITEBYTECODE");
        return builder.start();
    }

    /** Prints its output, and returns its exit code. */
    public int run(String... arguments) throws IOException, InterruptedException {
        return run(TIMEOUT, arguments);
    }

    public int run(Duration timeout, String... arguments) throws IOException, InterruptedException {
        // Idle threads spin, which would slow the JVM and any other test.
        Process process = start(1, arguments);
        Runnable stop = () -> {
            process.descendants().forEach(ProcessHandle::destroyForcibly);
            process.destroyForcibly();
        };
        process.onExit().orTimeout(timeout.toSeconds(), TimeUnit.SECONDS).exceptionally(late -> {
            System.out.printf("Python has not ended in %d minutes, and is stopped.%n", timeout.toMinutes());
            stop.run();
            return process;
        });
        try {
            process.inputReader(StandardCharsets.UTF_8).lines().forEach(System.out::println);
            return process.waitFor();
        } finally {
            stop.run();
        }
    }
}
