package dev.accrue.cli.stack;

import dev.accrue.settings.InvalidInputException;
import java.io.OutputStream;
import java.io.PrintStream;
import java.nio.charset.StandardCharsets;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.HashMap;
import java.util.List;
import java.util.Map;
import java.util.Objects;
import java.util.function.Consumer;
import kafka.server.KafkaConfig;
import kafka.server.KafkaRaftServer;
import org.apache.flink.util.function.ThrowingRunnable;
import org.apache.kafka.common.Uuid;
import org.apache.kafka.common.utils.Time;
import org.apache.kafka.metadata.storage.Formatter;
import org.apache.kafka.server.common.MetadataVersion;

/** A real Kafka broker, its own KRaft controller, in this JVM. */
public final class EmbeddedBroker implements AutoCloseable {
    private static final int NODE = 1;
    private static final String CONTROLLER = "CONTROLLER";

    private final KafkaRaftServer server;
    private final String address;

    /** Starts on the topics in {@code folder}, at {@code port} or for 0 at a free one. */
    public EmbeddedBroker(Path folder, int port) {
        this(folder, port, config -> {});
    }

    /** {@code adjust} may change the broker's own settings, and give the {@code cluster.id} that several share. */
    public EmbeddedBroker(Path folder, int port, Consumer<Map<String, String>> adjust) {
        if (folder.toAbsolutePath().toString().contains(",")) {
            throw new InvalidInputException(
                    "Kafka cannot keep its topics in a path with a comma. Choose another --dir.");
        }
        address = Ports.HOST + ":" + (port == 0 ? Ports.free() : Ports.claim(port));
        String controller = Ports.HOST + ":" + Ports.free();
        String logs = folder.toAbsolutePath().toString();
        Map<String, String> config = new HashMap<>();
        config.put("process.roles", "broker,controller");
        config.put("node.id", String.valueOf(NODE));
        config.put("log.dirs", logs);
        config.put("listeners", "PLAINTEXT://" + address + "," + CONTROLLER + "://" + controller);
        config.put("advertised.listeners", "PLAINTEXT://" + address);
        config.put("controller.listener.names", CONTROLLER);
        config.put("controller.quorum.voters", NODE + "@" + controller);
        config.put("auto.create.topics.enable", "false");
        for (String internal : List.of("offsets.topic", "transaction.state.log")) {
            config.put(internal + ".num.partitions", "1");
            config.put(internal + ".replication.factor", "1");
        }
        config.put("transaction.state.log.min.isr", "1");
        config.put("group.initial.rebalance.delay.ms", "0");
        // After a kill, the broker can register again only once its old session has run out.
        config.put("broker.session.timeout.ms", "3000");
        config.put("broker.heartbeat.interval.ms", "500");
        // There is no replica to hand over to, and none that would still have what a power cut took.
        config.put("controlled.shutdown.enable", "false");
        config.put("log.flush.interval.ms", "1000");
        config.put("log.cleaner.dedupe.buffer.size", String.valueOf(4 << 20));
        config.put("num.io.threads", "2");
        config.put("num.network.threads", "2");
        config.put("background.threads", "2");
        adjust.accept(config);
        if (!Files.exists(folder.resolve("meta.properties"))) {
            format(logs, config);
        }
        server = new KafkaRaftServer(new KafkaConfig(config, false), Time.SYSTEM);
        server.startup();
    }

    private static void format(String logs, Map<String, String> config) {
        ThrowingRunnable.unchecked(() -> new Formatter()
                        .setPrintStream(new PrintStream(OutputStream.nullOutputStream(), false, StandardCharsets.UTF_8))
                        .setNodeId(Integer.parseInt(Objects.requireNonNull(config.get("node.id"))))
                        .setClusterId(config.getOrDefault(
                                "cluster.id", Uuid.randomUuid().toString()))
                        .setDirectories(List.of(logs))
                        .setMetadataLogDirectory(logs)
                        .setControllerListenerName(CONTROLLER)
                        .setReleaseVersion(MetadataVersion.latestProduction())
                        .run())
                .run();
    }

    /** HOST:PORT. */
    public String address() {
        return address;
    }

    @Override
    public void close() {
        server.shutdown();
        server.awaitShutdown();
    }
}
