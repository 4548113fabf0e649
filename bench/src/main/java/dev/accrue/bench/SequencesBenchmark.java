package dev.accrue.bench;

import com.fasterxml.jackson.annotation.JsonValue;
import dev.accrue.bench.claims.Harness;
import dev.accrue.bench.claims.SequenceComparison;
import dev.accrue.cli.ReportOption;
import dev.accrue.settings.InvalidInputException;
import java.io.IOException;
import java.util.LinkedHashMap;
import java.util.List;
import java.util.Map;
import java.util.concurrent.Callable;
import picocli.CommandLine.Command;
import picocli.CommandLine.Mixin;
import picocli.CommandLine.Option;
import picocli.CommandLine.Parameters;

/** The accuracy figures of docs/methods.md. */
@Command(
        name = "sequences",
        description = "Final accuracy after learning tasks in turn, beside a frozen backbone and joint training.")
final class SequencesBenchmark implements Callable<Integer> {
    @Parameters(paramLabel = "SET", description = "clinc150, mixed-text or cifar100 (default: all).")
    private List<String> sets = List.copyOf(SequenceComparison.names());

    @Option(
            names = "--methods",
            paramLabel = "METHOD[:KEY=VALUE...]",
            split = ",",
            description = "Default: frozen,nullspace,joint.")
    private List<String> methods = List.of("frozen", "nullspace", "joint");

    @Option(
            names = "--seeds",
            paramLabel = "N",
            description = "Runs of each method, from its setting seed upwards (default: 1).")
    private int seeds = 1;

    @Option(
            names = "--held-out",
            description = "Score a quarter of the training rows in place of the test rows, to choose settings.")
    private boolean heldOut;

    @Option(
            names = "--refit",
            description = "Also fit the head anew on the final model, which shows how much stale statistics cost.")
    private boolean refit;

    @Option(names = "--also-fp32", description = "Also serve the same weights in fp32.")
    private boolean alsoFp32;

    @Mixin
    private final HarnessOptions options = new HarnessOptions();

    @Mixin
    private final ReportOption report = new ReportOption();

    record Report(@JsonValue Map<String, Map<String, SequenceComparison.Figures>> bySet) {}

    @Override
    public Integer call() throws IOException {
        if (seeds < 1) {
            throw new InvalidInputException("--seeds must be at least 1, but was %d.".formatted(seeds));
        }
        report.requireWritable();
        Harness harness = options.open();
        Map<String, Map<String, SequenceComparison.Figures>> all = new LinkedHashMap<>();
        for (String set : sets) {
            SequenceComparison comparison = new SequenceComparison(harness, set, heldOut, refit, alsoFp32);
            for (String method : methods) {
                all.computeIfAbsent(set, _ -> new LinkedHashMap<>()).put(method, comparison.run(method, seeds));
                report.write(new Report(all));
            }
        }
        Benchmark.print("", ReportOption.MAPPER.valueToTree(all));
        return 0;
    }
}
