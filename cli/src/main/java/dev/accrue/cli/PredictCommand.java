package dev.accrue.cli;

import com.google.common.base.Strings;
import com.google.common.primitives.Booleans;
import dev.accrue.cli.client.PredictClient;
import dev.accrue.cli.files.ColumnRole;
import dev.accrue.cli.files.RowContent;
import dev.accrue.cli.stack.Stack;
import dev.accrue.cli.stack.StackLevel;
import dev.accrue.cli.stack.StackSpec;
import dev.accrue.events.BadEventException;
import dev.accrue.events.Content;
import dev.accrue.events.Message;
import dev.accrue.events.PredictionEvent;
import dev.accrue.events.RequestEvent;
import dev.accrue.settings.InvalidInputException;
import java.io.IOException;
import java.nio.file.Path;
import java.util.ArrayList;
import java.util.List;
import java.util.Map;
import java.util.stream.Stream;
import org.jspecify.annotations.Nullable;
import picocli.CommandLine.Command;
import picocli.CommandLine.Mixin;
import picocli.CommandLine.Option;
import picocli.CommandLine.Parameters;

@Command(
        name = "predict",
        description = {
            "Classify texts or images, or let a language model continue texts.",
            "Prints a line of JSON for each, in order: id, label, confidence, top, version.",
            "A language model gives completion and finish_reason in place of the labels."
        },
        footer = "%nExample: accrue predict \"my card is gone\"")
final class PredictCommand extends Subcommand {
    @Parameters(paramLabel = "TEXT", description = "A text to classify or to continue.")
    private List<String> texts = new ArrayList<>();

    @Option(
            names = "--file",
            paramLabel = "FILE",
            description = "Texts one to a line, or any file or folder that learn reads; - is standard input.")
    private @Nullable Path file;

    @Option(names = "--image", paramLabel = "FILE", arity = "1..*", description = "Image files to classify.")
    private List<Path> images = new ArrayList<>();

    @Option(
            names = "--labels",
            paramLabel = "A,B",
            split = ",",
            description = "With a CLIP backbone, choose among these label names, without training (zero-shot).")
    private List<String> labels = new ArrayList<>();

    @Option(names = "--version", paramLabel = "N", description = "Answer with this version (default: the served one).")
    private @Nullable Integer version;

    @Option(names = "--top", paramLabel = "N", description = "How many labels to rank (default: 3).")
    private @Nullable Integer top;

    @Mixin
    private final FileOptions reading = new FileOptions();

    @Mixin
    private final GenerationOptions writing = new GenerationOptions();

    /** Only a choice among labels or a completion can be made without a version, which would name the backbone. */
    private @Nullable String backbone;

    private @Nullable Long seed;

    @Override
    public Integer call() throws IOException {
        StackSpec spec = options().spec();
        if (Booleans.countTrue(!texts.isEmpty(), !images.isEmpty(), file != null) != 1) {
            throw new InvalidInputException(
                    "Give either texts or --file or --image, such as: accrue predict \"my card is gone\"");
        }
        seed = writing.temperature == null ? null : options().seed();
        // Made now, so that a wrong text or option is refused before the stack starts.
        List<RequestEvent> requests = Stream.concat(
                        texts.stream().map(text -> request(null, new RowContent(text, null))),
                        images.stream().map(image -> request(image.toString(), content(image))))
                .toList();
        boolean needsVersion = !request(null, new RowContent("any text", null)).asksToWrite() && labels.isEmpty();
        if (needsVersion) {
            spec.requireUsed();
        }
        try (Stack stack = accrue().open(StackLevel.SERVING);
                PredictClient client = new PredictClient(stack, spec.settings().wire(), this::print)) {
            backbone = needsVersion ? null : spec.backboneOfEvents();
            requests.forEach(checked -> client.ask(request(checked.id(), checked)));
            if (file != null) {
                reading.inputs(
                        file, terminal(), (id, content) -> client.ask(request(Strings.emptyToNull(id), content)));
            }
            client.finish();
        }
        return 0;
    }

    private static RowContent content(Path image) {
        try {
            return RowContent.of(Map.of(ColumnRole.IMAGE, image.toAbsolutePath().toString()), image);
        } catch (BadEventException unusable) {
            throw new InvalidInputException("Cannot use %s. %s".formatted(image, unusable.getMessage()), unusable);
        }
    }

    private RequestEvent request(@Nullable String id, Content content) {
        String text = content.text();
        boolean asTurn = writing.isChat && text != null;
        return new RequestEvent(
                options().model(),
                id,
                asTurn ? null : text,
                content.image(),
                reading.task,
                labels,
                version,
                top,
                backbone,
                writing.isChat && text != null ? List.of(new Message("user", text)) : content.messages(),
                writing.maxTokens,
                writing.stop,
                writing.temperature,
                writing.topP,
                seed,
                false);
    }

    private void print(PredictionEvent prediction) {
        terminal()
                .print(prediction
                        .toAnswerJson()
                        .remove(prediction.provisional() ? List.of("model") : List.of("model", "provisional")));
    }
}
