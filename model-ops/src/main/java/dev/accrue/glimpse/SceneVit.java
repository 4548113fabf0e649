package dev.accrue.glimpse;

import ai.djl.ndarray.NDArray;
import com.google.common.collect.ImmutableMap;
import com.google.common.collect.Lists;
import com.google.common.collect.Maps;
import com.google.common.primitives.Floats;
import dev.accrue.backbone.Preprocessing;
import dev.accrue.backbone.encoder.TokenMatrix;
import dev.accrue.backbone.family.vit.UntrainedVit;
import dev.accrue.formats.HostTensor;
import dev.accrue.formats.Tensors;
import dev.accrue.tensor.CanvasOps;
import dev.accrue.tensor.Draws;
import dev.accrue.tensor.Ops;
import dev.accrue.tensor.Precision;
import dev.accrue.tensor.Retained;
import dev.accrue.tensor.Scope;
import dev.accrue.tensor.Start;
import dev.accrue.tensor.Tape;
import dev.accrue.tensor.Transfer;
import dev.accrue.training.Objective;
import java.util.List;
import java.util.Map;
import java.util.Objects;
import java.util.function.BiFunction;

/**
 * A passive ViT that learns the labels and masks of scenes, each shrunk to its input size: a teacher where no
 * pretrained one is at hand, and the baseline beside a CanViT.
 */
public final class SceneVit implements Objective<Integer> {
    private static final String WEIGHT = "cells.weight";
    private static final String BIAS = "cells.bias";

    /**
     * A fixed vector for each region. Features are drawn to them, so that a student need not learn what no label asks.
     */
    private static final String CODES = "cells.codes";

    /** Most cells are background, whose loss is soon nothing. */
    private static final float CELL_WEIGHT = 8;

    private final UntrainedVit vit;
    private final UntrainedVit.Size size;
    private final Scenes scenes;
    private final int grid;
    private final Precision precision = Precision.AUTO.forTraining();

    /** {@code label} is an index into the scenes' labels. */
    public record Reading(int label, Segmentation map) {}

    public SceneVit(UntrainedVit.Size size, Scenes scenes) {
        this.size = size;
        this.scenes = scenes;
        vit = new UntrainedVit(size, scenes.labels());
        grid = size.imageSide() / size.patchSide();
    }

    /** 8 × 8 patches, and small enough to train in a minute or two. */
    public static UntrainedVit.Size sizeFor(int side) {
        return new UntrainedVit.Size(side, Math.max(1, side / 8), 64, 4, 2);
    }

    public UntrainedVit vit() {
        return vit;
    }

    public Start start(Draws draws) {
        int regions = scenes.regions().size();
        Tensors first = vit.start(draws)
                .with(WEIGHT, HostTensor.zeros(regions, size.width()))
                .with(BIAS, HostTensor.zeros(regions));
        return new Start(
                first.with(UntrainedVit.POSITIONS, waves()),
                Tensors.NONE.with(CODES, Draws.normal(draws.forPurpose(CODES), regions, size.width())));
    }

    /**
     * Positions that start as waves over the grid, because random ones take a short run too long to find neighbours.
     */
    private HostTensor waves() {
        int width = size.width();
        HostTensor positions = HostTensor.zeros(1, 1 + (long) grid * grid, width);
        for (int cell = 0; cell < grid * grid; cell++) {
            for (int channel = 0; channel < width; channel++) {
                int place = channel % 2 == 0 ? cell / grid : cell % grid;
                int octave = channel / 4;
                double angle =
                        place * 2 * StrictMath.pow(grid, -4.0 * octave / width) + (channel % 4 < 2 ? 0 : Math.PI / 2);
                positions.values()[(cell + 1) * width + channel] = (float) (0.3 * StrictMath.sin(angle));
            }
        }
        return positions;
    }

    @Override
    public float differentiate(
            List<Integer> batch, int step, Map<String, NDArray> tensors, Tape tape, Retained gradients) {
        List<Scenes.Scene> drawn = batch.stream().map(scenes::get).toList();
        BiFunction<TokenMatrix, Tape, NDArray> encoder = vit.encoder(tensors, tape, precision);
        return tape.sum(gradients, partition(drawn), 1f / batch.size(), (matrix, fork) -> {
            List<Scenes.Scene> own = Lists.transform(matrix.members(), drawn::get);
            NDArray last = encoder.apply(matrix, fork);
            NDArray labels = Transfer.vector(Floats.toArray(Lists.transform(own, Scenes.Scene::label)));
            NDArray loss = fork.apply(
                    vit.classify(matrix, last, tensors, fork), logits -> Ops.crossEntropySum(logits, labels));
            if (scenes.regions().isEmpty()) {
                return loss;
            }
            NDArray shares = Transfer.upload(HostTensor.stacked(own.stream()
                            .map(scene -> scene.shares(grid, scenes.regions().size()))
                            .toList())
                    .times(CELL_WEIGHT / (grid * grid)));
            NDArray codes = shares.matMul(Objects.requireNonNull(tensors.get(CODES)))
                    .div(Transfer.scalar(CELL_WEIGHT / (grid * grid)));
            NDArray distance = fork.apply(
                    last,
                    rows -> patches(matrix, rows)
                            .sub(codes)
                            .square()
                            .sum()
                            .mul(Transfer.scalar(CELL_WEIGHT / (grid * grid * size.width()))));
            return fork.applyToAll(
                    List.of(loss, distance, cellLogits(matrix, last, tensors, fork)),
                    in -> in.get(0).add(in.get(1)).add(CanvasOps.shareEntropy(in.get(2), shares)));
        });
    }

    @Override
    public float longestGradient() {
        return 1;
    }

    private List<TokenMatrix> partition(List<Scenes.Scene> drawn) {
        Preprocessing steps = vit.preprocessing();
        return TokenMatrix.partition(
                drawn.stream()
                        .map(Scenes.Scene::pixels)
                        .map(pixels -> steps.patches(pixels.width() == steps.side() ? pixels : steps.fit(pixels)))
                        .toList(),
                2);
    }

    private NDArray cellLogits(TokenMatrix matrix, NDArray last, Map<String, NDArray> tensors, Tape tape) {
        return tape.applyToAll(
                List.of(last, Objects.requireNonNull(tensors.get(WEIGHT)), Objects.requireNonNull(tensors.get(BIAS))),
                in -> Ops.linear(patches(matrix, in.get(0)), in.get(1), in.get(2)));
    }

    /** [scenes, grid², width]. */
    private NDArray patches(TokenMatrix matrix, NDArray last) {
        return last.get(":{}", matrix.tokens())
                .reshape(matrix.members().size(), -1, size.width())
                .get(":, 1:");
    }

    /** What the {@code trained} model makes of each scene, in order. */
    public List<Reading> read(List<Scenes.Scene> drawn, Tensors trained) {
        Reading[] readings = new Reading[drawn.size()];
        for (TokenMatrix matrix : partition(drawn)) {
            Scope.run(() -> {
                Map<String, NDArray> tensors =
                        ImmutableMap.copyOf(Maps.transformValues(trained.byName(), Transfer::upload));
                NDArray last = vit.encoder(tensors, Tape.none(), precision).apply(matrix, Tape.none());
                long[] labels = vit.classify(matrix, last, tensors, Tape.none())
                        .argMax(1)
                        .toLongArray();
                HostTensor maps = Transfer.download(cellLogits(matrix, last, tensors, Tape.none()));
                for (int row = 0; row < labels.length; row++) {
                    readings[matrix.members().get(row)] =
                            new Reading((int) labels[row], new Segmentation(scenes.regions(), maps.part(row)));
                }
            });
        }
        return List.of(readings);
    }
}
