package dev.accrue.cli;

import com.fasterxml.jackson.databind.node.ObjectNode;
import com.google.common.base.Utf8;
import dev.accrue.cli.stack.Stack;
import dev.accrue.cli.stack.StackLevel;
import dev.accrue.events.BadEventException;
import dev.accrue.events.ChunkEvent;
import dev.accrue.events.Event;
import dev.accrue.events.EventCodec;
import dev.accrue.events.ExpertEvent;
import dev.accrue.events.RejectEvent;
import dev.accrue.events.Topic;
import dev.accrue.jobs.kafka.Incoming;
import dev.accrue.jobs.kafka.TopicReader;
import dev.accrue.jobs.kafka.Topics;
import java.io.IOException;
import java.nio.charset.StandardCharsets;
import java.time.Duration;
import java.util.List;
import picocli.CommandLine.Command;
import picocli.CommandLine.Option;
import picocli.CommandLine.Parameters;

@Command(
        name = "tail",
        description = "Print a topic as JSON Lines, from its start.",
        footer = "%nExample: accrue tail metrics --follow")
final class TailCommand extends Subcommand {
    @Parameters(
            paramLabel = "TOPIC",
            description = "samples, tasks, requests, feedback, experts, scenes, adapters, previews, journal, "
                    + "metrics, predictions, glimpses, rejects or receipts.")
    private String name = "";

    @Option(
            names = {"-f", "--follow"},
            description = "Keep printing new records until stopped.")
    private boolean follow;

    @Override
    public Integer call() throws IOException {
        Topic topic = TopicNames.parse(name, List.of(Topic.values()));
        if (options().spec().isUnused() && !follow) {
            terminal()
                    .remark("Nothing has been sent in %s yet."
                            .formatted(options().spec().dir()));
            return 0;
        }
        // One that follows may host for long, so it runs all that other commands could need.
        try (Stack stack = accrue().open(follow ? StackLevel.LEARNING : StackLevel.TOPICS);
                TopicReader reader = new TopicReader(stack.topics(), topic)) {
            reader.readToEnd(record -> print(record, stack.topics()));
            while (follow && terminal().flush()) {
                stack.requireHealthy();
                reader.poll(Duration.ofMillis(200)).forEach(record -> print(record, stack.topics()));
            }
        }
        return 0;
    }

    private void print(Incoming record, Topics topics) {
        Event event;
        try {
            event = topics.decode(record);
        } catch (BadEventException unusable) {
            event = record.rejected(null, unusable);
        }
        ObjectNode json = EventCodec.toJson(event);
        if (event instanceof ChunkEvent chunk) {
            json.put("bytes", chunk.bytes().length);
        } else if (event instanceof ExpertEvent.Upload piece) {
            json.put("bytes", piece.bytes().length);
        } else if (event instanceof ExpertEvent.Backup piece) {
            json.put("bytes", piece.bytes().length);
        } else if (event instanceof RejectEvent reject && Utf8.isWellFormed(reject.bytes())) {
            json.put("text", new String(reject.bytes(), StandardCharsets.UTF_8));
        }
        if (options()
                .namedModel()
                .map(model -> json.path("model").asText(model).equals(model))
                .orElse(true)) {
            terminal().print(json);
        }
    }
}
