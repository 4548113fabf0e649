package dev.accrue.cli;

import dev.accrue.cli.client.LearnClient;
import dev.accrue.cli.client.PredictClient;
import dev.accrue.cli.client.Report;
import dev.accrue.cli.client.SampleGroups;
import dev.accrue.cli.console.TextTable;
import dev.accrue.cli.files.Sequence;
import dev.accrue.cli.files.WordNet;
import dev.accrue.cli.stack.Stack;
import dev.accrue.cli.stack.StackLevel;
import dev.accrue.events.Event;
import dev.accrue.events.Metric;
import dev.accrue.events.RequestEvent;
import dev.accrue.events.Wire;
import dev.accrue.jobs.monitor.Monitor;
import java.io.IOException;
import java.util.List;
import java.util.Optional;
import picocli.CommandLine.Command;
import picocli.CommandLine.Mixin;

@Command(
        name = "demo",
        description = {
            "Learn the built-in sequence, and show results and predictions.",
            "Five tasks of four labels: from a noun's definition, say its category in WordNet."
        },
        subcommands = VisionDemoCommand.class,
        footer = "%nExample: accrue demo --method frozen")
final class DemoCommand extends Subcommand {
    private static final List<String> EXAMPLES = List.of(
            "a small striped fish that lives on coral reefs",
            "a thick soup of lentils and smoked bacon",
            "someone who repairs bicycles for a living",
            "the hour just before sunrise",
            "a steel tool for loosening bolts");

    @Mixin
    private final ReportOption report = new ReportOption();

    @Mixin
    private final HttpOptions http = new HttpOptions();

    @Override
    public Integer call() throws IOException {
        Wire wire = options().spec().settings().wire();
        report.requireWritable();
        terminal()
                .remark("Learning to file nouns by their definitions: five tasks from WordNet, through "
                        + "Kafka and Flink.");
        try (Sequence sequence = WordNet.sequence();
                Stack stack = accrue().open(StackLevel.LEARNING);
                Monitor monitor = http.start(stack, options().spec().settings());
                LearnClient client = new LearnClient(stack, wire, terminal())) {
            terminal().remark("Watch it at %s; later, 'accrue up' shows the same.".formatted(monitor.url()));
            LearnRun learning = new LearnRun(accrue(), client, sequence);
            Optional<Report> result = learning.learn(plan(learning), report);
            result.ifPresent(figures -> showPredictions(stack, wire, figures));
            return LearnRun.exitCode(result);
        }
    }

    /** Unless the user names a model, the demo takes the first that has learned nothing else. */
    private SampleGroups plan(LearnRun learning) {
        for (int attempt = 1; ; attempt++) {
            String model = attempt == 1 ? options().model() : "demo-" + attempt;
            if (options().namedModel().isEmpty()
                    && hasLearnedImages(learning.client().ping(model))) {
                continue;
            }
            SampleGroups groups = learning.plan(model);
            if (options().namedModel().isPresent()
                    || groups.areAllOf(learning.client().versions(groups.model()))) {
                return groups;
            }
        }
    }

    private static boolean hasLearnedImages(Metric.Status status) {
        return status.version() > 0 && status.readsImages();
    }

    private void showPredictions(Stack stack, Wire wire, Report figures) {
        TextTable table = new TextTable(List.of("text", "label", "confidence"));
        try (PredictClient client = new PredictClient(
                stack,
                wire,
                prediction -> table.add(List.of(
                        prediction.id(),
                        prediction.label(),
                        TextTable.percent(100 * prediction.confidence()) + "%")))) {
            EXAMPLES.forEach(text ->
                    client.ask(RequestEvent.ofText(figures.model(), text, text, null, figures.version(), null)));
            client.finish();
        }
        terminal().print("");
        table.print(terminal());
        String model = figures.model().equals(Event.DEFAULT) ? "" : " --model " + figures.model();
        terminal().remark("");
        terminal().remark("Next: accrue predict%s \"a tall tree\", or accrue learn FILE --model NAME".formatted(model));
    }
}
