package dev.accrue.bench;

import com.fasterxml.jackson.annotation.JsonValue;
import dev.accrue.bench.claims.Claim;
import dev.accrue.bench.claims.Claims;
import dev.accrue.bench.claims.Harness;
import dev.accrue.bench.claims.Outcome;
import dev.accrue.cli.ReportOption;
import java.io.IOException;
import java.util.LinkedHashMap;
import java.util.List;
import java.util.Map;
import java.util.concurrent.Callable;
import picocli.CommandLine.Command;
import picocli.CommandLine.Mixin;
import picocli.CommandLine.Parameters;

/** Exits with 1 if an ordering fails, once it has printed all figures. */
@Command(name = "claims", description = "Each paper's experiment, and whether the paper's ordering holds in it.")
final class ClaimsBenchmark implements Callable<Integer> {
    @Parameters(paramLabel = "METHOD", description = "The papers to check (default: all).")
    private List<String> names = List.of();

    @Mixin
    private final HarnessOptions options = new HarnessOptions();

    @Mixin
    private final ReportOption report = new ReportOption();

    record Report(@JsonValue Map<String, Outcome> byName) {}

    @Override
    public Integer call() throws IOException {
        List<Claim> claims =
                names.isEmpty() ? Claims.ALL : names.stream().map(Claims::named).toList();
        report.requireWritable();
        Harness harness = options.open();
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
