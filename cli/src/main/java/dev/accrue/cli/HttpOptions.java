package dev.accrue.cli;

import com.google.common.util.concurrent.Uninterruptibles;
import dev.accrue.cli.console.Terminal;
import dev.accrue.cli.stack.EmbeddedStack;
import dev.accrue.cli.stack.Stack;
import dev.accrue.jobs.monitor.Monitor;
import dev.accrue.jobs.settings.JobSettings;
import java.io.IOException;
import java.time.Duration;
import picocli.CommandLine.Option;

/** Where the monitor listens. */
final class HttpOptions {
    @Option(
            names = "--port",
            paramLabel = "P",
            description = "The port of the dashboard and the API (default: a free one).")
    private int port;

    @Option(
            names = "--host",
            paramLabel = "ADDRESS",
            description = "The address of the dashboard and the API, which have no authentication (default:"
                    + " ${DEFAULT-VALUE}).")
    private String host = "127.0.0.1";

    Monitor start(Stack stack, JobSettings settings) throws IOException {
        Monitor monitor = new Monitor(
                stack.topics(), settings, host, port, () -> !(stack instanceof EmbeddedStack own) || own.isRunning());
        stack.closeFirst(monitor::close);
        return monitor;
    }

    /** Flushes what has been printed, and ends only by throwing the failure of a job. */
    static int runUntilStopped(Stack stack, Terminal terminal) {
        terminal.flush();
        while (true) {
            stack.requireHealthy();
            Uninterruptibles.sleepUninterruptibly(Duration.ofSeconds(1));
        }
    }
}
