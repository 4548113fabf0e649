package dev.accrue.testing.cluster;

import com.google.common.primitives.Bytes;
import com.google.common.primitives.Ints;
import dev.accrue.jobs.Threads;
import java.io.DataInputStream;
import java.io.IOException;
import java.net.InetAddress;
import java.net.ServerSocket;
import java.net.Socket;
import java.nio.ByteBuffer;
import java.util.concurrent.CompletableFuture;
import java.util.concurrent.ExecutorService;
import java.util.concurrent.Executors;
import java.util.concurrent.TimeUnit;
import org.apache.kafka.common.protocol.ApiKeys;

/** Relays Kafka's protocol, and can stop at the moment between a checkpoint and the commit that follows it. */
final class CommitBlockingProxy implements AutoCloseable {
    private final ServerSocket server = new ServerSocket(0, 50, InetAddress.getLoopbackAddress());
    private final ExecutorService threads = Executors.newCachedThreadPool(Threads.named("proxy"));
    private final int brokerPort;
    private volatile CompletableFuture<Void> commitReached;

    CommitBlockingProxy(int brokerPort) throws IOException {
        this.brokerPort = brokerPort;
        threads.submit(this::accept);
    }

    int port() {
        return server.getLocalPort();
    }

    /** Lets no commit reach the broker from the next one on, until {@code fault} has happened. */
    void atNextCommit(Runnable fault) throws Exception {
        commitReached = new CompletableFuture<>();
        try {
            commitReached.get(Cluster.TIMEOUT.toSeconds(), TimeUnit.SECONDS);
            fault.run();
        } finally {
            commitReached = null;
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
                CompletableFuture<Void> armed = commitReached;
                if (armed != null && ByteBuffer.wrap(request).getShort() == ApiKeys.END_TXN.id) {
                    armed.complete(null);
                    return null;
                }
                broker.getOutputStream().write(Bytes.concat(Ints.toByteArray(request.length), request));
            }
        }
    }

    @Override
    public void close() throws IOException {
        server.close();
        threads.shutdownNow();
    }
}
