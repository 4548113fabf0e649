package dev.accrue.cli;

import com.google.common.util.concurrent.Uninterruptibles;
import dev.accrue.cli.console.Terminal;
import dev.accrue.cli.stack.EmbeddedStack;
import dev.accrue.cli.stack.Stack;
import dev.accrue.events.EventCodec;
import dev.accrue.jobs.monitor.HttpAccess;
import dev.accrue.jobs.monitor.Monitor;
import dev.accrue.jobs.monitor.PemFiles;
import dev.accrue.jobs.monitor.Token;
import dev.accrue.jobs.settings.JobSettings;
import dev.accrue.settings.InvalidInputException;
import java.io.IOException;
import java.nio.file.Path;
import java.time.Duration;
import java.util.Optional;
import java.util.Set;
import org.jspecify.annotations.Nullable;
import picocli.CommandLine.Option;

/** Where the monitor listens, and who may call it. */
final class HttpOptions {
    @Option(
            names = "--port",
            paramLabel = "P",
            description = "The port of the dashboard and the API (default: a free one).")
    private int port;

    @Option(
            names = "--host",
            paramLabel = "ADDRESS",
            description =
                    "The address of the dashboard and the API (default: ${DEFAULT-VALUE}). Any other than loopback "
                            + "needs a token, which is made if none is given.")
    private String host = "127.0.0.1";

    @Option(
            names = "--token-file",
            paramLabel = "FILE",
            description = "Has the token that callers must send (default: $ACCRUE_TOKEN).")
    private @Nullable Path tokenFile;

    @Option(
            names = "--read-token-file",
            paramLabel = "FILE",
            description = "Has a second token, which may only read and predict (default: $ACCRUE_READ_TOKEN).")
    private @Nullable Path readTokenFile;

    @Option(
            names = "--allow-host",
            paramLabel = "NAME",
            split = ",",
            description = "A name under which callers reach it, such as a proxy's.")
    private Set<String> allowedHosts = Set.of();

    @Option(names = "--tls-cert", paramLabel = "FILE", description = "Serve HTTPS with this PEM certificate chain.")
    private @Nullable Path certificate;

    @Option(names = "--tls-key", paramLabel = "FILE", description = "The certificate's PEM key.")
    private @Nullable Path key;

    @Option(
            names = "--max-body",
            paramLabel = "BYTES",
            description = "The largest request (default: ${DEFAULT-VALUE}).")
    private long maxBodyBytes = EventCodec.LARGEST;

    @Option(
            names = "--max-requests",
            paramLabel = "N",
            description = "Requests that are answered at once; more get 503 (default: ${DEFAULT-VALUE}).")
    private int maxRequests = HttpAccess.MAX_REQUESTS;

    /** Checks the options. Call it before the stack starts, so that a mistake shows at once. */
    HttpAccess access(Path dir, Terminal terminal) {
        if ((certificate == null) != (key == null)) {
            throw new InvalidInputException("Give both --tls-cert and --tls-key, or neither.");
        }
        Optional<Token> readToken = TokenFiles.given(readTokenFile, "ACCRUE_READ_TOKEN");
        Optional<Token> token = TokenFiles.given(tokenFile, "ACCRUE_TOKEN")
                .or(() -> HttpAccess.isLoopback(host) && readToken.isEmpty()
                        ? Optional.empty()
                        : Optional.of(TokenFiles.own(dir, terminal::remark)));
        return new HttpAccess(
                host,
                port,
                token,
                readToken,
                allowedHosts,
                certificate == null || key == null
                        ? Optional.empty()
                        : Optional.of(PemFiles.serverContext(certificate, key)),
                maxBodyBytes,
                maxRequests);
    }

    static Monitor start(Stack stack, JobSettings settings, HttpAccess access) throws IOException {
        Monitor monitor = new Monitor(
                stack.topics(), settings, access, () -> !(stack instanceof EmbeddedStack own) || own.isRunning());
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
