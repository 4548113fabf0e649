package dev.accrue.testing.cluster;

import dev.accrue.cli.stack.EmbeddedBroker;
import dev.accrue.jobs.settings.PropertyFiles;
import java.io.IOException;
import java.net.InetAddress;
import java.nio.file.Path;

/** A broker as a process, with a {@link CommitBlockingProxy} before one of its listeners. */
public final class BrokerMain {
    private BrokerMain() {}

    /** Takes its folder, the file of its settings, the proxy's address and port, and the port behind that. */
    public static void main(String[] arguments) {
        Path folder = Path.of(arguments[0]);
        try {
            new CommitBlockingProxy(
                    folder.getParent(),
                    InetAddress.getByName(arguments[2]),
                    Integer.parseInt(arguments[3]),
                    Integer.parseInt(arguments[4]));
            new EmbeddedBroker(folder, 0, config -> config.putAll(PropertyFiles.read(Path.of(arguments[1]))));
        } catch (IOException | RuntimeException failure) {
            // The threads that have started would keep the process, and then nothing would start it again.
            failure.printStackTrace();
            Runtime.getRuntime().halt(1);
        }
    }
}
