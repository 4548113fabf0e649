package dev.accrue.testing.cluster;

import static org.awaitility.Awaitility.await;

import com.fasterxml.jackson.databind.JsonNode;
import com.google.common.collect.MoreCollectors;
import com.google.common.collect.ObjectArrays;
import com.google.common.io.Resources;
import dev.accrue.cli.stack.Ports;
import dev.accrue.testing.Jvm;
import dev.accrue.testing.Program;
import dev.accrue.testing.Run;
import java.io.File;
import java.io.IOException;
import java.io.UncheckedIOException;
import java.net.URI;
import java.nio.charset.StandardCharsets;
import java.nio.file.Files;
import java.nio.file.Path;
import java.time.Duration;
import java.time.Instant;
import java.util.ArrayList;
import java.util.List;
import java.util.Map;
import java.util.regex.Pattern;
import java.util.stream.Collectors;
import java.util.stream.Stream;
import org.apache.commons.text.StringSubstitutor;
import org.apache.flink.client.cli.CliFrontend;
import org.apache.flink.runtime.entrypoint.StandaloneSessionClusterEntrypoint;
import org.apache.flink.runtime.taskexecutor.TaskManagerRunner;
import org.jspecify.annotations.Nullable;

/**
 * Separate processes: Kafka, ZooKeeper, a job manager and task managers. Flink has only its own jars and
 * the distribution's flink/lib, as on a user's cluster.
 */
public final class Cluster implements AutoCloseable {
    static final Duration TIMEOUT = Duration.ofMinutes(5);

    /** The unpacked archive. */
    public static final Path DISTRIBUTION = distribution();

    /** What Flink's own distribution has. */
    private static final Pattern FLINKS =
            Pattern.compile("(flink-(?!connector-kafka)|frocksdbjni|kryo|reflectasm|minlog"
                    + "|objenesis|commons-(cli|collections|math3)|snakeyaml-engine|javassist|snappy-java"
                    + "|lz4-java|jsr305|async-profiler|slf4j-api|log4j-).*");

    public final Broker broker;
    final Node jobManager;
    final List<Node> taskManagers = new ArrayList<>();
    final CheckpointDisk disk;
    final Path folder;
    private final @Nullable Network network;
    private final Node zooKeeper;
    private final int restPort;
    private final Thread onExit = new Thread(() -> nodes().forEach(Node::close));

    /** On loopback, with one broker. Each task manager has {@code slots}. */
    public Cluster(Path folder, int taskManagerCount, int slots) throws Exception {
        this(folder, taskManagerCount, slots, null);
    }

    /**
     * One that takes every {@link Fault}. Three brokers, the job manager and two task managers each have a host in a
     * {@link Network}, and checkpoints have a disk of their own. ZooKeeper is on this JVM's host.
     */
    public static Cluster replicated(Path folder) throws Exception {
        return new Cluster(folder, 2, 2, new Network());
    }

    private Cluster(Path folder, int taskManagerCount, int slots, @Nullable Network network) throws Exception {
        this.folder = Files.createDirectories(folder).toAbsolutePath();
        this.network = network;
        Network.Host own = network == null ? Network.Host.LOOPBACK : network.own;
        Network.Host jobManagerHost = newHost();
        restPort = Ports.free();
        broker = new Broker(this.folder, network == null ? List.of(own) : List.of(newHost(), newHost(), newHost()));
        disk = new CheckpointDisk(this.folder.resolve("checkpoints"), network != null);
        int zooKeeperPort = Ports.free();
        Path zooKeeperConfig = Files.write(
                this.folder.resolve("zoo.cfg"),
                List.of(
                        "tickTime=1000",
                        "dataDir=" + this.folder.resolve("zookeeper"),
                        "clientPortAddress=" + own.address(),
                        "clientPort=" + zooKeeperPort,
                        "admin.enableServer=false"));
        configure(jobManagerHost.address(), own.address() + ":" + zooKeeperPort, slots);
        zooKeeper = flinkNode(
                own,
                "zookeeper",
                "-Xmx64m",
                "org.apache.flink.shaded.zookeeper3.org.apache.zookeeper.server.ZooKeeperServerMain",
                zooKeeperConfig.toString());
        jobManager = flinkNode(
                jobManagerHost,
                "jobmanager",
                "-Xmx384m",
                StandaloneSessionClusterEntrypoint.class.getName(),
                "-c",
                this.folder.toString());
        for (int number = 1; number <= taskManagerCount; number++) {
            Network.Host host = newHost();
            taskManagers.add(flinkNode(
                    host,
                    "taskmanager" + number,
                    "-Xmx768m",
                    "-XX:MaxDirectMemorySize=608m",
                    TaskManagerRunner.class.getName(),
                    "-c",
                    this.folder.toString(),
                    "-Dtaskmanager.host=" + host.address(),
                    "-Dtaskmanager.bind-host=" + host.address()));
        }
        Runtime.getRuntime().addShutdownHook(onExit);
        startAll();
        broker.createUser();
        await().atMost(TIMEOUT)
                .ignoreExceptions()
                .until(() -> page("/overview").contains("\"taskmanagers\":" + taskManagerCount));
    }

    private Network.Host newHost() throws Exception {
        return network == null ? Network.Host.LOOPBACK : network.add();
    }

    private static Path distribution() {
        try (Stream<Path> only = Files.list(Path.of(System.getProperty("accrue.root", ".."), "dist/target/unpacked"))) {
            return only.collect(MoreCollectors.onlyElement()).toAbsolutePath();
        } catch (IOException unbuilt) {
            throw new UncheckedIOException("Build the distribution first, with mvn package", unbuilt);
        }
    }

    private void configure(String jobManager, String zooKeeper, int slots) throws IOException {
        for (String name : List.of("config.yaml", "flink-log4j2.properties")) {
            Files.writeString(
                    folder.resolve(name),
                    StringSubstitutor.replace(
                            Resources.toString(Resources.getResource(Cluster.class, name), StandardCharsets.UTF_8),
                            Map.of(
                                    "folder",
                                    folder,
                                    "rest",
                                    restPort,
                                    "jobmanager",
                                    jobManager,
                                    "zookeeper",
                                    zooKeeper,
                                    "slots",
                                    slots)));
        }
    }

    private Node flinkNode(Network.Host host, String name, String... command) {
        List<String> all =
                new ArrayList<>(List.of("-Dlog4j2.configurationFile=" + folder.resolve("flink-log4j2.properties")));
        all.addAll(List.of(command));
        return new Node(host, folder.resolve(name + ".log"), Jvm.flinkCommand(flinkClassPath()), all);
    }

    /** Flink's own jars, and the distribution's flink/lib. */
    public static String flinkClassPath() {
        return Stream.concat(
                        Stream.of(DISTRIBUTION + "/flink/lib/*"),
                        Stream.of(DISTRIBUTION.resolve("lib").toFile().listFiles())
                                .filter(jar -> FLINKS.matcher(jar.getName()).matches())
                                .map(File::getPath))
                .collect(Collectors.joining(File.pathSeparator));
    }

    private Stream<Node> nodes() {
        return Stream.of(List.of(zooKeeper, jobManager), broker.nodes, taskManagers)
                .flatMap(List::stream);
    }

    /** Starts those that have ended, as an orchestrator would. */
    public void startAll() {
        nodes().forEach(Node::start);
    }

    /** Runs the distribution's own command. */
    public Run accrue(Path kafkaConfig, String... arguments) throws Exception {
        return execute(Stream.concat(
                        Stream.of(DISTRIBUTION + "/bin/accrue", "--kafka-config", kafkaConfig.toString()),
                        Stream.of(arguments))
                .toList());
    }

    public Run submit(Path kafkaConfig, String... options) throws Exception {
        return accrue(
                kafkaConfig, ObjectArrays.concat(new String[] {"submit", "--flink", url()}, options, String.class));
    }

    /** Starts the job jar as Flink's own command does, which is also how the Kubernetes operator enters it. */
    public Run flinkRun(String... arguments) throws Exception {
        List<String> command = new ArrayList<>(List.of("env", "FLINK_CONF_DIR=" + folder));
        command.addAll(Jvm.flinkCommand(flinkClassPath()));
        // One of the options in the configuration that Flink ships with.
        command.add("--add-opens=java.base/java.util=ALL-UNNAMED");
        command.addAll(List.of(CliFrontend.class.getName(), "run", "-d", DISTRIBUTION + "/flink/accrue-job.jar"));
        command.addAll(List.of(arguments));
        return execute(command);
    }

    public String url() {
        return "http://" + jobManager.host.address() + ":" + restPort;
    }

    /** Of Flink's REST API. */
    public String page(String path) throws IOException {
        return Resources.toString(URI.create(url() + path).toURL(), StandardCharsets.UTF_8);
    }

    /** Whether both jobs run all their tasks, and the learn job has completed a checkpoint that began since. */
    public boolean isRunningSince(Instant time) {
        try {
            JsonNode jobs = Run.JSON.readTree(page("/jobs/overview")).path("jobs");
            for (JsonNode job : jobs) {
                if (job.at("/tasks/running").asInt(0) < job.at("/tasks/total").asInt(1)
                        || !job.path("state").asText().equals("RUNNING")) {
                    return false;
                }
                if (job.path("name").asText().endsWith("learn")
                        && Run.JSON
                                        .readTree(page("/jobs/%s/checkpoints"
                                                .formatted(job.path("jid").asText())))
                                        .at("/latest/completed/trigger_timestamp")
                                        .asLong()
                                < time.toEpochMilli()) {
                    return false;
                }
            }
            return jobs.size() == 2;
        } catch (IOException stillStarting) {
            return false;
        }
    }

    /** All that the processes have printed. */
    public String logs() throws IOException {
        StringBuilder all = new StringBuilder();
        for (File log : folder.toFile().listFiles(file -> file.getName().endsWith(".log"))) {
            all.append(new String(Files.readAllBytes(log.toPath()), StandardCharsets.UTF_8));
        }
        return all.toString();
    }

    public double residentMegabytes() {
        return nodes().mapToDouble(Node::residentMegabytes).sum();
    }

    static Run execute(List<String> command) throws Exception {
        try (Program program = new Program(command)) {
            return program.finish();
        }
    }

    @Override
    public void close() throws Exception {
        nodes().forEach(Node::close);
        Runtime.getRuntime().removeShutdownHook(onExit);
        disk.close();
        if (network != null) {
            network.close();
        }
    }
}
