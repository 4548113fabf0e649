package dev.accrue.bench;

import static org.awaitility.Awaitility.await;

import com.google.common.io.MoreFiles;
import com.google.common.io.RecursiveDeleteOption;
import dev.accrue.cli.client.LearnClient;
import dev.accrue.cli.client.SampleGroups;
import dev.accrue.cli.console.Terminal;
import dev.accrue.cli.files.Sequence;
import dev.accrue.cli.stack.EmbeddedStack;
import dev.accrue.cli.stack.KafkaAccess;
import dev.accrue.cli.stack.NamedBackbones;
import dev.accrue.cli.stack.StackSpec;
import dev.accrue.events.Event;
import dev.accrue.events.VersionEvent;
import dev.accrue.events.Wire;
import java.io.IOException;
import java.io.PrintWriter;
import java.io.Writer;
import java.nio.file.Files;
import java.nio.file.Path;
import java.time.Duration;
import java.util.Map;

/** A whole stack in this JVM, as {@code accrue learn} starts it, on a folder of its own. */
final class Pipeline implements AutoCloseable {
    static final Terminal SILENT =
            new Terminal(new PrintWriter(Writer.nullWriter()), new PrintWriter(Writer.nullWriter()), false);

    final EmbeddedStack host;
    final Path dir = Files.createTempDirectory("accrue-bench");
    final LearnClient client;
    private final int bufferSize;

    /** Returns once both jobs are at work. */
    Pipeline() throws IOException {
        this(Map.of());
    }

    Pipeline(Map<String, String> settings) throws IOException {
        this(KafkaAccess.EMBEDDED, settings);
    }

    Pipeline(KafkaAccess kafka, Map<String, String> settings) throws IOException {
        host = EmbeddedStack.start(new StackSpec(dir, kafka, NamedBackbones.NONE, settings), 0, Bench.TERMINAL::remark);
        client = new LearnClient(host, Wire.AVRO, SILENT);
        bufferSize = client.ping(Event.DEFAULT).bufferSize();
        await().atMost(Duration.ofMinutes(1)).until(host::isRunning);
    }

    /** From the samples in memory to the last version committed, which it returns. */
    VersionEvent learn(String model, Workload workload) {
        return learn(client, bufferSize, model, workload);
    }

    static VersionEvent learn(LearnClient client, int bufferSize, String model, Workload workload) {
        try (Sequence sequence = workload.sequence()) {
            SampleGroups groups = new SampleGroups(sequence, model, Map.of(), bufferSize);
            client.send(groups);
            return client.follow(groups).versions().getLast();
        }
    }

    @Override
    public void close() throws IOException {
        client.close();
        host.close();
        MoreFiles.deleteRecursively(dir, RecursiveDeleteOption.ALLOW_INSECURE);
    }
}
