package dev.accrue.testing.cluster;

import dev.accrue.testing.Memory;
import java.io.IOException;
import java.io.UncheckedIOException;
import java.nio.file.Path;
import java.time.Duration;
import java.util.List;
import java.util.Map;
import java.util.stream.Stream;

/** One JVM of a cluster, which can be paused, or killed and started again. What it prints collects in one file. */
final class Node implements AutoCloseable {
    final Network.Host host;

    private final ProcessBuilder builder;
    private volatile Process process;

    /** {@code command} follows {@code jvm}, and has further options, the class and its arguments. */
    Node(Network.Host host, Path log, List<String> jvm, List<String> command) {
        this.host = host;
        builder = new ProcessBuilder(Stream.of(host.entry(), jvm, command)
                        .flatMap(List::stream)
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

    /** As a long garbage collection or a stalled machine would. Its connections stay open. */
    void pause(Duration time) throws Exception {
        signal("STOP");
        Thread.sleep(time.toMillis());
        signal("CONT");
    }

    private void signal(String name) throws Exception {
        if (isAlive()) {
            Cluster.execute(List.of("sh", "-c", "kill -s %s %d".formatted(name, process.pid())))
                    .succeeded();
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
