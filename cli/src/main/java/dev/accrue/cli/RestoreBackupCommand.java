package dev.accrue.cli;

import dev.accrue.cli.client.LearnClient;
import dev.accrue.cli.stack.Stack;
import dev.accrue.cli.stack.StackLevel;
import dev.accrue.cli.stack.StackSpec;
import dev.accrue.events.VersionEvent;
import dev.accrue.jobs.learn.ModelBackup;
import dev.accrue.settings.InvalidInputException;
import java.io.IOException;
import java.nio.file.Path;
import java.util.List;
import picocli.CommandLine.Command;
import picocli.CommandLine.Parameters;

@Command(
        name = "restore",
        description = {
            "Start a model from a backup, so that it serves and learns on as it would have.",
            "It keeps its name unless --model gives another. No model of that name may exist."
        },
        footer = "%nExample: accrue restore support.backup --kafka kafka:9092")
final class RestoreBackupCommand extends Subcommand {
    @Parameters(paramLabel = "FILE", description = "From 'accrue backup'.")
    private Path file = Path.of("");

    @Override
    public Integer call() throws IOException {
        byte[] bytes = BackupCommand.read(file);
        VersionEvent version = ModelBackup.fromBytes(bytes, file.toString()).version();
        String model = options().namedModel().orElse(version.model());
        StackSpec given = options().stackSpec();
        StackSpec spec = new StackSpec(
                given.dir(), given.access(), given.backbones().withThoseOf(List.of(version)), given.given());
        try (Stack stack = accrue().open(spec, StackLevel.LEARNING);
                LearnClient client = new LearnClient(stack, spec.settings().wire(), terminal())) {
            client.ping(model);
            if (client.startFrom(model, bytes).versions().isEmpty()) {
                throw new InvalidInputException("%s has not been restored.".formatted(file));
            }
        }
        terminal()
                .print("Model '%s' serves and learns on from version %d, weights %.12s"
                        .formatted(model, version.version(), version.weightsSha256()));
        return 0;
    }
}
