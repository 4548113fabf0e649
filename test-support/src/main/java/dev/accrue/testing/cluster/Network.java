package dev.accrue.testing.cluster;

import com.google.common.base.Preconditions;
import dev.accrue.settings.InvalidInputException;
import java.time.Duration;
import java.util.ArrayList;
import java.util.List;
import java.util.stream.Stream;

/**
 * Hosts that are network namespaces on one bridge, so that any two can be cut off from each other. The bridge is in
 * this JVM's namespace, which must be a new one. All of it goes away with the processes, however they end.
 */
final class Network implements AutoCloseable {
    private static final String SUBNET = "198.18.0.";

    /** This JVM's. */
    final Host own = new Host(SUBNET + 1, List.of());

    private final List<Process> holders = new ArrayList<>();

    /** {@code entry} goes before a command to run it there. */
    record Host(String address, List<String> entry) {
        static final Host LOOPBACK = new Host("127.0.0.1", List.of());

        private String ip(String arguments) throws Exception {
            return Cluster.execute(Stream.concat(entry.stream(), Stream.of(("ip " + arguments).split(" ")))
                            .toList())
                    .succeeded()
                    .out();
        }

        private void connect(String device) throws Exception {
            ip("link set lo up");
            ip("address add %s/24 dev %s".formatted(address, device));
            ip("link set %s up".formatted(device));
        }
    }

    Network() throws Exception {
        if (!own.ip("-oneline address").isBlank()) {
            throw new InvalidInputException("This must start in a new network namespace. Run it with bin/bench.");
        }
        own.ip("link add hub type bridge");
        own.connect("hub");
    }

    Host add() throws Exception {
        // It keeps the namespace while the host's JVM is down, and ends when this JVM's end of its input closes.
        Process holder = new ProcessBuilder("unshare", "--net", "sh", "-c", "echo; exec cat")
                .redirectError(ProcessBuilder.Redirect.INHERIT)
                .start();
        holders.add(holder);
        Preconditions.checkState(holder.getInputStream().read() >= 0, "unshare has made no namespace");
        Host host = new Host(
                SUBNET + (1 + holders.size()), List.of("nsenter", "--net=/proc/%d/ns/net".formatted(holder.pid())));
        own.ip("link add port%d master hub up type veth peer name eth0 netns %d"
                .formatted(holders.size(), holder.pid()));
        host.connect("eth0");
        return host;
    }

    /** Their frames for each other go to an address that no host has, so neither learns why the other is silent. */
    static void partition(Host one, Host other, Duration time) throws Exception {
        Preconditions.checkArgument(!one.entry().isEmpty() && !other.entry().isEmpty(), "Both need namespaces");
        String cut = "neighbour replace %s lladdr 02:00:00:00:00:00 nud permanent dev eth0";
        one.ip(cut.formatted(other.address()));
        other.ip(cut.formatted(one.address()));
        Thread.sleep(time.toMillis());
        one.ip("neighbour delete %s dev eth0".formatted(other.address()));
        other.ip("neighbour delete %s dev eth0".formatted(one.address()));
    }

    @Override
    public void close() {
        holders.forEach(Process::destroy);
    }
}
