package dev.accrue.glimpse;

import ai.djl.ndarray.NDArray;
import com.google.common.collect.Lists;
import com.google.common.collect.Streams;
import com.google.common.math.IntMath;
import com.google.common.primitives.Floats;
import dev.accrue.backbone.encoder.Pass;
import dev.accrue.backbone.family.canvit.CanVitShape;
import dev.accrue.backbone.family.canvit.Canvas;
import dev.accrue.backbone.family.canvit.CanvasNet;
import dev.accrue.backbone.family.canvit.GlimpseReader;
import dev.accrue.backbone.family.canvit.LinearHeads;
import dev.accrue.backbone.family.canvit.UntrainedCanVit;
import dev.accrue.backbone.family.canvit.Viewpoint;
import dev.accrue.formats.HostTensor;
import dev.accrue.formats.Tensors;
import dev.accrue.head.LinearHead;
import dev.accrue.head.TemperatureScaling;
import dev.accrue.tensor.CanvasOps;
import dev.accrue.tensor.Draws;
import dev.accrue.tensor.Ops;
import dev.accrue.tensor.Precision;
import dev.accrue.tensor.Scope;
import dev.accrue.tensor.Start;
import dev.accrue.tensor.Tape;
import dev.accrue.tensor.Transfer;
import dev.accrue.tensor.Workers;
import dev.accrue.training.Objective;
import dev.accrue.training.OptimizerConfig;
import dev.accrue.training.Schedule;
import dev.accrue.training.Trainer;
import java.math.RoundingMode;
import java.util.ArrayList;
import java.util.Collections;
import java.util.List;
import java.util.Map;
import java.util.Objects;
import java.util.Random;
import java.util.TreeMap;
import java.util.concurrent.atomic.AtomicInteger;
import java.util.function.DoubleConsumer;
import java.util.function.Function;
import java.util.stream.IntStream;
import org.jspecify.annotations.Nullable;

/** Fits the linear heads of a frozen CanViT, on its state after every glimpse of rollouts under several policies. */
final class LinearHeadFitter {
    private static final List<Policy> POLICIES =
            List.of(Policy.C2F, Policy.F_IID, Policy.C2F, Policy.R_IID, Policy.C2F, Policy.F2C);
    private static final int SCENES_PER_CHUNK = 32;

    private static final double LEAST_TEMPERATURE = 0.512;
    private static final int STEPS = 800;
    private static final int BATCH_SIZE = 512;
    private static final OptimizerConfig OPTIMIZER =
            new OptimizerConfig(BATCH_SIZE, 1, 0.03, OptimizerConfig.Shape.COSINE, 0, 0);

    private final UntrainedCanVit model;
    private final Scenes scenes;
    private final long seed;
    private final int cellsSampled;

    /** Features after the glimpse {@code step}, and the share that each label has in them. */
    private record Row(HostTensor features, HostTensor shares, int step, Policy policy) {}

    private record Rows(List<Row> ofScenes, List<Row> ofCells) {}

    /** Reads {@code cellsSampled} cells of each scene after each glimpse. */
    LinearHeadFitter(UntrainedCanVit model, Scenes scenes, int cellsSampled, long seed) {
        this.cellsSampled = cellsSampled;
        this.model = model;
        this.scenes = scenes;
        this.seed = seed;
    }

    /** From the first {@code count} scenes; {@code progress} gets the share that is done. */
    LinearHeads fit(Tensors tensors, int count, DoubleConsumer progress) {
        if (scenes.labels().isEmpty() && scenes.regions().isEmpty()) {
            return LinearHeads.NONE;
        }
        Rows all = new Rows(new ArrayList<>(), new ArrayList<>());
        List<List<Integer>> chunks =
                Lists.partition(IntStream.range(0, count).boxed().toList(), SCENES_PER_CHUNK);
        AtomicInteger done = new AtomicInteger();
        Workers.LEARNING.stream(
                chunks,
                chunk -> features(tensors, chunk),
                rows -> {
                    all.ofScenes().addAll(rows.ofScenes());
                    all.ofCells().addAll(rows.ofCells());
                    progress.accept((double) done.incrementAndGet() / chunks.size());
                },
                () -> true);
        LinearHeads.Head ofScenes = fit(scenes.labels(), all.ofScenes());
        return new LinearHeads(
                ofScenes == null ? null : temperatureScaled(ofScenes, all.ofScenes()),
                fit(scenes.regions(), all.ofCells()));
    }

    private static Policy policy(int scene) {
        return POLICIES.get(scene % POLICIES.size());
    }

    /**
     * With a temperature for each step of coarse to fine, so that one threshold means the same throughout a rollout.
     */
    private static LinearHeads.Head temperatureScaled(LinearHeads.Head head, List<Row> rows) {
        LinearHead sharper = new LinearHead(head.weight(), head.bias()).softened(LEAST_TEMPERATURE);
        int[] labels = IntStream.range(0, head.labels().size()).toArray();
        Map<Integer, TemperatureScaling> byStep = new TreeMap<>();
        rows.stream()
                .filter(row -> row.policy() == Policy.C2F)
                .forEach(row -> byStep.merge(
                        row.step(),
                        TemperatureScaling.of(
                                sharper.logits(HostTensor.stacked(List.of(row.features())), 0),
                                labels,
                                Floats.indexOf(row.shares().values(), 1)),
                        TemperatureScaling::plus));
        return new LinearHeads.Head(
                head.labels(),
                head.weight(),
                head.bias(),
                HostTensor.vector(Floats.toArray(byStep.values().stream()
                        .map(step -> step.temperature() * LEAST_TEMPERATURE)
                        .toList())));
    }

    private Rows features(Tensors tensors, List<Integer> numbers) {
        CanVitShape shape = model.shape();
        GlimpseReader reader = model.scenes();
        CanvasNet net = model.network(name -> Transfer.upload(tensors.get(name)), Tape.none(), Precision.FP32);
        List<Scenes.Scene> drawn = numbers.stream().map(scenes::get).toList();
        List<HostTensor> shares = drawn.stream()
                .map(scene -> scene.shares(shape.grid(), scenes.regions().size()))
                .toList();
        Random random = new Draws(seed, numbers.get(0)).forPurpose("cells");
        Rows rows = new Rows(new ArrayList<>(), new ArrayList<>());
        Canvas canvas = net.start(drawn.size(), shape.grid(), Tape.none());
        for (int step = 0; step < Rollout.Rules.USUAL_BUDGET; step++) {
            // These policies ask only how many views there have been.
            List<Viewpoint> seen = Collections.nCopies(step, Viewpoint.FULL);
            canvas = net.see(
                    canvas,
                    Streams.zip(
                                    numbers.stream(),
                                    drawn.stream(),
                                    (number, scene) -> reader.glimpse(
                                            scene.pixels(),
                                            Rollout.Rules.whole(policy(number), shape.grid(), seed + number)
                                                    .next(shape, seen, null)))
                            .toList(),
                    Pass.plain());
            HostTensor ofScenes = Transfer.download(net.sceneFeatures(canvas, Tape.none()));
            HostTensor ofCells = Transfer.download(net.cellFeatures(canvas));
            for (int index = 0; index < drawn.size(); index++) {
                HostTensor label = HostTensor.zeros(Math.max(1, scenes.labels().size()));
                label.values()[drawn.get(index).label()] = 1;
                rows.ofScenes().add(new Row(ofScenes.part(index), label, step, policy(numbers.get(index))));
                HostTensor cells = ofCells.part(index);
                for (int cell : random.ints(cellsSampled, 0, cells.rows()).toArray()) {
                    rows.ofCells()
                            .add(new Row(
                                    cells.part(cell), shares.get(index).part(cell), step, policy(numbers.get(index))));
                }
            }
        }
        return rows;
    }

    /**
     * Softmax regression on standardised features. The standardising is then folded in, as the paper's BatchNorm can
     * be.
     */
    private LinearHeads.@Nullable Head fit(List<String> labels, List<Row> rows) {
        if (labels.isEmpty()) {
            return null;
        }
        return Scope.get(() -> {
            NDArray all = stacked(rows, Row::features);
            NDArray mean = all.mean(new int[] {0});
            NDArray spread = all.sub(mean)
                    .square()
                    .mean(new int[] {0})
                    .add(Transfer.scalar(1e-5f))
                    .sqrt();
            Objective<Row> objective = (batch, step, tensors, tape, gradients) -> tape.sum(
                    gradients,
                    List.of(batch),
                    1f / batch.size(),
                    (own, fork) -> fork.apply(
                            Objects.requireNonNull(tensors.get("weight")),
                            Objects.requireNonNull(tensors.get("bias")),
                            (weight, bias) -> CanvasOps.shareEntropy(
                                    Ops.linear(
                                            stacked(own, Row::features)
                                                    .sub(mean)
                                                    .div(spread),
                                            weight,
                                            bias),
                                    stacked(own, Row::shares))));
            Tensors zeros = new LinearHead(
                            HostTensor.zeros(labels.size(), all.size(1)), HostTensor.zeros(labels.size()))
                    .toTensors();
            OptimizerConfig optimizer = OPTIMIZER.scaled(
                    Math.min(40, IntMath.divide(STEPS * BATCH_SIZE, rows.size(), RoundingMode.CEILING)), 1);
            try (Trainer<Row> trainer = new Trainer<>(
                    objective,
                    new Schedule<>(rows, optimizer, new Draws(seed, 0)),
                    Trainer.start(new Start(zeros, Tensors.NONE)))) {
                while (trainer.fraction() < 1) {
                    trainer.step();
                }
                LinearHead head = LinearHead.from(trainer.values());
                NDArray weight = Transfer.upload(head.weight()).div(spread);
                return new LinearHeads.Head(
                        labels,
                        Transfer.download(weight),
                        Transfer.download(Transfer.upload(head.bias())
                                .sub(weight.mul(mean).sum(new int[] {1}))));
            }
        });
    }

    private static NDArray stacked(List<Row> rows, Function<Row, HostTensor> part) {
        return Transfer.upload(HostTensor.stacked(rows.stream().map(part).toList()));
    }
}
