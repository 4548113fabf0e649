package dev.accrue.cli;

import dev.accrue.cli.client.LearnClient;
import dev.accrue.cli.stack.Stack;
import dev.accrue.cli.stack.StackLevel;
import dev.accrue.cli.stack.StackSpec;
import dev.accrue.events.TaskEvent;
import dev.accrue.events.VersionEvent;
import java.io.IOException;
import java.util.UUID;
import picocli.CommandLine.Command;
import picocli.CommandLine.Parameters;

/** A rollback or a promote. */
abstract class RestoreCommand extends Subcommand {
    @Parameters(paramLabel = "N", description = "The version; 'accrue versions' lists them.")
    private int version;

    @Command(
            name = "rollback",
            description = {
                "Serve version N again, and continue learning from it.",
                "Restores the model's whole state, once the rounds that are already queued have run."
            },
            footer = "%nExample: accrue rollback 3")
    static final class Rollback extends RestoreCommand {}

    @Command(
            name = "promote",
            description = "Release version N although the gate holds it, and continue learning from it.",
            footer = "%nExample: accrue promote 4")
    static final class Promote extends RestoreCommand {}

    @Override
    public Integer call() throws IOException {
        StackSpec spec = options().spec();
        TaskEvent command = TaskEvent.restore(
                options().model(),
                this instanceof Promote ? TaskEvent.Action.PROMOTE : TaskEvent.Action.ROLLBACK,
                version,
                UUID.randomUUID().toString());
        spec.requireUsed();
        try (Stack stack = accrue().open(StackLevel.LEARNING);
                LearnClient client = new LearnClient(stack, spec.settings().wire(), terminal())) {
            VersionEvent served = client.restore(command);
            terminal()
                    .print("Model '%s' serves and learns on from version %d, weights %.12s"
                            .formatted(served.model(), served.version(), served.weightsSha256()));
        }
        return 0;
    }
}
