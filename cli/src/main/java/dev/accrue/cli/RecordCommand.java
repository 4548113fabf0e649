package dev.accrue.cli;

import dev.accrue.cli.replay.Recording;
import dev.accrue.cli.stack.Stack;
import dev.accrue.cli.stack.StackLevel;
import dev.accrue.cli.stack.StackSpec;
import dev.accrue.settings.InvalidInputException;
import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import picocli.CommandLine.Command;
import picocli.CommandLine.Parameters;

@Command(
        name = "record",
        description = {
            "Write the run so far as one Avro file, which 'accrue replay' reads.",
            "It holds every model's inputs, journal and versions, but no weights."
        },
        footer = "%nExample: accrue record monday.avro")
final class RecordCommand extends Subcommand {
    @Parameters(paramLabel = "OUT", description = "A new file.")
    private Path out = Path.of("");

    @Override
    public Integer call() throws IOException {
        StackSpec spec = options().spec();
        spec.requireUsed();
        if (Files.exists(out)) {
            throw new InvalidInputException("%s exists. Name a new file.".formatted(out));
        }
        ReportOption.requireWritable(out);
        try (Stack stack = accrue().open(StackLevel.TOPICS)) {
            Recording.write(out, stack.topics(), options().namedModel().orElse(null));
        }
        try (Recording recording = Recording.read(out)) {
            terminal()
                    .print("Wrote %d steps of %d models to %s (%,d bytes)."
                            .formatted(
                                    recording.steps().size(), recording.models().size(), out, Files.size(out)));
            recording.gap().ifPresent(gap -> terminal().remark("Warning: " + gap));
        }
        return 0;
    }
}
