package dev.accrue.cli;

import dev.accrue.cli.client.LearnClient;
import dev.accrue.cli.files.Sequence;
import dev.accrue.cli.stack.Stack;
import dev.accrue.cli.stack.StackLevel;
import dev.accrue.events.Wire;
import java.io.IOException;
import java.nio.file.Path;
import picocli.CommandLine.Command;
import picocli.CommandLine.Mixin;
import picocli.CommandLine.Parameters;

@Command(
        name = "learn",
        description = {
            "Learn a file's tasks, in order, and print the accuracy matrix.",
            "If it is killed, run it again to resume. Another file adds to the same model."
        },
        footer = "%nExample: accrue learn tickets.csv --set epochs=3 --report run.json")
final class LearnCommand extends Subcommand {
    static final String FILE_HELP =
            "A table, JSON, Parquet, a labelling tool's export or a folder, with texts or images and their labels or "
                    + "completions; see docs/data.md. - is standard input.";

    @Parameters(paramLabel = "FILE", description = FILE_HELP)
    private Path file = Path.of("");

    @Mixin
    private final ReportOption report = new ReportOption();

    @Mixin
    private final FileOptions reading = new FileOptions();

    @Override
    public Integer call() throws IOException {
        Wire wire = options().spec().settings().wire();
        report.requireWritable();
        try (Sequence sequence = reading.samples(file, terminal());
                Stack stack = accrue().open(StackLevel.LEARNING);
                LearnClient client = new LearnClient(stack, wire, terminal())) {
            LearnRun learning = new LearnRun(accrue(), client, sequence);
            return LearnRun.exitCode(learning.learn(learning.plan(options().model()), report));
        }
    }
}
