package dev.accrue.training;

import ai.djl.ndarray.NDArray;
import com.google.common.collect.ImmutableMap;
import com.google.common.collect.Lists;
import com.google.common.collect.Maps;
import com.google.common.primitives.Floats;
import com.google.common.primitives.Ints;
import dev.accrue.backbone.Preprocessing;
import dev.accrue.backbone.Tokens;
import dev.accrue.backbone.encoder.TokenMatrix;
import dev.accrue.backbone.family.vit.UntrainedVit;
import dev.accrue.formats.Pixels;
import dev.accrue.formats.Tensors;
import dev.accrue.tensor.Draws;
import dev.accrue.tensor.Ops;
import dev.accrue.tensor.Precision;
import dev.accrue.tensor.Retained;
import dev.accrue.tensor.Scope;
import dev.accrue.tensor.Start;
import dev.accrue.tensor.Tape;
import dev.accrue.tensor.Transfer;
import dev.accrue.tensor.Workers;
import java.util.List;
import java.util.Map;
import java.util.Random;
import java.util.function.BiFunction;
import java.util.stream.IntStream;

/** Trains a {@link UntrainedVit} to classify labelled images, each shifted and mirrored at random. */
public final class VitPretraining implements AutoCloseable {
    /** An image moves by up to its side over this. */
    private static final int SIDES_PER_SHIFT = 8;

    private static final int SCORED_AT_ONCE = 256;

    private final UntrainedVit vit;
    private final Draws draws;
    private final boolean mirrors;
    private final Precision precision = Precision.AUTO.forTraining();
    private final Trainer<Picture> trainer;

    /** A square from {@link Preprocessing#fit}, with the index of its label. */
    public record Picture(Pixels pixels, int target) {}

    public VitPretraining(
            UntrainedVit vit, List<Picture> pictures, OptimizerConfig optimizer, long seed, boolean mirrors) {
        this.vit = vit;
        this.mirrors = mirrors;
        draws = new Draws(seed, 0);
        trainer = new Trainer<>(
                this::differentiate,
                new Schedule<>(pictures, optimizer, draws),
                Trainer.start(new Start(vit.start(draws), Tensors.NONE)));
    }

    /** Call {@link Trainer#step} until its fraction is 1. */
    public Trainer<Picture> trainer() {
        return trainer;
    }

    private float differentiate(
            List<Picture> batch, int step, Map<String, NDArray> tensors, Tape tape, Retained gradients) {
        Random random = draws.forPurpose("views " + step);
        List<Tokens> views = batch.stream()
                .map(picture -> vit.preprocessing().patches(view(picture.pixels(), random)))
                .toList();
        BiFunction<TokenMatrix, Tape, NDArray> network = vit.network(tensors, tape, precision);
        return tape.sum(gradients, TokenMatrix.partition(views, 2), 1f / batch.size(), (matrix, fork) -> {
            NDArray targets = Transfer.vector(Floats.toArray(Lists.transform(
                    matrix.members(), member -> batch.get(member).target())));
            return fork.apply(network.apply(matrix, fork), logits -> Ops.crossEntropySum(logits, targets));
        });
    }

    /** The edge repeats where the shift uncovers it. */
    private Pixels view(Pixels square, Random random) {
        int side = square.width();
        int reach = side / SIDES_PER_SHIFT;
        int across = random.nextInt(-reach, reach + 1);
        int down = random.nextInt(-reach, reach + 1);
        boolean mirrored = mirrors && random.nextBoolean();
        byte[] rgb = new byte[square.rgb().length];
        for (int y = 0; y < side; y++) {
            for (int x = 0; x < side; x++) {
                int from = Ints.constrainToRange(y + down, 0, side - 1) * side
                        + Ints.constrainToRange((mirrored ? side - 1 - x : x) + across, 0, side - 1);
                System.arraycopy(
                        square.rgb(), from * Pixels.CHANNELS, rgb, (y * side + x) * Pixels.CHANNELS, Pixels.CHANNELS);
            }
        }
        return new Pixels(side, side, rgb);
    }

    /** The percentage of {@code pictures} that the classifier gets right now. */
    public double accuracy(List<Picture> pictures) {
        Tensors values = trainer.values();
        return Scope.get(() -> {
            BiFunction<TokenMatrix, Tape, NDArray> network = vit.network(
                    ImmutableMap.copyOf(Maps.transformValues(values.byName(), Transfer::upload)),
                    Tape.none(),
                    precision);
            return 100.0
                    * Workers.LEARNING
                            .map(Lists.partition(pictures, SCORED_AT_ONCE), part -> right(part, network))
                            .stream()
                            .mapToLong(Long::longValue)
                            .sum()
                    / pictures.size();
        });
    }

    private long right(List<Picture> pictures, BiFunction<TokenMatrix, Tape, NDArray> network) {
        long right = 0;
        for (TokenMatrix matrix : TokenMatrix.partition(
                pictures.stream()
                        .map(picture -> vit.preprocessing().patches(picture.pixels()))
                        .toList(),
                1)) {
            long[] best = network.apply(matrix, Tape.none()).argMax(1).toLongArray();
            right += IntStream.range(0, best.length)
                    .filter(row ->
                            best[row] == pictures.get(matrix.members().get(row)).target())
                    .count();
        }
        return right;
    }

    @Override
    public void close() {
        trainer.close();
    }
}
