package dev.accrue.cli;

import dev.accrue.cli.stack.Stack;
import dev.accrue.cli.stack.StackLevel;
import dev.accrue.cli.stack.StackSpec;
import dev.accrue.events.VersionEvent;
import dev.accrue.exchange.Export;
import dev.accrue.jobs.kafka.VersionArchive;
import dev.accrue.serving.ModelWeights;
import java.io.IOException;
import java.nio.file.Path;
import org.jspecify.annotations.Nullable;
import picocli.CommandLine.Command;
import picocli.CommandLine.Option;
import picocli.CommandLine.Parameters;

@Command(
        name = "export",
        description = {
            "Write a version as a PEFT LoRA folder or a whole Hugging Face model, with head and labels.",
            "A model that fits neither format is written as Accrue's own safetensors."
        },
        footer = "%nExample: accrue export my-adapter --version 3")
final class ExportCommand extends Subcommand {
    @Parameters(paramLabel = "OUT", description = "A new or empty folder.")
    private Path out = Path.of("");

    @Option(names = "--full", description = "Write a whole model, even if it could be written as a LoRA.")
    private boolean full;

    @Option(names = "--version", paramLabel = "N", description = "The version to write (default: the served one).")
    private @Nullable Integer version;

    @Override
    public Integer call() throws IOException {
        StackSpec spec = options().spec();
        spec.requireUsed();
        Export.requireUnused(out);
        VersionEvent found;
        ModelWeights weights;
        try (Stack stack = accrue().open(StackLevel.TOPICS);
                VersionArchive archive = new VersionArchive(stack.topics())) {
            found = archive.catchUp().find(options().model(), version);
            weights = archive.weights(found, ModelWeights.empty());
        }
        String form = switch (Export.write(out, spec.backboneOf(found), weights, full)) {
            case PEFT -> "a PEFT LoRA";
            case FULL -> "a whole Hugging Face model" + (full ? "" : ", because its changes are no longer of low rank");
            case ACCRUE ->
                "Accrue's own safetensors, because no Hugging Face model holds packed "
                        + "weights, prompts, gated experts or a CanViT";
        };
        terminal().print("Wrote version %d of '%s' to %s as %s.".formatted(found.version(), found.model(), out, form));
        return 0;
    }
}
