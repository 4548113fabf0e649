package dev.accrue.cli;

import dev.accrue.cli.files.Sequence;
import dev.accrue.events.EventCodec;
import java.nio.file.Path;
import java.util.List;
import picocli.CommandLine.Command;
import picocli.CommandLine.Mixin;
import picocli.CommandLine.Parameters;

@Command(
        name = "inspect",
        description = {"Print a file's samples as they are parsed, as JSON Lines.", "Starts nothing and stores nothing."
        },
        footer = "%nExample: accrue inspect export.xlsx --label-column reason")
final class InspectCommand extends Subcommand {
    @Parameters(paramLabel = "FILE", description = LearnCommand.FILE_HELP)
    private Path file = Path.of("");

    @Mixin
    private final FileOptions reading = new FileOptions();

    @Override
    public Integer call() {
        try (Sequence sequence = reading.samples(file, terminal())) {
            sequence.forEach(
                    sample -> terminal().print(EventCodec.toJson(sample).remove(List.of("type", "model"))));
            terminal()
                    .remark("%d samples of %d tasks; %d rows rejected."
                            .formatted(sequence.size(), sequence.tasks().size(), sequence.rejected()));
        }
        return 0;
    }
}
