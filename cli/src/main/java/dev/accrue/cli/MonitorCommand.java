package dev.accrue.cli;

import dev.accrue.cli.stack.Stack;
import dev.accrue.cli.stack.StackLevel;
import dev.accrue.jobs.monitor.HttpAccess;
import dev.accrue.jobs.monitor.Monitor;
import dev.accrue.jobs.settings.JobSettings;
import java.io.IOException;
import picocli.CommandLine.Command;
import picocli.CommandLine.Mixin;

@Command(
        name = "monitor",
        description = {
            "Run only the monitor: the dashboard, the API, metrics, and the feedback join.",
            "It needs nothing but the topics. 'accrue up' runs one too."
        },
        footer = "%nExample: accrue monitor --kafka kafka:9092 --port 8080")
final class MonitorCommand extends Subcommand {
    @Mixin
    private final HttpOptions http = new HttpOptions();

    @Override
    public Integer call() throws IOException {
        JobSettings settings = options().spec().settings();
        HttpAccess access = http.access(options().spec().dir(), terminal());
        try (Stack stack = accrue().open(StackLevel.SERVING);
                Monitor monitor = HttpOptions.start(stack, settings, access)) {
            terminal()
                    .print("Ready: topics %s.* at %s, dashboard at %s"
                            .formatted(stack.topics().prefix(), stack.topics().bootstrapServers(), monitor.url()));
            return HttpOptions.runUntilStopped(stack, terminal());
        }
    }
}
