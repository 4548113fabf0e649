package dev.accrue.bench;

import com.google.common.base.Stopwatch;
import com.google.common.collect.Lists;
import com.google.common.collect.Maps;
import com.google.common.collect.Streams;
import com.google.common.io.MoreFiles;
import com.google.common.io.RecursiveDeleteOption;
import dev.accrue.backbone.Architecture;
import dev.accrue.backbone.Backbone;
import dev.accrue.backbone.Backbones;
import dev.accrue.backbone.family.canvit.CanVitShape;
import dev.accrue.backbone.family.canvit.GlimpseReader;
import dev.accrue.backbone.family.canvit.LinearHeads;
import dev.accrue.backbone.family.canvit.UntrainedCanVit;
import dev.accrue.backbone.family.vit.UntrainedVit;
import dev.accrue.cli.ReportOption;
import dev.accrue.cli.vision.CanVitCache;
import dev.accrue.cli.vision.SceneSet;
import dev.accrue.formats.HostTensor;
import dev.accrue.glimpse.GlimpseResult;
import dev.accrue.glimpse.Policy;
import dev.accrue.glimpse.Pretraining;
import dev.accrue.glimpse.Rollout;
import dev.accrue.glimpse.ScatteredScenes;
import dev.accrue.glimpse.SceneMetrics;
import dev.accrue.glimpse.SceneVit;
import dev.accrue.glimpse.Scenes;
import dev.accrue.glimpse.Shapes;
import dev.accrue.serving.LabelScore;
import dev.accrue.settings.Setting;
import dev.accrue.tensor.Draws;
import dev.accrue.testing.Memory;
import dev.accrue.training.Trainer;
import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.ArrayList;
import java.util.LinkedHashMap;
import java.util.List;
import java.util.Map;
import java.util.Random;
import java.util.concurrent.Callable;
import java.util.stream.IntStream;
import picocli.CommandLine.Command;
import picocli.CommandLine.Mixin;
import picocli.CommandLine.Option;

@Command(name = "glimpse", description = "Quality after each glimpse for each policy, beside a passive ViT.")
final class GlimpseBenchmark implements Callable<Integer> {
    private static final int SCENES_PER_STOP = 3;
    private static final int BUDGET = Rollout.Rules.USUAL_BUDGET;

    /** Scenes of training items, and far beyond those that were trained on. */
    private static final int FIRST_TUNING_SCENE = 1 << 30;

    @Option(names = "--data", paramLabel = "DIR", description = "As for accrue demo vision.")
    private Path data;

    @Option(
            names = "--dir",
            paramLabel = "DIR",
            description = "Where the model that it trains is kept (default: .accrue).")
    private Path dir = Path.of(".accrue");

    @Option(
            names = "--backbone",
            paramLabel = "DIR",
            description = "A CanViT that was trained on these items with --scatter (default: one is trained).")
    private Path folder;

    @Option(names = "--scenes", paramLabel = "N", description = "How many to score (default: 1000).")
    private int count = 1000;

    @Option(names = "--base", description = "Only time a model of CanViT-B's size, with random weights.")
    private boolean base;

    @Mixin
    private final ReportOption report = new ReportOption();

    record Passive(double miou, double accuracy, long flops) {}

    /** Coarse to fine. The threshold is chosen on scenes of training items. */
    record Stopping(double threshold, double glimpses, double savedPercent, double accuracy, double accuracyLost) {}

    record Figures(
            int scenes,
            Map<String, List<Double>> miou,
            Map<String, List<Double>> accuracy,
            Passive passive,
            Stopping earlyStopping,
            long flopsPerGlimpse,
            double glimpsesPerSecond) {}

    record Base(
            long flopsPerGlimpse,
            double secondsPerGlimpseAlone,
            double glimpsesPerSecond,
            int stateBytes,
            double peakMegabytes) {}

    @Override
    public Integer call() throws IOException {
        report.requireWritable();
        Record figures = base ? timeBase() : measure();
        report.write(figures);
        Benchmark.print("", ReportOption.MAPPER.valueToTree(figures));
        return 0;
    }

    private Figures measure() throws IOException {
        SceneSet scenes = SceneSet.forDemo(data, SceneSet.USUAL_SIDE, Bench.TERMINAL::remark);
        Backbone backbone = Backbones.load(
                folder == null
                        ? CanVitCache.model(
                                dir.resolve("vision"),
                                scenes,
                                null,
                                Pretraining.Hyperparameters.DEFAULT,
                                Bench.TERMINAL::remark,
                                CanVitCache.bars(Bench.TERMINAL))
                        : folder);
        CanVitShape shape = GlimpseReader.of(backbone).shape();
        Map<String, List<SceneMetrics>> qualities = new LinkedHashMap<>();
        for (Policy policy : Policy.values()) {
            Bench.TERMINAL.remark("Rolling out " + Setting.word(policy));
            qualities.put(
                    Setting.word(policy),
                    SceneMetrics.byGlimpse(backbone, scenes.unseen(), count, policy, shape.grid()));
        }
        List<Scenes.Scene> unseen = draw(scenes.unseen(), 0, count);
        // More scenes, because a point of accuracy is at stake.
        List<Scenes.Scene> tuning = draw(scenes.training(), FIRST_TUNING_SCENE, SCENES_PER_STOP * count);
        List<Scenes.Scene> stopped = draw(scenes.unseen(), 0, SCENES_PER_STOP * count);
        Stopwatch watch = Stopwatch.createStarted();
        List<List<LabelScore>> onTuning = labels(backbone, tuning);
        double perSecond = 1000.0 * tuning.size() * BUDGET / watch.elapsed().toMillis();
        // Half of the point that may be lost is left for the difference between the two sets.
        double threshold = IntStream.rangeClosed(1, 100)
                .mapToDouble(percent -> percent / 100.0)
                .filter(sure ->
                        stopping(sure, onTuning, tuning, scenes.training().labels())
                                        .accuracyLost()
                                <= 0.5)
                .min()
                .orElseThrow();
        Stopping stopping = stopping(
                threshold, labels(backbone, stopped), stopped, scenes.unseen().labels());
        return new Figures(
                count,
                Maps.transformValues(qualities, all -> Lists.transform(all, SceneMetrics::meanIou)),
                Maps.transformValues(qualities, all -> Lists.transform(all, SceneMetrics::accuracy)),
                passive(scenes.training(), unseen, shape),
                stopping,
                shape.flops(shape.grid()),
                perSecond);
    }

    private static List<Scenes.Scene> draw(Scenes scenes, int first, int count) {
        return IntStream.range(first, first + count).mapToObj(scenes::get).toList();
    }

    /** By glimpse, then by scene. */
    private static List<List<LabelScore>> labels(Backbone backbone, List<Scenes.Scene> scenes) {
        List<List<LabelScore>> all = new ArrayList<>();
        SceneMetrics.roll(
                backbone,
                scenes,
                Policy.C2F,
                GlimpseReader.of(backbone).shape().grid(),
                results -> all.add(results.stream().map(GlimpseResult::label).toList()));
        return all;
    }

    private static Stopping stopping(
            double threshold, List<List<LabelScore>> labels, List<Scenes.Scene> scenes, List<String> names) {
        double glimpses = 0;
        double right = 0;
        double rightAtTheEnd = 0;
        for (int scene = 0; scene < scenes.size(); scene++) {
            int step = 0;
            while (step < BUDGET - 1 && labels.get(step).get(scene).confidence() <= threshold) {
                step++;
            }
            String truth = names.get(scenes.get(scene).label());
            glimpses += (step + 1.0) / scenes.size();
            right += labels.get(step).get(scene).label().equals(truth) ? 100.0 / scenes.size() : 0;
            rightAtTheEnd += labels.get(BUDGET - 1).get(scene).label().equals(truth) ? 100.0 / scenes.size() : 0;
        }
        return new Stopping(threshold, glimpses, 100 * (1 - glimpses / BUDGET), right, rightAtTheEnd - right);
    }

    /**
     * The teacher's architecture, with the steps of teacher and student together, on the scene shrunk to a glimpse's
     * size.
     */
    private static Passive passive(Scenes training, List<Scenes.Scene> unseen, CanVitShape shape) {
        Bench.TERMINAL.remark("Training the passive ViT");
        Pretraining.Hyperparameters hyperparameters = Pretraining.Hyperparameters.DEFAULT;
        UntrainedVit.Size size = SceneVit.sizeFor(shape.glimpse());
        SceneVit vit = new SceneVit(size, training);
        try (Trainer<Integer> trainer = new Trainer<>(
                vit,
                Pretraining.schedule(
                        hyperparameters.teacherSteps() + hyperparameters.steps(), hyperparameters.learningRate(), 0),
                Trainer.start(vit.start(new Draws(0, 0))))) {
            while (trainer.fraction() < 1) {
                trainer.step();
            }
            SceneMetrics quality = new SceneMetrics(training.regions().size());
            Streams.forEachPair(
                    unseen.stream(),
                    vit.read(unseen, trainer.values()).stream(),
                    (scene, reading) -> quality.add(scene, reading.label(), reading.map()));
            Architecture architecture = vit.vit().architecture();
            return new Passive(quality.meanIou(), quality.accuracy(), architecture.flops(architecture.positions()));
        }
    }

    /** A model of the released CanViT's size. Its speed does not depend on its values. */
    private static Path writeRandomBase(Path folder) throws IOException {
        CanVitShape shape = CanVitShape.BASE;
        int teacherWidth = 6;
        Scenes scenes = new ScatteredScenes(Shapes.draw(1, new Random(0)), 32, 0);
        HostTensor ones = HostTensor.filled(1, 1 + shape.grid() * shape.grid(), teacherWidth);
        UntrainedCanVit model = new UntrainedCanVit(shape, teacherWidth);
        model.write(
                folder,
                model.start(new Draws(1, 0)).all(),
                new UntrainedCanVit.Statistics(ones, ones),
                new LinearHeads(
                        randomHead(scenes.labels(), shape.width()), randomHead(scenes.regions(), shape.canvasWidth())));
        return folder;
    }

    private static LinearHeads.Head randomHead(List<String> labels, int width) {
        return new LinearHeads.Head(
                labels, Draws.uniform(new Random(2), 0.5, labels.size(), width), HostTensor.zeros(labels.size()));
    }

    private static Base timeBase() throws IOException {
        Path folder = Files.createTempDirectory("canvit-b");
        try {
            Backbone backbone = Backbones.load(writeRandomBase(folder));
            List<Scenes.Scene> scenes = draw(new ScatteredScenes(Shapes.draw(1, new Random(0)), 512, 0), 0, 4);
            List<Double> seconds = new ArrayList<>();
            int[] bytes = {0};
            for (int together : List.of(1, 4)) {
                List<Long> ends = new ArrayList<>();
                SceneMetrics.roll(backbone, scenes.subList(0, together), Policy.C2F, 32, results -> {
                    ends.add(System.nanoTime());
                    bytes[0] = bytes[0] == 0 ? results.get(0).rollout().toBytes().length : bytes[0];
                });
                seconds.add((ends.get(BUDGET - 1) - ends.get(0)) / 1e9 / (BUDGET - 1) / together);
            }
            return new Base(
                    CanVitShape.BASE.flops(32), seconds.get(0), 1 / seconds.get(1), bytes[0], Memory.peakResident());
        } finally {
            MoreFiles.deleteRecursively(folder, RecursiveDeleteOption.ALLOW_INSECURE);
        }
    }
}
