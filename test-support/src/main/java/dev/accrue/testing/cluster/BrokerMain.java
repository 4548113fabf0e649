package dev.accrue.testing.cluster;

import dev.accrue.cli.stack.EmbeddedBroker;
import java.nio.file.Path;
import org.apache.kafka.common.security.scram.ScramLoginModule;

/**
 * A broker as a process, with a listener for clients, one behind the {@link CommitBlockingProxy}, and one with SASL and
 * TLS.
 */
public final class BrokerMain {
    private BrokerMain() {}

    /** Takes its folder, its key store, the three ports, and the proxy's port. */
    public static void main(String[] arguments) {
        String direct = "PLAINTEXT://127.0.0.1:" + arguments[2];
        String secured = ",SECURED://127.0.0.1:" + arguments[4];
        new EmbeddedBroker(Path.of(arguments[0]), Integer.parseInt(arguments[2]), config -> {
            config.merge("listeners", ",TRAPPED://127.0.0.1:" + arguments[3] + secured, String::concat);
            config.put("advertised.listeners", direct + ",TRAPPED://127.0.0.1:" + arguments[5] + secured);
            config.put(
                    "listener.security.protocol.map",
                    "PLAINTEXT:PLAINTEXT,CONTROLLER:PLAINTEXT,TRAPPED:PLAINTEXT,SECURED:SASL_SSL");
            config.put("sasl.enabled.mechanisms", "SCRAM-SHA-256");
            config.put(
                    "listener.name.secured.scram-sha-256.sasl.jaas.config",
                    ScramLoginModule.class.getName() + " required;");
            config.put("ssl.keystore.location", arguments[1]);
            config.put("ssl.keystore.password", Broker.STORE_PASSWORD);
            config.put("transaction.abort.timed.out.transaction.cleanup.interval.ms", "500");
        });
    }
}
