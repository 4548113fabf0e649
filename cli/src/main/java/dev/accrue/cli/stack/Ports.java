package dev.accrue.cli.stack;

import com.google.common.net.InetAddresses;
import dev.accrue.settings.InvalidInputException;
import java.io.IOException;
import java.net.InetAddress;
import java.net.ServerSocket;
import java.util.Random;
import java.util.concurrent.atomic.AtomicInteger;

/** Ports on the loopback address, the only one that the embedded stack listens on. */
public final class Ports {
    static final String HOST = "127.0.0.1";

    static final InetAddress ADDRESS = InetAddresses.forString(HOST);

    private static final int FIRST = 10_000;
    private static final int COUNT = 20_000;
    /** The random start keeps processes apart. */
    private static final AtomicInteger NEXT = new AtomicInteger(new Random().nextInt(COUNT));

    private Ports() {}

    /**
     * A port for a server that binds it later. It lies below those that the system gives out, because any new socket
     * could get one of these in the meantime.
     */
    public static int free() {
        for (int tried = 1; ; tried++) {
            try {
                return claim(FIRST + NEXT.getAndIncrement() % COUNT);
            } catch (InvalidInputException taken) {
                if (tried == COUNT) {
                    throw taken;
                }
            }
        }
    }

    /** {@code wanted}, if it is free. */
    static int claim(int wanted) {
        try (ServerSocket socket = new ServerSocket(wanted, 1, ADDRESS)) {
            return socket.getLocalPort();
        } catch (IOException | IllegalArgumentException taken) {
            throw new InvalidInputException(
                    "Cannot listen on port %d (%s). Choose another.".formatted(wanted, taken.getMessage()), taken);
        }
    }
}
