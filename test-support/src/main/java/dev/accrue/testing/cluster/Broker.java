package dev.accrue.testing.cluster;

import static org.awaitility.Awaitility.await;

import com.google.common.collect.Lists;
import dev.accrue.cli.stack.Ports;
import dev.accrue.events.Topic;
import dev.accrue.jobs.kafka.ClientSettings;
import dev.accrue.jobs.kafka.Topics;
import dev.accrue.testing.Jvm;
import dev.accrue.testing.SelfSigned;
import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.ArrayList;
import java.util.Collections;
import java.util.List;
import java.util.Map;
import java.util.stream.Collectors;
import java.util.stream.IntStream;
import java.util.stream.Stream;
import org.apache.kafka.clients.admin.Admin;
import org.apache.kafka.clients.admin.ScramCredentialInfo;
import org.apache.kafka.clients.admin.ScramMechanism;
import org.apache.kafka.clients.admin.UserScramCredentialUpsertion;
import org.apache.kafka.common.Uuid;
import org.apache.kafka.common.security.scram.ScramLoginModule;

/**
 * A cluster's Kafka, and the ways to reach it. It has a listener for clients, one behind the {@link
 * CommitBlockingProxy}, and one with SASL and TLS. Of several brokers, each is a controller and holds every partition.
 */
public final class Broker {
    public static final String PASSWORD = "sw0rdfish-of-the-tests";

    /** In the order of their ids, from 1. */
    final List<Node> nodes = new ArrayList<>();

    private final Path folder;
    private final Path keys;
    private final List<Network.Host> hosts;
    private final int direct = Ports.free();
    private final int proxied = Ports.free();
    private final int behindProxy = Ports.free();
    private final int secured = Ports.free();
    private final int controller = Ports.free();
    private final Uuid clusterId = Uuid.randomUuid();

    Broker(Path folder, List<Network.Host> hosts) throws Exception {
        this.folder = folder;
        this.hosts = hosts;
        keys = SelfSigned.write(folder.resolve("keys.p12"));
        for (Network.Host host : hosts) {
            int id = nodes.size() + 1;
            Path settings =
                    Files.write(folder.resolve("kafka%d.properties".formatted(id)), settings(id, host.address()));
            nodes.add(new Node(
                    host,
                    folder.resolve("broker%d.log".formatted(id)),
                    Jvm.command(Jvm.CLASS_PATH),
                    Stream.of(
                                    "-Xmx384m",
                                    BrokerMain.class.getName(),
                                    folder.resolve("kafka" + id),
                                    settings,
                                    host.address(),
                                    proxied,
                                    behindProxy)
                            .map(Object::toString)
                            .toList()));
        }
    }

    private List<String> settings(int id, String address) {
        String open = "PLAINTEXT://%s:%d,SECURED://%s:%d".formatted(address, direct, address, secured);
        List<String> settings = Lists.newArrayList(
                "node.id=" + id,
                "cluster.id=" + clusterId,
                "controller.quorum.voters="
                        + IntStream.range(0, hosts.size())
                                .mapToObj(at -> "%d@%s:%d"
                                        .formatted(at + 1, hosts.get(at).address(), controller))
                                .collect(Collectors.joining(",")),
                "listeners=%s,CONTROLLER://%s:%d,PROXIED://127.0.0.1:%d"
                        .formatted(open, address, controller, behindProxy),
                "advertised.listeners=%s,PROXIED://%s:%d".formatted(open, address, proxied),
                "listener.security.protocol.map="
                        + "PLAINTEXT:PLAINTEXT,CONTROLLER:PLAINTEXT,PROXIED:PLAINTEXT,SECURED:SASL_SSL",
                "sasl.enabled.mechanisms=SCRAM-SHA-256",
                "listener.name.secured.scram-sha-256.sasl.jaas.config=%s required;"
                        .formatted(ScramLoginModule.class.getName()),
                "ssl.keystore.location=" + keys,
                "ssl.keystore.password=" + SelfSigned.PASSWORD,
                "transaction.abort.timed.out.transaction.cleanup.interval.ms=500");
        if (hosts.size() > 1) {
            Stream.of("default", "offsets.topic", "transaction.state.log")
                    .forEach(topics -> settings.add(topics + ".replication.factor=" + hosts.size()));
            settings.addAll(List.of(
                    "min.insync.replicas=2",
                    "transaction.state.log.min.isr=2",
                    "transaction.state.log.num.partitions=3",
                    "initial.broker.registration.timeout.ms=" + Cluster.TIMEOUT.toMillis(),
                    "broker.session.timeout.ms=6000",
                    "replica.lag.time.max.ms=10000"));
        }
        return settings;
    }

    private String servers(int port) {
        return hosts.stream().map(host -> host.address() + ":" + port).collect(Collectors.joining(","));
    }

    /** For a client that waits out any fault. */
    public Topics topics() {
        String patience = String.valueOf(Cluster.TIMEOUT.toMillis());
        return new Topics(
                servers(direct),
                "accrue",
                new ClientSettings(Map.of("delivery.timeout.ms", patience, "max.block.ms", patience)));
    }

    /** The brokers, from the one that leads the first partition of the adapters topic. */
    List<Node> leaderFirst() {
        int leader = await().atMost(Cluster.TIMEOUT).ignoreExceptions().until(this::leader, id -> id > 0);
        List<Node> ordered = new ArrayList<>(nodes);
        Collections.rotate(ordered, 1 - leader);
        return ordered;
    }

    private int leader() throws Exception {
        String topic = topics().name(Topic.ADAPTERS);
        try (Admin admin = topics().admin()) {
            return admin.describeTopics(List.of(topic))
                    .allTopicNames()
                    .get()
                    .get(topic)
                    .partitions()
                    .get(0)
                    .leader()
                    .id();
        }
    }

    /** Waits for the broker, and gives it its one user. */
    void createUser() {
        await().atMost(Cluster.TIMEOUT).ignoreExceptions().until(() -> {
            try (Admin admin = topics().admin()) {
                ScramCredentialInfo kind = new ScramCredentialInfo(ScramMechanism.SCRAM_SHA_256, 4096);
                admin.alterUserScramCredentials(List.of(new UserScramCredentialUpsertion("accrue", kind, PASSWORD)))
                        .all()
                        .get();
                return true;
            }
        });
    }

    /** A client's properties for connecting through the proxy, with {@code more} lines. */
    public Path throughProxy(String... more) throws IOException {
        return Files.write(
                folder.resolve("proxied.properties"), Lists.asList("bootstrap.servers=" + servers(proxied), more));
    }

    /** A client's properties for SASL over TLS. */
    public Path secured(String password) throws IOException {
        return Files.write(
                Files.createTempFile(folder, "secured", ".properties"),
                List.of(
                        "bootstrap.servers=" + servers(secured),
                        "security.protocol=SASL_SSL",
                        "sasl.mechanism=SCRAM-SHA-256",
                        "sasl.jaas.config=%s required username=\"accrue\" password=\"%s\";"
                                .formatted(ScramLoginModule.class.getName(), password),
                        "ssl.truststore.location=" + keys,
                        "ssl.truststore.password=" + SelfSigned.PASSWORD));
    }
}
