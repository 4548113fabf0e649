package dev.accrue.cli;

import dev.accrue.backbone.loading.ModelFamilies;
import java.io.IOException;
import picocli.CommandLine.Command;

@Command(
        name = "backbones",
        description = "List the published models that have been tried, with language, size, speed and accuracy.",
        footer = "%nExample: accrue learn tickets.csv --backbone sentence-transformers/all-mpnet-base-v2")
final class BackbonesCommand extends Subcommand {
    @Override
    public Integer call() throws IOException {
        TriedBackbone.print(TriedBackbone.all(), terminal());
        terminal().print("""

                The first is built in, and is the default. The others are downloaded on first use.
                Per second: fp32 predictions on two AVX2 cores, of short texts or of images at image-size=112.
                Accuracy: percent, with the backbone frozen and 32 samples a label; on WordNet's English definitions
                (20 labels) or on Fashion-MNIST (10 labels). Differences under 3 points are noise, and training
                narrows the gaps.""");
        terminal()
                .print("Other models of these types load too: %s."
                        .formatted(String.join(", ", ModelFamilies.modelTypes())));
        return 0;
    }
}
