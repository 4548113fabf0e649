package dev.accrue.cli;

import dev.accrue.cli.client.LearnClient;
import dev.accrue.cli.client.SampleGroups;
import dev.accrue.cli.stack.Stack;
import dev.accrue.cli.stack.StackLevel;
import dev.accrue.cli.stack.StackSpec;
import dev.accrue.events.TaskEvent;
import dev.accrue.events.VersionEvent;
import dev.accrue.learner.LabelEdit;
import dev.accrue.settings.InvalidInputException;
import java.io.IOException;
import java.util.List;
import java.util.UUID;
import java.util.stream.Stream;
import picocli.CommandLine.Command;
import picocli.CommandLine.Parameters;

/** A rename or a drop. */
abstract class EditLabelCommand extends Subcommand {
    @Parameters(index = "0", paramLabel = "LABEL", description = "One of those that 'accrue labels' lists.")
    String label = "";

    @Command(
            name = "rename",
            description = {
                "Give a label another name, as a new version.",
                "If the model has a label of that name, the two are merged."
            },
            footer = "%nExample: accrue labels rename billing payments")
    static final class Rename extends EditLabelCommand {
        @Parameters(index = "1", paramLabel = "NAME", description = "Its new name.")
        private String to = "";

        @Override
        TaskEvent event(String model, String group) {
            // The job would refuse a bad pair with no answer to this command.
            LabelEdit checked = LabelEdit.rename(label, to);
            return TaskEvent.rename(model, checked.label(), to, group);
        }

        @Override
        String done() {
            return "'%s' is now '%s'".formatted(label, to);
        }
    }

    @Command(
            name = "drop",
            description = "Remove a label, with its probe rows and test samples, as a new version.",
            footer = "%nExample: accrue labels drop spam")
    static final class Drop extends EditLabelCommand {
        @Override
        TaskEvent event(String model, String group) {
            return TaskEvent.drop(model, label, group);
        }

        @Override
        String done() {
            return "'%s' is dropped".formatted(label);
        }
    }

    abstract TaskEvent event(String model, String group);

    abstract String done();

    @Override
    public Integer call() throws IOException {
        StackSpec spec = options().spec();
        String group = UUID.randomUUID().toString();
        TaskEvent command = event(options().model(), group);
        spec.requireUsed();
        try (Stack stack = accrue().open(StackLevel.LEARNING);
                LearnClient client = new LearnClient(stack, spec.settings().wire(), terminal())) {
            LearnClient.Outcome outcome = client.run(
                    command.model(), new SampleGroups.Group(group, List.of("the edit"), 0, 1), Stream.of(command));
            if (outcome.versions().isEmpty()) {
                throw new InvalidInputException("The labels of '%s' are unchanged.".formatted(command.model()));
            }
            VersionEvent version = outcome.versions().get(0);
            terminal()
                    .print("%s in version %d of '%s'. To undo that, run 'accrue rollback %d'."
                            .formatted(done(), version.version(), version.model(), version.parent()));
        }
        return 0;
    }
}
