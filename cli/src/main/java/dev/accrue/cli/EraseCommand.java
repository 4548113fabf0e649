package dev.accrue.cli;

import dev.accrue.cli.client.LearnClient;
import dev.accrue.cli.stack.Stack;
import dev.accrue.cli.stack.StackLevel;
import dev.accrue.cli.stack.StackSpec;
import java.io.IOException;
import java.util.List;
import org.jspecify.annotations.Nullable;
import picocli.CommandLine.Command;
import picocli.CommandLine.Option;
import picocli.CommandLine.Parameters;

@Command(
        name = "erase",
        description = {
            "Remove samples by id from the probes and test samples of every kept version, and from those that wait.",
            "The weights stay as they are."
        },
        footer = "%nExample: accrue erase ticket-17 ticket-52")
final class EraseCommand extends Subcommand {
    @Parameters(paramLabel = "ID", arity = "1..*", description = "The id that the sample was sent with.")
    private List<String> ids = List.of();

    @Option(names = "--task", paramLabel = "NAME", description = "Only that task's (default: those of all tasks).")
    private @Nullable String task;

    @Override
    public Integer call() throws IOException {
        StackSpec spec = options().spec();
        spec.requireUsed();
        List<String> distinct = ids.stream().distinct().toList();
        try (Stack stack = accrue().open(StackLevel.LEARNING);
                LearnClient client = new LearnClient(stack, spec.settings().wire(), terminal())) {
            List<String> found = client.erase(options().model(), task, distinct);
            distinct.forEach(id -> terminal().print((found.contains(id) ? "erased    " : "not held  ") + id));
        }
        return 0;
    }
}
