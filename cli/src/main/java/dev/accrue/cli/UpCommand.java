package dev.accrue.cli;

import com.google.common.util.concurrent.Uninterruptibles;
import dev.accrue.cli.stack.EmbeddedStack;
import dev.accrue.cli.stack.StackSpec;
import dev.accrue.jobs.kafka.TopicSetup;
import dev.accrue.jobs.monitor.HttpAccess;
import dev.accrue.jobs.monitor.Monitor;
import dev.accrue.settings.InvalidInputException;
import dev.accrue.tensor.Torch;
import java.io.IOException;
import java.time.Duration;
import picocli.CommandLine.Command;
import picocli.CommandLine.Mixin;
import picocli.CommandLine.Option;

@Command(
        name = "up",
        description = {
            "Run the broker, the jobs and the dashboard until stopped.",
            "With --kafka, runs no broker. Round settings given here are every model's defaults."
        },
        footer = "%nExample: accrue up --kafka-port 9092")
final class UpCommand extends Subcommand {
    @Option(names = "--kafka-port", paramLabel = "P", description = "The embedded broker's port (default: a free one).")
    private int kafkaPort;

    @Mixin
    private final HttpOptions http = new HttpOptions();

    @Override
    public Integer call() throws IOException {
        StackSpec spec = options().spec();
        if (spec.kafka() != null && kafkaPort != 0) {
            throw new InvalidInputException("--kafka-port is for the embedded broker. Leave out either it or --kafka.");
        }
        HttpAccess access = http.access(spec.dir(), terminal());
        try (EmbeddedStack host = EmbeddedStack.start(spec, kafkaPort, terminal()::remark);
                Monitor monitor = HttpOptions.start(host, spec.settings(), access)) {
            host.warmUp();
            while (!host.isRunning()) {
                Uninterruptibles.sleepUninterruptibly(Duration.ofMillis(100));
            }
            terminal().remark(Torch.describe());
            TopicSetup.describeSources(host.topics(), spec.settings()).forEach(terminal()::remark);
            terminal()
                    .print("Ready: Kafka at %s, topics %s.*, dashboard at %s"
                            .formatted(
                                    host.topics().bootstrapServers(),
                                    host.topics().prefix(),
                                    monitor.url()));
            return HttpOptions.runUntilStopped(host, terminal());
        }
    }
}
