package dev.accrue.cli;

import dev.accrue.cli.client.LearnClient;
import dev.accrue.cli.stack.Stack;
import dev.accrue.cli.stack.StackLevel;
import dev.accrue.cli.stack.StackSpec;
import dev.accrue.settings.InvalidInputException;
import java.io.IOException;
import picocli.CommandLine.Command;
import picocli.CommandLine.Parameters;

@Command(
        name = "delete",
        description = {
            "Delete a model: its versions, state, probes, settings and waiting samples.",
            "A running round is dropped. Only a backup can bring the model back."
        },
        footer = "%nExample: accrue delete trial-2")
final class DeleteCommand extends Subcommand {
    @Parameters(paramLabel = "MODEL", description = "Its name, which is then free for a new model.")
    private String model = "";

    @Override
    public Integer call() throws IOException {
        StackSpec spec = options().spec();
        spec.requireUsed();
        if (!options().namedModel().orElse(model).equals(model)) {
            throw new InvalidInputException("--model names another model than '%s'. Leave it out.".formatted(model));
        }
        try (Stack stack = accrue().open(StackLevel.LEARNING);
                LearnClient client = new LearnClient(stack, spec.settings().wire(), terminal())) {
            client.delete(model);
        }
        terminal().print("Deleted the model '%s'.".formatted(model));
        return 0;
    }
}
