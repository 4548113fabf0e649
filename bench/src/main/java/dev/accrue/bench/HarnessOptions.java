package dev.accrue.bench;

import dev.accrue.bench.claims.Harness;
import dev.accrue.tensor.Workers;
import java.nio.file.Path;
import picocli.CommandLine.Option;

/** The options of the benchmarks that run long experiments on public data. */
final class HarnessOptions {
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

    Harness open() {
        Workers.setThreads(threads);
        return new Harness(data, scale, cache, fresh, Bench.TERMINAL::remark);
    }
}
