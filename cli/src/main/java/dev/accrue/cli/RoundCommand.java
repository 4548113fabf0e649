package dev.accrue.cli;

import dev.accrue.cli.client.LearnClient;
import dev.accrue.cli.stack.Stack;
import dev.accrue.cli.stack.StackLevel;
import dev.accrue.events.Metric;
import dev.accrue.events.TaskEvent;
import java.io.IOException;
import java.util.Map;
import java.util.UUID;
import org.jspecify.annotations.Nullable;
import picocli.CommandLine.Command;
import picocli.CommandLine.Mixin;
import picocli.CommandLine.Option;

/** The commands that stop a round, and that deal with rounds which are set aside. */
@Command(
        name = "round",
        description = "Cancel the current round, or retry or discard those that are set aside.",
        synopsisSubcommandLabel = "cancel | retry | discard",
        subcommands = {RoundCommand.Cancel.class, RoundCommand.Retry.class, RoundCommand.Discard.class})
final class RoundCommand {
    abstract static class Action extends Subcommand {
        /** Returns the exit code. */
        abstract int run(LearnClient client, String model, String id);

        @Override
        public Integer call() throws IOException {
            options().stackSpec().requireUsed();
            try (Stack stack = accrue().open(options().stackSpec(), StackLevel.LEARNING);
                    LearnClient client = new LearnClient(
                            stack, options().stackSpec().settings().wire(), terminal())) {
                return run(client, options().model(), UUID.randomUUID().toString());
            }
        }
    }

    /** Without either, all of the model's. */
    static final class Which {
        @Option(names = "--task", paramLabel = "NAME", description = "Only the rounds of this task.")
        private @Nullable String task;

        @Option(names = "--batch", paramLabel = "NAME", description = "Only those of this sample group.")
        private @Nullable String batch;

        TaskEvent event(String model, TaskEvent.Action action, Map<String, String> settings, String id) {
            return new TaskEvent(model, action, task, null, null, settings, batch, id, null);
        }
    }

    @Command(
            name = "cancel",
            description = "Stop the model's current round, and set it aside with its samples.",
            footer = "%nExample: accrue round cancel --model tickets")
    static final class Cancel extends Action {
        @Override
        int run(LearnClient client, String model, String id) {
            int version = client.ping(model).version() + 1;
            client.command(
                    new TaskEvent(model, TaskEvent.Action.CANCEL, null, null, null, Map.of(), null, id, version));
            terminal().print("The round is set aside. 'accrue round retry' runs it again, and 'discard' deletes it.");
            return 0;
        }
    }

    @Command(
            name = "retry",
            description = "Run the rounds that are set aside again, with any settings that you give.",
            footer = "%nExample: accrue round retry --set batch-size=8")
    static final class Retry extends Action {
        @Mixin
        private final Which which = new Which();

        @Override
        int run(LearnClient client, String model, String id) {
            Metric.Status queued = client.command(
                    which.event(model, TaskEvent.Action.RETRY, options().roundSettings(), id));
            return client.followQueued(queued) ? 0 : Accrue.FAILURE;
        }
    }

    @Command(name = "discard", description = "Delete the rounds that are set aside, with their samples.")
    static final class Discard extends Action {
        @Mixin
        private final Which which = new Which();

        @Override
        int run(LearnClient client, String model, String id) {
            client.command(which.event(model, TaskEvent.Action.DISCARD, Map.of(), id));
            terminal().print("The rounds are deleted.");
            return 0;
        }
    }
}
