package dev.accrue.bench;

import com.fasterxml.jackson.annotation.JsonValue;
import dev.accrue.bench.claims.Claim;
import dev.accrue.bench.claims.Claims;
import dev.accrue.bench.claims.Harness;
import dev.accrue.bench.claims.Outcome;
import dev.accrue.cli.ReportOption;
import dev.accrue.tensor.Workers;
import java.io.IOException;
import java.nio.file.Path;
import java.util.LinkedHashMap;
import java.util.List;
import java.util.Map;
import java.util.concurrent.Callable;
import picocli.CommandLine.Command;
import picocli.CommandLine.Mixin;
import picocli.CommandLine.Option;
import picocli.CommandLine.Parameters;

/** Exits with 1 if an ordering fails, once it has printed all figures. */
@Command(name = "claims", description = "Each paper's experiment, and whether the paper's ordering holds in it.")
final class ClaimsBenchmark implements Callable<Integer> {
    @Parameters(paramLabel = "METHOD", description = "The papers to check (default: all).")
    private List<String> names = List.of();

    @Option(
            names = "--data",
            paramLabel = "DIR",
            defaultValue = "${env:ACCRUE_DATA:-data}",
            description = "The folder with the files that docs/claims.md lists (default: $ACCRUE_DATA, or else data).")
    private Path data;

    @Option(
            names = "--scale",
            paramLabel = "FACTOR",
            description = "Multiplies each experiment's rows or steps: 0.1 for a quick run (default: 1).")
    private double scale = 1;

    @Option(
            names = "--cache",
            paramLabel = "DIR",
            description = "Where finished arms are kept, so that a run resumes (default: bench/target/claims).")
    private Path cache = Path.of(System.getProperty("accrue.root", "."), "bench", "target", "claims");

    @Option(names = "--fresh", description = "Run finished arms again, as is needed after a change to the code.")
    private boolean fresh;

    @Option(names = "--threads", paramLabel = "N", description = "Compute threads (default: one for each CPU).")
    private int threads = Workers.threads();

    @Mixin
    private final ReportOption report = new ReportOption();

    record Report(@JsonValue Map<String, Outcome> byName) {}

    @Override
    public Integer call() throws IOException {
        List<Claim> claims =
                names.isEmpty() ? Claims.ALL : names.stream().map(Claims::named).toList();
        report.requireWritable();
        Workers.setThreads(threads);
        Harness harness = new Harness(data, scale, cache, fresh, Bench.TERMINAL::remark);
        claims.forEach(claim -> claim.files().forEach(harness::file));
        Map<String, Outcome> outcomes = new LinkedHashMap<>();
        for (Claim claim : claims) {
            Outcome outcome = claim.run(harness);
            outcomes.put(claim.name(), outcome);
            // After each paper, so that a run which is stopped leaves what it has.
            report.write(new Report(outcomes));
            Benchmark.print(claim.name(), ReportOption.MAPPER.valueToTree(outcome));
        }
        return outcomes.values().stream().allMatch(Outcome::holds) ? 0 : 1;
    }
}
