package dev.accrue.cli;

import dev.accrue.cli.client.LearnClient;
import dev.accrue.cli.client.PredictClient;
import dev.accrue.cli.client.Report;
import dev.accrue.cli.client.SampleGroups;
import dev.accrue.cli.console.TextTable;
import dev.accrue.cli.files.Sequence;
import dev.accrue.cli.stack.Stack;
import dev.accrue.cli.stack.StackLevel;
import dev.accrue.events.RequestEvent;
import dev.accrue.events.Wire;
import dev.accrue.jobs.monitor.Monitor;
import java.io.IOException;
import java.util.List;
import java.util.Optional;
import picocli.CommandLine.Mixin;

/** What the demos that learn share: they learn a sequence with the dashboard running, and then predict. */
abstract class LearningDemo extends Subcommand {
    @Mixin
    private final ReportOption report = new ReportOption();

    @Mixin
    private final HttpOptions http = new HttpOptions();

    /** The caller closes it. */
    abstract Sequence sequence();

    abstract SampleGroups plan(LearnRun learning);

    /** Each is shown by its id. */
    abstract List<RequestEvent> examples(Sequence sequence, Report figures);

    /** What the user may try next. */
    abstract String nextStep(Report figures);

    @Override
    public Integer call() throws IOException {
        Wire wire = options().spec().settings().wire();
        report.requireWritable();
        try (Sequence sequence = sequence();
                Stack stack = accrue().open(StackLevel.LEARNING);
                Monitor monitor = HttpOptions.start(
                        stack,
                        options().spec().settings(),
                        http.access(options().spec().dir(), terminal()));
                LearnClient client = new LearnClient(stack, wire, terminal())) {
            terminal().remark("Watch it at %s; later, 'accrue up' shows the same.".formatted(monitor.url()));
            LearnRun learning = new LearnRun(accrue(), client, sequence);
            Optional<Report> result = learning.learn(plan(learning), report);
            result.ifPresent(figures -> {
                terminal().print("");
                showPredictions(stack, wire, sequence, figures);
                terminal().remark("");
                terminal().remark("Next: " + nextStep(figures));
            });
            return LearnRun.exitCode(result);
        }
    }

    void showPredictions(Stack stack, Wire wire, Sequence sequence, Report figures) {
        TextTable table = new TextTable(List.of(sequence.hasImages() ? "image" : "text", "label", "confidence"));
        try (PredictClient client = new PredictClient(
                stack,
                wire,
                prediction -> table.add(List.of(
                        prediction.id(),
                        prediction.label(),
                        TextTable.percent(100 * prediction.confidence()) + "%")))) {
            examples(sequence, figures).forEach(client::ask);
            client.finish();
        }
        table.print(terminal());
    }
}
