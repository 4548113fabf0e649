package dev.accrue.cli;

import dev.accrue.backbone.Backbone;
import dev.accrue.backbone.Backbones;
import dev.accrue.backbone.family.canvit.GlimpseReader;
import dev.accrue.cli.client.GlimpseClient;
import dev.accrue.cli.console.DownloadBar;
import dev.accrue.cli.console.TextTable;
import dev.accrue.cli.stack.NamedBackbones;
import dev.accrue.cli.stack.Stack;
import dev.accrue.cli.stack.StackLevel;
import dev.accrue.cli.stack.StackSpec;
import dev.accrue.cli.vision.CanVitCache;
import dev.accrue.cli.vision.SceneSet;
import dev.accrue.formats.Images;
import dev.accrue.glimpse.Policy;
import dev.accrue.glimpse.Pretraining;
import dev.accrue.glimpse.Rollout;
import dev.accrue.glimpse.SceneMetrics;
import dev.accrue.glimpse.Scenes;
import dev.accrue.glimpse.Teaching;
import dev.accrue.settings.InvalidInputException;
import dev.accrue.settings.Setting;
import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.ArrayList;
import java.util.List;
import org.jspecify.annotations.Nullable;
import picocli.CommandLine.Command;
import picocli.CommandLine.Option;

@Command(
        name = "vision",
        description = {
            "Distil a small CanViT from a published DINOv2, and show its rollouts on unseen scenes.",
            "The first run downloads the teacher, 88 MB, takes a few minutes, and keeps the model under --dir."
        },
        footer = "%nExample: accrue demo vision --data fashion-mnist")
final class VisionDemoCommand extends Subcommand {
    private static final String TEACHER = "facebook/dinov2-small";

    /** 8 × 8 of the teacher's patches, which gives each garment its own 28 pixels. */
    private static final int SIDE = 112;

    private static final int TAUGHT_SCENES = 1000;
    private static final Pretraining.Hyperparameters BRIEF = new Pretraining.Hyperparameters(500, 800, 64, 2, 0.004, 0);
    private static final List<Integer> SCORED_AFTER = List.of(1, 5, Rollout.Rules.USUAL_BUDGET);
    private static final int SHOWN = 3;
    private static final double SURE = 0.9;

    @Option(
            names = "--data",
            paramLabel = "DIR",
            description = "Fashion-MNIST's IDX files, or other labelled items (default: where Debian"
                    + " installs them, else drawn shapes).")
    private @Nullable Path data;

    @Option(names = "--steps", paramLabel = "N", description = "Train for this many steps, in place of the usual.")
    private @Nullable String steps;

    @Override
    public Integer call() throws IOException {
        StackSpec given = options().spec();
        Pretraining.Hyperparameters hyperparameters = steps == null
                ? BRIEF
                : BRIEF.withSteps(
                        Setting.integer("--steps", 1, 1, 10_000_000, "").parse(steps));
        Teaching teaching = teaching();
        SceneSet scenes = SceneSet.forDemo(data, teaching == null ? SceneSet.USUAL_SIDE : SIDE, terminal()::remark);
        Path folder = CanVitCache.model(
                given.dir().resolve("vision"),
                scenes,
                teaching,
                hyperparameters,
                terminal()::remark,
                CanVitCache.bars(terminal()));
        Backbone backbone = Backbones.load(folder);
        int grid = GlimpseReader.of(backbone).shape().grid();
        if (scenes.unseenCount() > 0) {
            printQuality(backbone, scenes, grid);
        }
        // A stack of its own, so that the demo adds nothing to the backbones of --dir.
        Path dir = folder.resolveSibling(folder.getFileName() + "-stack");
        List<RolloutPrinter.SceneFile> shown = new ArrayList<>();
        for (int number = 0; number < SHOWN; number++) {
            Scenes.Scene scene = scenes.unseen().get(number);
            Path file = Files.write(
                    folder.resolveSibling("scene-%d.png".formatted(number + 1)), Images.png(scene.pixels()));
            shown.add(new RolloutPrinter.SceneFile(
                    "%s (%s)"
                            .formatted(
                                    file.getFileName(), scenes.unseen().labels().get(scene.label())),
                    Files.readAllBytes(file),
                    folder.resolveSibling("scene-%d.glimpse.png".formatted(number + 1))));
        }
        try (Stack stack = accrue().open(
                                new StackSpec(
                                        dir,
                                        given.access(),
                                        new NamedBackbones(
                                                List.of(folder.toString()),
                                                given.backbones().listener()),
                                        given.given()),
                                StackLevel.SERVING);
                GlimpseClient client = new GlimpseClient(stack, given.settings().wire())) {
            RolloutPrinter printer = new RolloutPrinter(client, GlimpseReader.of(backbone), null, terminal(), false);
            printer.show(
                    options().model(),
                    new Rollout.Rules(Policy.C2F, Rollout.Rules.USUAL_BUDGET, 1, grid, 0),
                    shown.subList(0, 1));
            printer.show(
                    options().model(),
                    new Rollout.Rules(Policy.ENTROPY, Rollout.Rules.USUAL_BUDGET, SURE, grid, 0),
                    shown.subList(1, SHOWN));
        }
        terminal()
                .remark("Next: accrue glimpse %s --dir %s --backbone %s --policy f2c"
                        .formatted(folder.resolveSibling("scene-1.png"), dir, folder));
        return 0;
    }

    /** Null if the published teacher cannot be had. */
    private @Nullable Teaching teaching() {
        try {
            Backbone teacher = Backbones.load(Backbones.pin(TEACHER, new DownloadBar(terminal())));
            return new Teaching(teacher, TAUGHT_SCENES, Teaching.StudentStart.TEACHER, null);
        } catch (InvalidInputException unavailable) {
            terminal().remark(unavailable.getMessage() + " For now, a small teacher learns from the labels.");
            return null;
        }
    }

    private void printQuality(Backbone backbone, SceneSet scenes, int grid) {
        terminal().print("On %d unseen scenes, in percent:".formatted(scenes.unseenCount()));
        TextTable table = new TextTable(List.of("policy", "glimpses", "mIoU", "accuracy"));
        for (Policy policy : List.of(Policy.C2F, Policy.FULL)) {
            List<SceneMetrics> qualities =
                    SceneMetrics.after(SCORED_AFTER, backbone, scenes.unseen(), scenes.unseenCount(), policy, grid);
            for (int glimpses : SCORED_AFTER) {
                SceneMetrics quality = qualities.get(SCORED_AFTER.indexOf(glimpses));
                table.add(List.of(
                        Setting.word(policy),
                        String.valueOf(glimpses),
                        TextTable.percent(quality.meanIou()),
                        TextTable.percent(quality.accuracy())));
            }
        }
        table.print(terminal());
    }
}
