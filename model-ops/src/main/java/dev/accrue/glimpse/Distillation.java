package dev.accrue.glimpse;

import ai.djl.ndarray.NDArray;
import ai.djl.ndarray.NDArrays;
import ai.djl.ndarray.NDList;
import com.google.common.base.Functions;
import com.google.common.collect.Lists;
import dev.accrue.backbone.Adapters;
import dev.accrue.backbone.Backbone;
import dev.accrue.backbone.encoder.Encoder;
import dev.accrue.backbone.encoder.Pass;
import dev.accrue.backbone.encoder.TokenMatrix;
import dev.accrue.backbone.family.canvit.Canvas;
import dev.accrue.backbone.family.canvit.CanvasNet;
import dev.accrue.backbone.family.canvit.Glimpse;
import dev.accrue.backbone.family.canvit.GlimpseReader;
import dev.accrue.backbone.family.canvit.UntrainedCanVit;
import dev.accrue.backbone.family.canvit.Viewpoint;
import dev.accrue.formats.HostTensor;
import dev.accrue.formats.Pixels;
import dev.accrue.formats.Tensors;
import dev.accrue.tensor.Draws;
import dev.accrue.tensor.Precision;
import dev.accrue.tensor.Retained;
import dev.accrue.tensor.Scope;
import dev.accrue.tensor.Tape;
import dev.accrue.tensor.Transfer;
import dev.accrue.tensor.Workers;
import dev.accrue.training.Objective;
import java.util.List;
import java.util.Map;
import java.util.Random;
import java.util.function.Function;
import java.util.function.IntFunction;
import java.util.stream.IntStream;

/** CanViT's pretraining: after every glimpse, predict the features that a frozen teacher has of the whole scene. */
final class Distillation implements Objective<Integer>, AutoCloseable {
    /** Glimpses through which a gradient flows. */
    private static final int CHUNK = 2;

    private static final int SCENES_PER_CHUNK = 8;

    /**
     * Of the steps, in which the rollouts first take some glimpses without a gradient. The paper has none of these, but
     * a short run sees too few long rollouts, and its map then fades after ten glimpses.
     */
    private static final double LATE_SHARE = 0.4;

    private static final double LEAST_VARIANCE = 1e-6;

    private final UntrainedCanVit student;
    private final GlimpseReader reader;
    private final Encoder teacher;
    private final Scenes scenes;
    private final long seed;
    private final UntrainedCanVit.Statistics statistics;

    /** Some scenes with the teacher's features, [scenes, 1 + grid², width]. */
    private record Seen(List<Pixels> pixels, HostTensor features) {}

    /** The teacher's features are standardised with statistics from the first {@code sampled} scenes. */
    Distillation(UntrainedCanVit student, Backbone teacher, Scenes scenes, int sampled, long seed) {
        this.student = student;
        this.scenes = scenes;
        this.seed = seed;
        reader = student.scenes();
        this.teacher = new Encoder(teacher, Adapters.NONE, Precision.AUTO.forTraining());
        Tensors sums = Workers.LEARNING
                .map(Lists.partition(IntStream.range(0, sampled).boxed().toList(), 16 * SCENES_PER_CHUNK), chunk -> {
                    NDArray features = Transfer.upload(teach(chunk).features());
                    return Tensors.of(Map.of(
                            "sum",
                            Transfer.download(features.sum(new int[] {0})),
                            "squares",
                            Transfer.download(features.square().sum(new int[] {0}))));
                })
                .stream()
                .reduce(Tensors.NONE, (all, chunk) -> all.plus(chunk, 1));
        HostTensor mean = sums.get("sum").times(1f / sampled);
        statistics = new UntrainedCanVit.Statistics(
                mean,
                Scope.get(() ->
                        Transfer.download(Transfer.upload(sums.get("squares").times(1f / sampled))
                                .sub(Transfer.upload(mean).square())
                                .maximum(Transfer.scalar(0)))));
    }

    public UntrainedCanVit.Statistics statistics() {
        return statistics;
    }

    private Seen teach(List<Integer> numbers) {
        List<Pixels> pixels =
                numbers.stream().map(number -> scenes.get(number).pixels()).toList();
        HostTensor[] features = new HostTensor[pixels.size()];
        for (TokenMatrix matrix : TokenMatrix.partition(
                pixels.stream().map(teacher.backbone().preprocessing()::patches).toList(), 1)) {
            HostTensor rows = Scope.get(() -> Transfer.download(teacher.lastLayer(matrix, Pass.plain())
                    .get(":{}", matrix.tokens())
                    .reshape(matrix.members().size(), -1, student.teacherWidth())));
            IntStream.range(0, rows.rows())
                    .forEach(row -> features[matrix.members().get(row)] = rows.part(row));
        }
        return new Seen(pixels, HostTensor.stacked(List.of(features)));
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
        List<Seen> seen = Workers.LEARNING.map(Lists.partition(batch, SCENES_PER_CHUNK), this::teach);
        List<Pixels> pixels =
                seen.stream().flatMap(chunk -> chunk.pixels().stream()).toList();
        NDArray features = NDArrays.concat(new NDList(
                seen.stream().map(chunk -> Transfer.upload(chunk.features())).toList()));
        NDArray targets = features.sub(Transfer.upload(statistics.mean()))
                .div(Transfer.upload(statistics.variance())
                        .add(Transfer.scalar((float) LEAST_VARIANCE))
                        .sqrt());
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
            Canvas canvas = net.start(pixels.size(), student.shape().grid(), unscored == 0 ? fork : Tape.none());
            for (int number = 0; number < unscored; number++) {
                canvas = net.see(canvas, glimpses.apply(number), Pass.plain());
            }
            NDArray loss = Transfer.scalar(0);
            for (int number = 0; number < length; number++) {
                canvas = net.see(
                        number > 0 && number % CHUNK == 0 ? canvas.detached() : canvas,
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

    @Override
    public void close() {
        teacher.close();
    }
}
