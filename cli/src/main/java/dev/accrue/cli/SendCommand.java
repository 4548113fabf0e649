package dev.accrue.cli;

import dev.accrue.cli.client.LearnClient;
import dev.accrue.cli.client.NoAnswerException;
import dev.accrue.cli.client.SampleGroups;
import dev.accrue.cli.files.Rows;
import dev.accrue.cli.files.Sequence;
import dev.accrue.cli.stack.EmbeddedStack;
import dev.accrue.cli.stack.Stack;
import dev.accrue.cli.stack.StackLevel;
import dev.accrue.cli.stack.StackSpec;
import dev.accrue.events.TaskEvent;
import dev.accrue.events.Topic;
import dev.accrue.events.Wire;
import dev.accrue.jobs.kafka.Outgoing;
import dev.accrue.jobs.kafka.TopicWriter;
import dev.accrue.jobs.settings.JobSettings;
import java.io.IOException;
import java.nio.charset.StandardCharsets;
import java.nio.file.Path;
import java.util.List;
import org.jspecify.annotations.Nullable;
import picocli.CommandLine.Command;
import picocli.CommandLine.Mixin;
import picocli.CommandLine.Option;
import picocli.CommandLine.Parameters;

@Command(
        name = "send",
        description = {
            "Put a file's samples on the topics, without waiting for them to be learned.",
            "Closes each task too, so a running stack starts on them at once."
        },
        footer = "%nExample: accrue send monday.csv --no-close")
final class SendCommand extends Subcommand {
    @Parameters(paramLabel = "FILE", description = LearnCommand.FILE_HELP)
    private Path file = Path.of("");

    @Option(names = "--no-close", description = "Leave the tasks open, to collect more samples.")
    private boolean leaveOpen;

    @Option(
            names = "--topic",
            paramLabel = "TOPIC",
            description =
                    "Send each line as it is, as one event, to samples, tasks, requests, feedback, experts or scenes.")
    private @Nullable String topic;

    @Mixin
    private final FileOptions reading = new FileOptions();

    @Override
    public Integer call() throws IOException {
        if (topic == null) {
            sendSamples(options().spec());
        } else {
            sendLines(TopicNames.parse(
                    topic,
                    List.of(Topic.SAMPLES, Topic.TASKS, Topic.REQUESTS, Topic.FEEDBACK, Topic.EXPERTS, Topic.SCENES)));
        }
        return 0;
    }

    private void sendSamples(StackSpec spec) throws IOException {
        JobSettings settings = spec.settings();
        String model = options().model();
        try (Sequence sequence = reading.samples(file, terminal());
                Stack stack = accrue().open(StackLevel.TOPICS);
                TopicWriter writer = new TopicWriter(stack.topics(), settings.wire())) {
            if (leaveOpen) {
                if (!settings.recipe().isEmpty()) {
                    sequence.tasks().forEach(task -> writer.send(TaskEvent.open(model, task, settings.recipe())));
                }
                sequence.forEach(sample -> writer.send(sample.addressed(model, null)));
                writer.flush();
            } else {
                new SampleGroups(sequence, model, settings.recipe(), settings.bufferSize()).send(writer, group -> true);
            }
            terminal()
                    .print("Sent %d samples of %d tasks; %d rows rejected."
                            .formatted(sequence.size(), sequence.tasks().size(), sequence.rejected()));
            warnIfNoJobRuns(stack, settings.wire());
        }
    }

    private void sendLines(Topic to) throws IOException {
        List<String> lines =
                Rows.text(file).lines().filter(line -> !line.isBlank()).toList();
        try (Stack stack = accrue().open(StackLevel.TOPICS);
                TopicWriter writer = new TopicWriter(stack.topics(), Wire.JSON)) {
            // One key, so that the lines keep their order.
            byte[] key = options().model().getBytes(StandardCharsets.UTF_8);
            lines.forEach(line ->
                    writer.send(new Outgoing(stack.topics().name(to), key, line.getBytes(StandardCharsets.UTF_8))));
            writer.flush();
            terminal()
                    .print("Sent %d lines to %s."
                            .formatted(lines.size(), stack.topics().name(to)));
            warnIfNoJobRuns(stack, Wire.JSON);
        }
    }

    private void warnIfNoJobRuns(Stack stack, Wire wire) {
        if (stack instanceof EmbeddedStack) {
            terminal().remark("No job is running, so they wait on the topics until 'accrue up'.");
            return;
        }
        try (LearnClient client = new LearnClient(stack, wire, terminal())) {
            client.ping(options().model());
        } catch (NoAnswerException silent) {
            terminal().remark("They wait on the topics. " + silent.getMessage());
        }
    }
}
