package dev.accrue.cli;

import com.fasterxml.jackson.databind.node.ObjectNode;
import dev.accrue.backbone.Input;
import dev.accrue.backbone.Modality;
import dev.accrue.backbone.input.VocabularyCheck;
import dev.accrue.cli.files.Sequence;
import dev.accrue.events.EventCodec;
import java.io.IOException;
import java.nio.file.Path;
import java.util.ArrayList;
import java.util.List;
import java.util.concurrent.atomic.AtomicInteger;
import picocli.CommandLine.Command;
import picocli.CommandLine.Mixin;
import picocli.CommandLine.Parameters;

@Command(
        name = "inspect",
        description = {
            "Print a file's samples as they are parsed, as JSON Lines, and check them.",
            "Starts nothing and stores nothing."
        },
        footer = "%nExample: accrue inspect export.xlsx --label-column reason")
final class InspectCommand extends Subcommand {
    private static final int CHECKED_TEXTS = 1000;

    @Parameters(paramLabel = "FILE", description = LearnCommand.FILE_HELP)
    private Path file = Path.of("");

    @Mixin
    private final FileOptions reading = new FileOptions();

    @Override
    public Integer call() throws IOException {
        try (Sequence sequence = reading.samples(file, terminal())) {
            sequence.forEachEntry(entry -> terminal().print(json(entry)));
            checkVocabulary(sequence);
            terminal()
                    .remark("%d samples of %d tasks; %d rows rejected."
                            .formatted(sequence.size(), sequence.tasks().size(), sequence.rejected()));
        }
        return 0;
    }

    /** The job does this for learn. Loading a backbone takes seconds, so it is done only where it may matter. */
    private void checkVocabulary(Sequence sequence) throws IOException {
        List<Input> texts = new ArrayList<>();
        int step = Math.max(1, sequence.size() / CHECKED_TEXTS);
        AtomicInteger number = new AtomicInteger();
        sequence.forEachEntry(entry -> {
            String text = entry.sample().text();
            if (text != null && !sequence.hasCompletions() && number.getAndIncrement() % step == 0) {
                texts.add(new Input.Text(text));
            }
        });
        if (VocabularyCheck.mayWarn(texts)) {
            VocabularyCheck.warning(options().stackSpec().namedOrRemembered(Modality.TEXT), texts)
                    .ifPresent(warning -> terminal().remark("Warning: " + warning));
        }
    }

    private static ObjectNode json(Sequence.Entry entry) {
        ObjectNode json = EventCodec.toJson(entry.sample()).remove(List.of("type", "model"));
        if (entry.sample().messages().isEmpty()) {
            json.remove("messages");
        }

        return json;
    }
}
