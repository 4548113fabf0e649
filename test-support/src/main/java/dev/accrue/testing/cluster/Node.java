package dev.accrue.testing.cluster;

import dev.accrue.testing.Jvm;
import dev.accrue.testing.Memory;
import java.io.IOException;
import java.io.UncheckedIOException;
import java.nio.file.Path;
import java.util.List;
import java.util.Map;
import java.util.stream.Stream;

/** One JVM of a cluster, which can be killed and started again. What it prints collects in one file. */
final class Node implements AutoCloseable {
    private final ProcessBuilder builder;
    private volatile Process process;

    /** {@code command} is the JVM's options, the class and its arguments. */
    Node(Path log, String classPath, List<String> command) {
        builder = new ProcessBuilder(Stream.concat(Jvm.command(classPath).stream(), command.stream())
                        .toList())
                .redirectErrorStream(true)
                .redirectOutput(ProcessBuilder.Redirect.appendTo(log.toFile()));
        // As deploy/Dockerfile does.
        builder.environment()
                .putAll(Map.of(
                        "MALLOC_MMAP_THRESHOLD_", "33554432",
                        "MALLOC_TRIM_THRESHOLD_", "134217728",
                        "MALLOC_TOP_PAD_", "16777216",
                        "MALLOC_ARENA_MAX", "2"));
    }

    /** Unless it runs. */
    void start() {
        try {
            process = isAlive() ? process : builder.start();
        } catch (IOException unstartable) {
            throw new UncheckedIOException(unstartable);
        }
    }

    boolean isAlive() {
        return process != null && process.isAlive();
    }

    double residentMegabytes() {
        return isAlive() ? Memory.resident(process.pid()) : 0;
    }

    /** SIGKILL. */
    @Override
    public void close() {
        if (process != null) {
            process.destroyForcibly().onExit().join();
        }
    }
}
