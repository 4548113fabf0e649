package dev.accrue.bench;

import dev.accrue.cli.console.Terminal;
import dev.accrue.settings.InvalidInputException;
import dev.accrue.testing.interop.Python;
import java.io.PrintWriter;
import java.nio.charset.StandardCharsets;
import java.nio.file.Path;
import java.util.Locale;
import picocli.CommandLine;
import picocli.CommandLine.Command;
import picocli.CommandLine.Option;
import picocli.CommandLine.ScopeType;

/** The {@code bin/bench} command. Targets for speed, memory and accuracy are measured here, and never in a test. */
@Command(
        name = "bench",
        description = "Measures Accrue on this machine. Run it alone.",
        subcommands = {
            SpeedBenchmark.class,
            LatencyBenchmark.class,
            GenerateBenchmark.class,
            BackbonesBenchmark.class,
            SoakBenchmark.class,
            SizeBenchmark.class,
            PrecisionBenchmark.class,
            SequencesBenchmark.class,
            PeersBenchmark.class,
            ClaimsBenchmark.class,
            MergeBenchmark.class,
            HeadBenchmark.class,
            ExpertsBenchmark.class,
            GlimpseBenchmark.class,
            StreamBenchmark.class,
            DriftBenchmark.class,
            CompressBenchmark.class,
            PackedBenchmark.class,
            FaultsBenchmark.class,
            FleetBenchmark.class,
            CostBenchmark.class,
            PoisonBenchmark.class,
            FloodBenchmark.class,
            InteropBenchmark.class
        })
public final class Bench {
    static final Terminal TERMINAL = new Terminal(
            new PrintWriter(System.out, true, StandardCharsets.UTF_8),
            new PrintWriter(System.err, true, StandardCharsets.UTF_8),
            false);

    @Option(
            names = {"-h", "--help"},
            usageHelp = true,
            scope = ScopeType.INHERIT,
            description = "Show this help.")
    private boolean help;

    private Bench() {}

    /** The checkout, as {@code bin/bench} names it. */
    static Path root() {
        return Path.of(System.getProperty("accrue.root"));
    }

    public static void main(String[] arguments) {
        System.setProperty("ai.djl.offline", "true");
        Locale.setDefault(Locale.ROOT);
        System.exit(new CommandLine(new Bench())
                .setExecutionExceptionHandler((failure, line, parsed) -> {
                    if (!(failure instanceof InvalidInputException || failure instanceof Python.UnavailableException)) {
                        throw failure;
                    }
                    TERMINAL.remark("Error: " + failure.getMessage());
                    return 2;
                })
                .execute(arguments));
    }
}
