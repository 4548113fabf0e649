package dev.accrue.cli;

import com.google.common.collect.ArrayListMultimap;
import com.google.common.collect.ListMultimap;
import dev.accrue.cli.console.TextTable;
import dev.accrue.cli.stack.Stack;
import dev.accrue.cli.stack.StackLevel;
import dev.accrue.events.VersionEvent;
import dev.accrue.formats.Json;
import dev.accrue.jobs.kafka.VersionArchive;
import dev.accrue.serving.Catalog;
import dev.accrue.serving.ModelWeights;
import dev.accrue.settings.Names;
import java.io.IOException;
import java.util.List;
import picocli.CommandLine.Command;
import picocli.CommandLine.Option;

@Command(
        name = "labels",
        description = "List the served version's labels with their tasks, or rename or drop one.",
        synopsisSubcommandLabel = "[rename | drop]",
        subcommands = {EditLabelCommand.Rename.class, EditLabelCommand.Drop.class})
final class LabelsCommand extends Subcommand {
    @Option(names = "--json", description = "Print each label and its tasks, as JSON Lines.")
    private boolean json;

    private record Listed(String label, List<String> tasks) {}

    @Override
    public Integer call() throws IOException {
        options().spec().requireUsed();
        Catalog catalog;
        // The version's event has no tasks for its labels, and may lack the oldest of very many.
        try (Stack stack = accrue().open(StackLevel.TOPICS);
                VersionArchive archive = new VersionArchive(stack.topics())) {
            VersionEvent served = archive.catchUp().find(options().model(), null);
            catalog = archive.weights(served, ModelWeights.empty()).header().catalog();
        }
        ListMultimap<String, String> tasks = ArrayListMultimap.create();
        catalog.taskNames().forEach(task -> catalog.namesOf(task).forEach(label -> tasks.put(label, task)));
        if (catalog.labels().isEmpty()) {
            terminal()
                    .remark("The model '%s' writes completions, and has no labels."
                            .formatted(options().model()));
        } else if (json) {
            catalog.labels().forEach(label -> terminal().print(Json.write(new Listed(label, tasks.get(label)))));
        } else {
            TextTable table = new TextTable(List.of("label", "tasks"));
            catalog.labels().forEach(label -> table.add(List.of(label, Names.some(tasks.get(label)))));
            table.print(terminal());
        }
        return 0;
    }
}
