package dev.accrue.cli;

import dev.accrue.cli.client.Report;
import dev.accrue.cli.client.SampleGroups;
import dev.accrue.cli.files.Sequence;
import dev.accrue.cli.files.WordNet;
import dev.accrue.events.Event;
import dev.accrue.events.Metric;
import dev.accrue.events.RequestEvent;
import java.util.List;
import picocli.CommandLine.Command;

@Command(
        name = "demo",
        description = {
            "Learn the built-in sequence, and show results and predictions.",
            "Five tasks of four labels: from a noun's definition, say its category in WordNet."
        },
        subcommands = {TextDemoCommand.class, ImagesDemoCommand.class, VisionDemoCommand.class},
        footer = "%nExample: accrue demo --method frozen")
final class DemoCommand extends LearningDemo {
    private static final List<String> EXAMPLES = List.of(
            "a small striped fish that lives on coral reefs",
            "a thick soup of lentils and smoked bacon",
            "someone who repairs bicycles for a living",
            "the hour just before sunrise",
            "a steel tool for loosening bolts");

    @Override
    Sequence sequence() {
        terminal()
                .remark("Learning to file nouns by their definitions: five tasks from WordNet, through "
                        + "Kafka and Flink.");
        return WordNet.sequence();
    }

    /** Unless the user names a model, the demo takes the first that has learned nothing else. */
    @Override
    SampleGroups plan(LearnRun learning) {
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

    @Override
    List<RequestEvent> examples(Sequence sequence, Report figures) {
        return EXAMPLES.stream()
                .map(text -> RequestEvent.ofText(figures.model(), text, text, null, figures.version(), null))
                .toList();
    }

    @Override
    String nextStep(Report figures) {
        String model = figures.model().equals(Event.DEFAULT) ? "" : " --model " + figures.model();
        return "accrue predict%s \"a tall tree\", or accrue learn FILE --model NAME".formatted(model);
    }
}
