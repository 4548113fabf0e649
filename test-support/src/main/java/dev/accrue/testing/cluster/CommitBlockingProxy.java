package dev.accrue.testing.cluster;

import static org.awaitility.Awaitility.await;

import com.google.common.primitives.Bytes;
import com.google.common.primitives.Ints;
import dev.accrue.jobs.Threads;
import java.io.DataInputStream;
import java.io.IOException;
import java.net.InetAddress;
import java.net.ServerSocket;
import java.net.Socket;
import java.nio.ByteBuffer;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.concurrent.ExecutorService;
import java.util.concurrent.Executors;
import org.apache.kafka.common.protocol.ApiKeys;

/**
 * Relays Kafka's protocol in a broker's own JVM, and can stop at the moment between a checkpoint and the commit that
 * follows it. Two files in the cluster's folder carry the signals.
 */
final class CommitBlockingProxy {
    private static final String BLOCK = "block-commits";
    private static final String BLOCKED = "commit-blocked";

    private final ExecutorService threads = Executors.newCachedThreadPool(Threads.named("proxy"));
    private final Path folder;
    private final ServerSocket server;
    private final int brokerPort;

    CommitBlockingProxy(Path folder, InetAddress address, int port, int brokerPort) throws IOException {
        this.folder = folder;
        this.brokerPort = brokerPort;
        server = new ServerSocket(port, 50, address);
        threads.submit(this::accept);
    }

    /** Runs {@code cause}, and blocks all commits until one has been tried and {@code fault} has happened. */
    static void atNextCommit(Path folder, Runnable cause, Runnable fault) throws IOException {
        Files.deleteIfExists(folder.resolve(BLOCKED));
        Path block = Files.createFile(folder.resolve(BLOCK));
        try {
            cause.run();
            await().atMost(Cluster.TIMEOUT).until(() -> Files.exists(folder.resolve(BLOCKED)));
            fault.run();
        } finally {
            Files.delete(block);
        }
    }

    private Void accept() throws IOException {
        while (true) {
            Socket client = server.accept();
            threads.submit(() -> relay(client));
        }
    }

    /** Ends with an exception when either side goes away. */
    private Void relay(Socket client) throws IOException {
        try (client;
                Socket broker = new Socket(InetAddress.getLoopbackAddress(), brokerPort)) {
            client.setTcpNoDelay(true);
            broker.setTcpNoDelay(true);
            threads.submit(() -> {
                try (client) {
                    return broker.getInputStream().transferTo(client.getOutputStream());
                }
            });
            DataInputStream requests = new DataInputStream(client.getInputStream());
            while (true) {
                byte[] request = requests.readNBytes(requests.readInt());
                if (ByteBuffer.wrap(request).getShort() == ApiKeys.END_TXN.id && Files.exists(folder.resolve(BLOCK))) {
                    Files.write(folder.resolve(BLOCKED), new byte[0]);
                    return null;
                }
                broker.getOutputStream().write(Bytes.concat(Ints.toByteArray(request.length), request));
            }
        }
    }
}
