package dev.accrue.glimpse;

import ai.djl.ndarray.NDArray;
import com.google.common.base.Functions;
import dev.accrue.backbone.encoder.Pass;
import dev.accrue.backbone.family.canvit.Canvas;
import dev.accrue.backbone.family.canvit.CanvasNet;
import dev.accrue.backbone.family.canvit.Glimpse;
import dev.accrue.backbone.family.canvit.GlimpseReader;
import dev.accrue.backbone.family.canvit.Lattice;
import dev.accrue.backbone.family.canvit.UntrainedCanVit;
import dev.accrue.backbone.family.canvit.Viewpoint;
import dev.accrue.formats.Pixels;
import dev.accrue.tensor.Draws;
import dev.accrue.tensor.Precision;
import dev.accrue.tensor.Retained;
import dev.accrue.tensor.Tape;
import dev.accrue.tensor.Transfer;
import dev.accrue.training.Objective;
import java.util.List;
import java.util.Map;
import java.util.Random;
import java.util.function.Function;
import java.util.function.IntFunction;

/** CanViT's pretraining: after every glimpse, predict the features that a frozen teacher has of the whole scene. */
final class Distillation implements Objective<Integer> {
    /** Glimpses through which a gradient flows. */
    private static final int CHUNK = 2;

    /**
     * Of the steps, in which the rollouts first take some glimpses without a gradient. The paper has none of these, but
     * a short run sees too few long rollouts, and its map then fades after ten glimpses.
     */
    private static final double LATE_SHARE = 0.4;

    private final UntrainedCanVit student;
    private final GlimpseReader reader;
    private final Targets source;
    private final int stride;
    private final long seed;

    /** Each step trains on every {@code stride}-th cell of every {@code stride}-th row. It must divide the grid. */
    Distillation(UntrainedCanVit student, Targets source, int stride, long seed) {
        this.stride = stride;
        this.student = student;
        this.source = source;
        this.seed = seed;
        reader = student.scenes();
    }

    /** Even, with a mean of 4. */
    static int length(Random random) {
        int length = CHUNK;
        while (random.nextBoolean()) {
            length += CHUNK;
        }
        return length;
    }

    @Override
    public float differentiate(
            List<Integer> batch, int step, Map<String, NDArray> tensors, Tape tape, Retained gradients) {
        Targets.Batch taught = source.of(batch);
        List<Pixels> pixels = taught.pixels();
        Lattice lattice = new Lattice(stride, step / stride % stride, step % stride);
        NDArray targets =
                taught.values().get(":, :1").concat(lattice.of(taught.values().get(":, 1:")), 1);
        Function<String, NDArray> named = Functions.forMap(tensors);
        CanvasNet net = student.network(named, tape, Precision.AUTO.forTraining());
        Draws draws = new Draws(seed, step);
        Random lengths = draws.forPurpose("length");
        int length = length(lengths);
        int unscored = lengths.nextDouble() < LATE_SHARE ? lengths.nextInt(1, Rollout.Rules.USUAL_BUDGET - CHUNK) : 0;
        return tape.sum(gradients, List.of(Policy.F_IID, Policy.R_IID), 1f / (2 * length), (policy, fork) -> {
            Random random = draws.forPurpose(policy.name());
            IntFunction<List<Glimpse>> glimpses = number -> pixels.stream()
                    .map(scene -> reader.glimpse(
                            scene,
                            policy == Policy.F_IID && number == 0
                                    ? Viewpoint.FULL
                                    : Policy.random(random, Rollout.Rules.finest(student.shape()))))
                    .toList();
            Canvas canvas =
                    net.start(pixels.size(), student.shape().grid() / stride, unscored == 0 ? fork : Tape.none());
            for (int number = 0; number < unscored; number++) {
                canvas = net.see(canvas, lattice, glimpses.apply(number), Pass.plain());
            }
            NDArray loss = Transfer.scalar(0);
            for (int number = 0; number < length; number++) {
                canvas = net.see(
                        number > 0 && number % CHUNK == 0 ? canvas.detached() : canvas,
                        lattice,
                        glimpses.apply(unscored + number),
                        Pass.adapted(fork, Map.of(), Map.of()));
                loss = fork.apply(loss, student.error(canvas, targets, named, fork), NDArray::add);
            }
            return loss;
        });
    }

    @Override
    public float longestGradient() {
        return 1;
    }
}
