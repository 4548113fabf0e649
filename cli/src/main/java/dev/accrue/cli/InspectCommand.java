package dev.accrue.cli;

import com.fasterxml.jackson.databind.node.ObjectNode;
import dev.accrue.cli.files.Sequence;
import dev.accrue.events.EventCodec;
import java.nio.file.Path;
import java.util.List;
import picocli.CommandLine.Command;
import picocli.CommandLine.Mixin;
import picocli.CommandLine.Parameters;

@Command(
        name = "inspect",
        description = {
            "Print a file's samples as they are parsed, as JSON Lines, and check them.",
            "Starts nothing and stores nothing."
        },
        footer = "%nExample: accrue inspect export.xlsx --label-column reason")
final class InspectCommand extends Subcommand {
    @Parameters(paramLabel = "FILE", description = LearnCommand.FILE_HELP)
    private Path file = Path.of("");

    @Mixin
    private final FileOptions reading = new FileOptions();

    @Override
    public Integer call() {
        try (Sequence sequence = reading.inspected(file, terminal())) {
            sequence.forEachEntry(entry -> terminal().print(json(entry)));
            terminal()
                    .remark("%d samples of %d tasks; %d rows rejected."
                            .formatted(sequence.size(), sequence.tasks().size(), sequence.rejected()));
        }
        return 0;
    }

    private static ObjectNode json(Sequence.Entry entry) {
        ObjectNode json = EventCodec.toJson(entry.sample()).remove(List.of("type", "model"));
        if (entry.sample().messages().isEmpty()) {
            json.remove("messages");
        }
        if (entry.labels() != null) {
            json.remove("label");
            entry.allLabels().forEach(json.putArray("labels")::add);
        }
        return json;
    }
}
