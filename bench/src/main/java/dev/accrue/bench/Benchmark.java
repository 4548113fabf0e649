package dev.accrue.bench;

import com.fasterxml.jackson.databind.JsonNode;
import dev.accrue.cli.ReportOption;
import dev.accrue.tensor.Workers;
import dev.accrue.testing.Jvm;
import java.lang.management.ManagementFactory;
import java.nio.file.Path;
import java.util.ArrayList;
import java.util.List;
import java.util.concurrent.Callable;
import java.util.stream.Collectors;
import picocli.CommandLine.Mixin;
import picocli.CommandLine.Model.CommandSpec;
import picocli.CommandLine.Option;
import picocli.CommandLine.Spec;

/** What the benchmarks share: their texts, their threads, and how they print and store their figures. */
abstract class Benchmark implements Callable<Integer> {
    @Option(names = "--data", paramLabel = "FILE", description = "Any file that learn reads (default: WordNet).")
    private Path data;

    @Option(
            names = "--threads",
            paramLabel = "N",
            description = "For every implementation (default: one for each CPU).")
    private int threads = Workers.threads();

    @Mixin
    private final ReportOption report = new ReportOption();

    @Spec
    private CommandSpec spec;

    /** False makes the command fail, once it has printed its figures. */
    boolean holds = true;

    abstract Record measure(Workload workload) throws Exception;

    /** If this JVM lacks them, the benchmark runs in another. */
    List<String> jvmOptions() {
        return List.of();
    }

    @Override
    public final Integer call() throws Exception {
        if (!ManagementFactory.getRuntimeMXBean().getInputArguments().containsAll(jvmOptions())) {
            List<String> command = new ArrayList<>(Jvm.command(Jvm.CLASS_PATH));
            command.addAll(jvmOptions());
            command.add(Bench.class.getName());
            command.addAll(spec.root().commandLine().getParseResult().originalArgs());
            return new ProcessBuilder(command).inheritIO().start().waitFor();
        }
        report.requireWritable();
        Workers.setThreads(threads);
        Record figures = measure(Workload.read(data));
        report.write(figures);
        print("", ReportOption.MAPPER.valueToTree(figures));
        return holds ? 0 : 1;
    }

    static void print(String name, JsonNode value) {
        if (value.isObject()) {
            value.properties()
                    .forEach(field -> print(name + (name.isEmpty() ? "" : ".") + field.getKey(), field.getValue()));
        } else if (value.isArray()) {
            Bench.TERMINAL.print("%-48s %s"
                    .formatted(
                            name,
                            value.valueStream()
                                    .map(item -> "%.1f".formatted(item.asDouble()))
                                    .collect(Collectors.joining(" "))));
        } else {
            String format = value.asDouble() != 0 && Math.abs(value.asDouble()) < 0.1 ? "%.3g" : "%.2f";
            Bench.TERMINAL.print(
                    "%-48s %s".formatted(name, value.isDouble() ? format.formatted(value.asDouble()) : value.asText()));
        }
    }
}
