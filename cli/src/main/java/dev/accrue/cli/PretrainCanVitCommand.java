package dev.accrue.cli;

import com.google.common.collect.Iterables;
import dev.accrue.backbone.Backbone;
import dev.accrue.backbone.Backbones;
import dev.accrue.backbone.family.canvit.CanVitShape;
import dev.accrue.backbone.family.canvit.GlimpseReader;
import dev.accrue.cli.console.TextTable;
import dev.accrue.cli.files.ColumnRole;
import dev.accrue.cli.files.SampleFile;
import dev.accrue.cli.files.Sequence;
import dev.accrue.cli.vision.CanVitCache;
import dev.accrue.cli.vision.SceneSet;
import dev.accrue.exchange.Export;
import dev.accrue.glimpse.Policy;
import dev.accrue.glimpse.Pretraining;
import dev.accrue.glimpse.Rollout;
import dev.accrue.glimpse.SceneMetrics;
import dev.accrue.glimpse.Teaching;
import dev.accrue.settings.InvalidInputException;
import dev.accrue.settings.Setting;
import java.io.IOException;
import java.nio.file.Path;
import java.util.ArrayList;
import java.util.List;
import org.jspecify.annotations.Nullable;
import picocli.CommandLine.Command;
import picocli.CommandLine.Mixin;
import picocli.CommandLine.Option;
import picocli.CommandLine.Parameters;

@Command(
        name = "canvit",
        description = {
            "Train a small CanViT to predict a frozen ViT's features from glimpses, and fit its linear heads.",
            "If it is killed, run it again to resume. Give the folder as --backbone."
        },
        footer = "%nExample: accrue pretrain canvit photos --teacher facebook/dinov2-small --out my-canvit")
final class PretrainCanVitCommand extends Subcommand {
    private static final Pretraining.Hyperparameters DEFAULT = Pretraining.Hyperparameters.DEFAULT;

    @Parameters(
            paramLabel = "DATA",
            description = "Images, in any form that learn reads. With --teacher they need no labels.")
    private Path file = Path.of("");

    @Option(
            names = "--out",
            paramLabel = "DIR",
            required = true,
            description = "A new or empty folder, or that of an" + " unfinished run.")
    private Path out = Path.of("");

    @Option(
            names = "--teacher",
            paramLabel = "MODEL",
            description = "An image model: a folder, or a published one as OWNER/NAME (default: "
                    + "one is trained on the labels and masks first).")
    private @Nullable String teacher;

    @Mixin
    private final TeacherOptions teaching = new TeacherOptions();

    @Option(
            names = "--scatter",
            description = "The images are small items; scatter them over scenes, whose masks are then known.")
    private boolean scatter;

    @Option(
            names = "--masks",
            paramLabel = "DIR",
            description = "For the segmentation head: a PNG for each scene, named like it,"
                    + " with a colour for each region.")
    private @Nullable Path masks;

    @Option(
            names = "--unlabelled",
            paramLabel = "COLOUR",
            description = "The masks' colour for pixels that are neither learned nor scored: a grey level, or #rrggbb.")
    private @Nullable String unlabelled;

    @Option(
            names = "--steps",
            paramLabel = "N",
            description = "Distillation steps, each on 16 scenes (default: ${DEFAULT-VALUE}).")
    private String steps = String.valueOf(DEFAULT.steps());

    @Option(
            names = "--teacher-steps",
            paramLabel = "N",
            description = "Training steps for the teacher, if there is no --teacher (default: ${DEFAULT-VALUE}).")
    private String teacherSteps = String.valueOf(DEFAULT.teacherSteps());

    @Option(
            names = "--learning-rate",
            paramLabel = "R",
            description = "AdamW's peak learning rate (default: ${DEFAULT-VALUE}).")
    private String rate = String.valueOf(DEFAULT.learningRate());

    @Option(
            names = "--width",
            paramLabel = "N",
            description = "The hidden size, a multiple of 32 (default: ${DEFAULT-VALUE}).")
    private String width = String.valueOf(DEFAULT.width());

    @Option(names = "--layers", paramLabel = "N", description = "Blocks (default: ${DEFAULT-VALUE}).")
    private String layers = String.valueOf(DEFAULT.layers());

    @Mixin
    private final ReportOption report = new ReportOption();

    @Mixin
    private final FileOptions reading = new FileOptions();

    /** The last two are in percent, on scenes of test rows after 21 glimpses from coarse to fine. */
    record Figures(
            int steps,
            double loss,
            long parameters,
            double seconds,
            @Nullable Double accuracy,
            @Nullable Double miou) {}

    @Override
    public Integer call() throws IOException {
        Pretraining.Hyperparameters hyperparameters = new Pretraining.Hyperparameters(
                whole("--teacher-steps", teacherSteps, 10_000_000),
                whole("--steps", steps, 10_000_000),
                whole("--width", width, 1024),
                whole("--layers", layers, 24),
                Setting.decimal("--learning-rate", 0, 0, 1, "").parse(rate),
                options().seed());
        // Refuses a bad size now, and not after the teacher's training.
        CanVitShape shape =
                CanVitShape.small(hyperparameters.width(), hyperparameters.layers(), SceneSet.USUAL_SIDE, 1);
        if (!Pretraining.isUnderWay(out)) {
            Export.requireUnused(out);
        }
        report.requireWritable();
        if (unlabelled != null && masks == null) {
            throw new InvalidInputException("--unlabelled names a colour of the masks. Give --masks too.");
        }
        Teaching frozen = teaching.read(teacher, shape, terminal());
        SceneSet scenes = scenes(frozen == null ? SceneSet.USUAL_SIDE : teaching.side(frozen.teacher()));
        if (frozen != null && !scatter && scenes.training().count() > frozen.scenes()) {
            terminal()
                    .remark("The teacher reads %,d of the %,d scenes. Raise --scenes for more."
                            .formatted(frozen.scenes(), scenes.training().count()));
        }
        if (frozen == null && scenes.training().labels().size() < 2 && masks == null) {
            throw new InvalidInputException(
                    "With one label there is nothing to train a teacher on. Give --teacher or --masks.");
        }
        double loss = new Pretraining(
                        scenes.training(),
                        scenes.identity(),
                        frozen,
                        hyperparameters,
                        out,
                        CanVitCache.bars(terminal()))
                .run();

        Backbone trained = Backbones.load(out);
        SceneMetrics quality = scenes.unseenCount() == 0
                ? null
                : Iterables.getLast(SceneMetrics.after(
                        List.of(Rollout.Rules.USUAL_BUDGET),
                        trained,
                        scenes.unseen(),
                        scenes.unseenCount(),
                        Policy.C2F,
                        GlimpseReader.of(trained).shape().grid()));
        Figures figures = new Figures(
                hyperparameters.steps(),
                loss,
                trained.parameters(),
                accrue().running.elapsed().toMillis() / 1000.0,
                quality == null || scenes.unseen().labels().isEmpty() ? null : quality.accuracy(),
                quality == null || scenes.unseen().regions().isEmpty() ? null : quality.meanIou());
        report.write(figures);
        terminal()
                .print(("Wrote a CanViT of %,d parameters to %s: loss %.2f; after 21 glimpses, "
                                + "test accuracy %s and mIoU %s; %.0f s")
                        .formatted(
                                figures.parameters(),
                                out,
                                loss,
                                TextTable.percent(figures.accuracy()),
                                TextTable.percent(figures.miou()),
                                figures.seconds()));
        return 0;
    }

    private static int whole(String option, String text, int most) {
        return Setting.integer(option, 1, 1, most, "").parse(text);
    }

    private SceneSet scenes(int side) {
        if (scatter && masks != null) {
            throw new InvalidInputException("Scattered items make their own masks. Leave out --masks or --scatter.");
        }
        List<SceneSet.Item> items = new ArrayList<>();
        try (Sequence sequence = reading.samplesOfOneLabel(file, terminal())) {
            items.addAll(SceneSet.items(sequence, scatter ? side / 4 : side));
        } catch (InvalidInputException noLabels) {
            if (teacher == null || scatter) {
                throw noLabels;
            }
            terminal().remark("Reading the images without labels, so there will be no head for the scene's class.");
            reading.rows(
                    file,
                    terminal(),
                    (cells, content) -> items.add(SceneSet.item(
                            cells.getOrDefault(ColumnRole.ID, ""),
                            "",
                            SampleFile.isTest(cells.getOrDefault(ColumnRole.SPLIT, "")),
                            content,
                            side)));
        }
        return scatter
                ? SceneSet.scattered(items, side)
                : SceneSet.whole(SceneSet.withSplitsForLabels(items), masks, unlabelled);
    }
}
