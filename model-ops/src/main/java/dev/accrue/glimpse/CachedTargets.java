package dev.accrue.glimpse;

import ai.djl.ndarray.NDArray;
import ai.djl.ndarray.NDArrays;
import ai.djl.ndarray.NDList;
import com.google.common.collect.Lists;
import dev.accrue.backbone.family.canvit.UntrainedCanVit;
import dev.accrue.formats.HostTensor;
import dev.accrue.formats.Pixels;
import dev.accrue.formats.Tensors;
import dev.accrue.tensor.Ops;
import dev.accrue.tensor.Scope;
import dev.accrue.tensor.Transfer;
import dev.accrue.tensor.Workers;
import java.util.List;
import java.util.Map;
import java.util.concurrent.atomic.AtomicInteger;
import java.util.function.DoubleConsumer;
import java.util.function.Function;
import java.util.stream.IntStream;

/**
 * The leading principal components of a teacher's cached features, on a fixed number of scenes. A narrow student could
 * not hold the other components, and predicting them would cost more than its blocks.
 *
 * <p>All cells share their statistics. The paper standardises each position by itself, but where scenes are alike, as
 * streets are, that takes the sky out of the targets of the top row.
 */
final class CachedTargets implements Targets {
    private static final int COMPONENTS = 64;
    private static final int SCENES_PER_CHUNK = 8;

    private final FeatureCache cache;
    private final Scenes scenes;
    private final int count;
    private final Components ofScenes;
    private final Components ofCells;

    /**
     * @param mean [teacher's width], as {@code variance} is
     * @param toTargets [components, teacher's width], for features less their mean
     * @param toFeatures [teacher's width, components], which gives standardised features
     */
    private record Components(HostTensor mean, HostTensor variance, HostTensor toTargets, HostTensor toFeatures) {
        static Tensors sums(NDArray rows) {
            return Tensors.of(Map.of(
                    "rows", HostTensor.vector((float) rows.size(0)),
                    "sum", Transfer.download(rows.sum(new int[] {0})),
                    "products", Transfer.download(Ops.gram(rows))));
        }

        static Components of(Tensors sums) {
            float rows = sums.get("rows").values()[0];
            NDArray mean = Transfer.upload(sums.get("sum")).div(rows);
            NDArray covariance = Transfer.upload(sums.get("products"))
                    .div(rows)
                    .sub(mean.expandDims(1).mul(mean));
            int width = (int) mean.size();
            NDArray variance =
                    covariance.mul(Transfer.identity(width)).sum(new int[] {0}).maximum(Transfer.scalar(0));
            NDArray spread = variance.add(LEAST_VARIANCE).sqrt();
            Ops.Eigen eigen = Ops.eigh(covariance.div(spread).div(spread.expandDims(1)));
            int first = Math.max(0, width - COMPONENTS);
            NDArray leading = eigen.vectors().get(":, {}:", first);
            // One factor for all components keeps their weights in the loss, and makes their mean variance 1.
            NDArray size = eigen.values()
                    .get("{}:", first)
                    .mean()
                    .maximum(Transfer.scalar(1))
                    .sqrt();
            return new Components(
                    Transfer.download(mean),
                    Transfer.download(variance),
                    Transfer.download(leading.transpose().div(spread).div(size)),
                    Transfer.download(leading.mul(size)));
        }

        NDArray targets(NDArray features) {
            return features.sub(Transfer.upload(mean))
                    .matMul(Transfer.upload(toTargets).transpose());
        }
    }

    private record Seen(List<Pixels> pixels, HostTensor targets) {}

    /**
     * Fills the cache. Takes at most {@code most} scenes: the given ones first, and then their mirror images. {@code
     * progress} gets the share that is done.
     */
    CachedTargets(FeatureCache cache, Scenes scenes, int most, DoubleConsumer progress) {
        this.cache = cache;
        this.scenes = scenes;
        count = (int) Math.min(most, 2L * scenes.count());
        List<List<Integer>> chunks =
                Lists.partition(IntStream.range(0, count).boxed().toList(), SCENES_PER_CHUNK);
        Tensors[] sums = {Tensors.NONE};
        AtomicInteger done = new AtomicInteger();
        Workers.LEARNING.stream(
                chunks,
                chunk -> {
                    NDArray features = features(pixels(chunk));
                    return Tensors.NONE
                            .withGroup("scenes", Components.sums(features.get(":, 0")))
                            .withGroup(
                                    "cells",
                                    Components.sums(features.get(":, 1:").reshape(-1, features.size(2))));
                },
                own -> {
                    sums[0] = sums[0].plus(own, 1);
                    progress.accept((double) done.incrementAndGet() / chunks.size());
                },
                () -> true);
        ofScenes = Scope.get(() -> Components.of(sums[0].group("scenes")));
        ofCells = Scope.get(() -> Components.of(sums[0].group("cells")));
    }

    private List<Pixels> pixels(List<Integer> numbers) {
        return numbers.stream()
                .map(number -> number % count)
                .map(number -> number < scenes.count()
                        ? scenes.get(number).pixels()
                        : scenes.get(number - scenes.count()).pixels().mirrored())
                .toList();
    }

    private NDArray features(List<Pixels> pixels) {
        return Transfer.upload(HostTensor.stacked(pixels.stream().map(cache::of).toList()));
    }

    @Override
    public Batch of(List<Integer> numbers) {
        List<Seen> seen = Workers.LEARNING.map(Lists.partition(numbers, SCENES_PER_CHUNK), chunk -> {
            List<Pixels> pixels = pixels(chunk);
            NDArray features = features(pixels);
            return new Seen(
                    pixels,
                    Transfer.download(
                            ofScenes.targets(features.get(":, :1")).concat(ofCells.targets(features.get(":, 1:")), 1)));
        });
        return new Batch(
                seen.stream().flatMap(chunk -> chunk.pixels().stream()).toList(),
                NDArrays.concat(new NDList(seen.stream()
                        .map(chunk -> Transfer.upload(chunk.targets()))
                        .toList())));
    }

    @Override
    public int width() {
        return ofCells.toTargets().rows();
    }

    @Override
    public UntrainedCanVit.Statistics statistics() {
        return new UntrainedCanVit.Statistics(byPosition(Components::mean), byPosition(Components::variance));
    }

    private HostTensor byPosition(Function<Components, HostTensor> statistic) {
        int grid = cache.teacher().grid();
        return HostTensor.stacked(IntStream.rangeClosed(0, grid * grid)
                .mapToObj(position -> statistic.apply(position == 0 ? ofScenes : ofCells))
                .toList());
    }

    @Override
    public Tensors forTeacher(Tensors student) {
        return UntrainedCanVit.withReadoutsThrough(student, ofScenes.toFeatures(), ofCells.toFeatures());
    }
}
