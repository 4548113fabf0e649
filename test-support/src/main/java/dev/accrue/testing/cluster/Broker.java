package dev.accrue.testing.cluster;

import static org.awaitility.Awaitility.await;

import dev.accrue.cli.stack.Ports;
import dev.accrue.jobs.kafka.Topics;
import dev.accrue.testing.Jvm;
import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.time.Duration;
import java.util.List;
import java.util.stream.Stream;
import org.apache.kafka.clients.admin.Admin;
import org.apache.kafka.clients.admin.ScramCredentialInfo;
import org.apache.kafka.clients.admin.ScramMechanism;
import org.apache.kafka.clients.admin.UserScramCredentialUpsertion;
import org.apache.kafka.common.security.scram.ScramLoginModule;

/** A cluster's Kafka, and the ways to reach it. */
public final class Broker {
    public static final String PASSWORD = "sw0rdfish-of-the-tests";
    static final String STORE_PASSWORD = "key-store-of-the-tests";

    final Node node;
    final CommitBlockingProxy proxy;
    private final Path folder;
    private final Path keys;
    private final int direct = Ports.free();
    private final int secured = Ports.free();

    Broker(Path folder) throws Exception {
        this.folder = folder;
        keys = folder.resolve("keys.p12");
        int trapped = Ports.free();
        proxy = new CommitBlockingProxy(trapped);
        String selfSigned =
                "-genkeypair -keyalg EC -dname CN=broker -ext san=ip:127.0.0.1 -storepass " + STORE_PASSWORD;
        Cluster.execute(Stream.concat(
                                Stream.of(Jvm.tool("keytool"), "-keystore", keys.toString()),
                                Stream.of(selfSigned.split(" ")))
                        .toList())
                .succeeded();
        node = new Node(
                folder.resolve("broker.log"),
                Jvm.CLASS_PATH,
                Stream.of(
                                "-Xmx384m",
                                BrokerMain.class.getName(),
                                folder.resolve("kafka"),
                                keys,
                                direct,
                                trapped,
                                secured,
                                proxy.port())
                        .map(Object::toString)
                        .toList());
    }

    public Topics topics() {
        return new Topics("127.0.0.1:" + direct, "accrue");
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

    /** A client's properties for connecting through the proxy. */
    public Path throughProxy(Duration transactionTimeout) throws IOException {
        return Files.write(
                folder.resolve("trapped.properties"),
                List.of(
                        "bootstrap.servers=127.0.0.1:" + proxy.port(),
                        "transaction.timeout.ms=" + transactionTimeout.toMillis()));
    }

    /** A client's properties for SASL over TLS. */
    public Path secured(String password) throws IOException {
        return Files.write(
                Files.createTempFile(folder, "secured", ".properties"),
                List.of(
                        "bootstrap.servers=127.0.0.1:" + secured,
                        "security.protocol=SASL_SSL",
                        "sasl.mechanism=SCRAM-SHA-256",
                        "sasl.jaas.config=%s required username=\"accrue\" password=\"%s\";"
                                .formatted(ScramLoginModule.class.getName(), password),
                        "ssl.truststore.location=" + keys,
                        "ssl.truststore.password=" + STORE_PASSWORD));
    }
}
