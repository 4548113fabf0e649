package dev.accrue.glimpse;

import ai.djl.ndarray.NDArray;
import ai.djl.ndarray.NDArrays;
import ai.djl.ndarray.NDList;
import com.google.common.collect.Lists;
import dev.accrue.backbone.family.canvit.UntrainedCanVit;
import dev.accrue.formats.HostTensor;
import dev.accrue.formats.Pixels;
import dev.accrue.formats.Tensors;
import dev.accrue.tensor.Scope;
import dev.accrue.tensor.Transfer;
import dev.accrue.tensor.Workers;
import java.util.List;
import java.util.Map;
import java.util.stream.IntStream;

/**
 * The teacher's features, computed at each step and standardised for each position. For a teacher so small that new
 * scenes are worth more than a cache.
 */
final class FreshTargets implements Targets {
    private static final int SCENES_PER_CHUNK = 8;

    private final Teacher teacher;
    private final Scenes scenes;
    private final UntrainedCanVit.Statistics statistics;

    /** Some scenes with the teacher's features, [scenes, 1 + grid², width]. */
    private record Seen(List<Pixels> pixels, HostTensor features) {}

    /** The statistics are those of the first {@code sampled} scenes. */
    FreshTargets(Teacher teacher, Scenes scenes, int sampled) {
        this.teacher = teacher;
        this.scenes = scenes;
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

    private Seen teach(List<Integer> numbers) {
        List<Pixels> pixels =
                numbers.stream().map(number -> scenes.get(number).pixels()).toList();
        return new Seen(pixels, HostTensor.stacked(teacher.features(pixels)));
    }

    @Override
    public Batch of(List<Integer> numbers) {
        List<Seen> seen = Workers.LEARNING.map(Lists.partition(numbers, SCENES_PER_CHUNK), this::teach);
        NDArray features = NDArrays.concat(new NDList(
                seen.stream().map(chunk -> Transfer.upload(chunk.features())).toList()));
        return new Batch(
                seen.stream().flatMap(chunk -> chunk.pixels().stream()).toList(),
                features.sub(Transfer.upload(statistics.mean()))
                        .div(Transfer.upload(statistics.variance())
                                .add(Transfer.scalar(LEAST_VARIANCE))
                                .sqrt()));
    }

    @Override
    public int width() {
        return teacher.width();
    }

    @Override
    public UntrainedCanVit.Statistics statistics() {
        return statistics;
    }

    @Override
    public Tensors forTeacher(Tensors student) {
        return student;
    }
}
