package dev.accrue.tests;

import com.github.dockerjava.api.model.ExposedPort;
import com.github.dockerjava.api.model.PortBinding;
import com.github.dockerjava.api.model.Ports;
import dev.accrue.cli.stack.EmbeddedBroker;
import java.nio.file.Path;
import org.testcontainers.DockerClientFactory;
import org.testcontainers.kafka.KafkaContainer;

/** The broker of the end-to-end tests, which runs until their JVM ends. */
final class TestBroker {
    private static final int KAFKA_PORT = 9092;

    private TestBroker() {}

    /** In a container where Docker answers, and otherwise in this JVM. Returns its address. */
    static String start(Path folder) {
        if (!DockerClientFactory.instance().isDockerAvailable()) {
            return new EmbeddedBroker(folder, 0).address();
        }
        KafkaContainer container = new KafkaContainer("apache/kafka:4.2.0")
                .withEnv("KAFKA_AUTO_CREATE_TOPICS_ENABLE", "false")
                .withCreateContainerCmdModifier(command -> command.getHostConfig()
                        .withPortBindings(
                                new PortBinding(Ports.Binding.bindIp("127.0.0.1"), ExposedPort.tcp(KAFKA_PORT))));
        container.start();
        return container.getHost() + ":" + container.getMappedPort(KAFKA_PORT);
    }
}
