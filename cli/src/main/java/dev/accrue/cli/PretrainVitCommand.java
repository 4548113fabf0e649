package dev.accrue.cli;

import com.google.common.collect.ListMultimap;
import com.google.common.collect.MultimapBuilder;
import com.google.common.primitives.Ints;
import dev.accrue.backbone.family.vit.UntrainedVit;
import dev.accrue.cli.console.ProgressBar;
import dev.accrue.cli.console.TextTable;
import dev.accrue.cli.files.Sequence;
import dev.accrue.events.SampleEvent;
import dev.accrue.exchange.Export;
import dev.accrue.formats.Images;
import dev.accrue.formats.Tensors;
import dev.accrue.jobs.Inputs;
import dev.accrue.learner.Recipe;
import dev.accrue.settings.InvalidInputException;
import dev.accrue.training.OptimizerConfig;
import dev.accrue.training.Trainer;
import dev.accrue.training.VitPretraining;
import java.io.IOException;
import java.nio.file.Path;
import java.util.HashMap;
import java.util.List;
import java.util.Map;
import java.util.Objects;
import org.jspecify.annotations.Nullable;
import picocli.CommandLine.Command;
import picocli.CommandLine.Mixin;
import picocli.CommandLine.Option;
import picocli.CommandLine.Parameters;

@Command(
        name = "vit",
        description = {
            "Train a small ViT on labelled images, and write it as a Hugging Face folder.",
            "It learns all tasks' labels at once, in this process. Give the folder as --backbone."
        },
        footer = "%nExample: accrue pretrain vit photos --out my-vit")
final class PretrainVitCommand extends Subcommand {
    private static final int BATCH_SIZE = 128;
    private static final double WARM_UP = 0.1;
    private static final double WEIGHT_DECAY = 0.05;

    @Parameters(paramLabel = "DATA", description = "Labelled images, in any form that learn reads.")
    private Path file = Path.of("");

    @Option(names = "--out", paramLabel = "DIR", required = true, description = "A new or empty folder.")
    private Path out = Path.of("");

    @Option(
            names = "--epochs",
            paramLabel = "N",
            description = "Passes over the images (default: enough to see 250,000 images, within 1 to 100 passes).")
    private @Nullable String epochs;

    @Option(
            names = "--learning-rate",
            paramLabel = "R",
            description = "AdamW's peak learning rate (default: ${DEFAULT-VALUE}).")
    private String rate = "0.001";

    @Option(
            names = "--image-size",
            paramLabel = "N",
            description = "Width and height of the input, in pixels (default: ${DEFAULT-VALUE}).")
    private int imageSide = 32;

    @Option(
            names = "--patch-size",
            paramLabel = "N",
            description = "Width and height of a patch, in pixels (default: a quarter of the image's).")
    private @Nullable Integer patchSide;

    @Option(names = "--width", paramLabel = "N", description = "The hidden size (default: ${DEFAULT-VALUE}).")
    private int width = 192;

    @Option(names = "--layers", paramLabel = "N", description = "Blocks (default: ${DEFAULT-VALUE}).")
    private int layers = 4;

    @Option(names = "--heads", paramLabel = "N", description = "Attention heads (default: ${DEFAULT-VALUE}).")
    private int heads = 4;

    @Option(names = "--no-mirror", description = "Never mirror an image, as for digits and letters.")
    private boolean unmirrored;

    @Mixin
    private final ReportOption report = new ReportOption();

    @Mixin
    private final FileOptions reading = new FileOptions();

    /** {@code accuracy} is in percent, on the test rows. */
    record Figures(
            int trained,
            int rejected,
            int labels,
            int epochs,
            long parameters,
            @Nullable Double accuracy,
            double seconds) {}

    @Override
    public Integer call() throws IOException {
        Map<String, String> given = new HashMap<>(Map.of("learning-rate", rate));
        given.compute("epochs", (name, _) -> epochs);
        given.putAll(options().spec().settings().recipe());
        Map<String, String> checked = Recipe.of(given).asMap();
        UntrainedVit.Size size = new UntrainedVit.Size(
                imageSide, Objects.requireNonNullElse(patchSide, imageSide / 4), width, layers, heads);
        Export.requireUnused(out);
        report.requireWritable();
        try (Sequence sequence = reading.samplesOfOneLabel(file, terminal())) {
            List<String> labels = sequence.labels();
            if (!sequence.hasImages() || labels.size() < 2) {
                throw new InvalidInputException(
                        "%s must hold images of two labels or more. Check it with 'accrue inspect'.".formatted(file));
            }
            UntrainedVit vit = new UntrainedVit(size, labels);
            ListMultimap<SampleEvent.Split, VitPretraining.Picture> pictures =
                    MultimapBuilder.hashKeys().arrayListValues().build();
            sequence.forEach(sample -> pictures.put(
                    sample.split(),
                    new VitPretraining.Picture(
                            vit.preprocessing()
                                    .fit(Images.decode(Inputs.of(sample).bytes())),
                            labels.indexOf(sample.target()))));
            List<VitPretraining.Picture> train = pictures.get(SampleEvent.Split.TRAIN);
            List<VitPretraining.Picture> test = pictures.get(SampleEvent.Split.TEST);
            if (train.isEmpty()) {
                throw new InvalidInputException("%s holds only test rows. Give some for training.".formatted(file));
            }
            int passes = given.containsKey("epochs")
                    ? Integer.parseInt(checked.get("epochs"))
                    : Ints.constrainToRange(250_000 / train.size(), 1, 100);
            OptimizerConfig optimizer = new OptimizerConfig(
                    BATCH_SIZE,
                    passes,
                    Double.parseDouble(checked.get("learning-rate")),
                    OptimizerConfig.Shape.COSINE,
                    WARM_UP,
                    WEIGHT_DECAY);
            try (VitPretraining run =
                    new VitPretraining(vit, train, optimizer, options().seed(), !unmirrored)) {
                train(run.trainer());
                Tensors trained = run.trainer().values();
                vit.write(out, trained);
                Figures figures = new Figures(
                        train.size(),
                        sequence.rejected(),
                        labels.size(),
                        passes,
                        trained.size(),
                        test.isEmpty() ? null : run.accuracy(test),
                        accrue().running.elapsed().toMillis() / 1000.0);
                report.write(figures);
                terminal()
                        .print("Wrote a ViT of %,d parameters to %s: %d images, %d epochs, test accuracy %s, %.0f s"
                                .formatted(
                                        figures.parameters(),
                                        out,
                                        figures.trained(),
                                        passes,
                                        TextTable.percent(figures.accuracy()),
                                        figures.seconds()));
            }
        }
        return 0;
    }

    private void train(Trainer<VitPretraining.Picture> trainer) {
        ProgressBar bar = new ProgressBar(terminal());
        while (trainer.fraction() < 1) {
            trainer.step();
            bar.update(trainer.fraction(), ProgressBar.recentLoss(trainer.losses()));
        }
    }
}
