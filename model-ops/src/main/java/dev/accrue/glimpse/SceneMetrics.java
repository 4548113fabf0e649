package dev.accrue.glimpse;

import com.google.common.collect.ContiguousSet;
import com.google.common.collect.Streams;
import dev.accrue.backbone.Backbone;
import dev.accrue.backbone.family.canvit.GlimpseReader;
import dev.accrue.serving.ModelWeights;
import dev.accrue.tensor.Precision;
import java.util.ArrayList;
import java.util.Collection;
import java.util.List;
import java.util.function.Consumer;
import java.util.stream.IntStream;
import org.jspecify.annotations.Nullable;

/** Counts how well some scenes were named and segmented. */
public final class SceneMetrics {
    private final long[] both;
    private final long[] either;
    private int scenes;
    private int right;

    public SceneMetrics(int regions) {
        both = new long[regions];
        either = new long[regions];
    }

    public void add(Scenes.Scene scene, int label, @Nullable Segmentation map) {
        scenes++;
        right += label == scene.label() ? 1 : 0;
        int[] found = map == null ? new int[0] : map.best(scene.pixels().width());
        for (int pixel = 0; pixel < found.length; pixel++) {
            if (scene.mask()[pixel] != Scenes.UNLABELLED) {
                either[found[pixel]]++;
                (found[pixel] == scene.mask()[pixel] ? both : either)[scene.mask()[pixel]]++;
            }
        }
    }

    /** In percent. */
    public double accuracy() {
        return 100.0 * right / scenes;
    }

    /** The intersection over the union of all scenes' pixels, in percent, averaged over the regions that occur. */
    public double meanIou() {
        return IntStream.range(0, both.length)
                .filter(region -> either[region] > 0)
                .mapToDouble(region -> 100.0 * both[region] / either[region])
                .average()
                .orElse(0);
    }

    /** Rolls the scenes out to the usual budget, and gives {@code reader} all their results after each glimpse. */
    public static void roll(
            Backbone backbone, List<Scenes.Scene> all, Policy policy, int grid, Consumer<List<GlimpseResult>> reader) {
        GlimpseReader scenes = GlimpseReader.of(backbone);
        List<Rollout> rollouts = IntStream.range(0, all.size())
                .mapToObj(number -> Rollout.begin(scenes, Rollout.Rules.whole(policy, grid, number)))
                .toList();
        try (GlimpsePredictor predictor = new GlimpsePredictor(backbone, ModelWeights.empty(), Precision.AUTO)) {
            while (!rollouts.get(0).ended()) {
                List<GlimpseResult> results = predictor.predict(Streams.zip(
                                rollouts.stream(),
                                all.stream(),
                                (rollout, scene) ->
                                        new GlimpsePredictor.Request(rollout, rollout.nextOf(scenes, scene.pixels())))
                        .toList());
                reader.accept(results);
                rollouts = results.stream().map(GlimpseResult::rollout).toList();
            }
        }
    }

    /** That after each glimpse of a policy. */
    public static List<SceneMetrics> byGlimpse(Backbone backbone, Scenes source, int count, Policy policy, int grid) {
        return after(ContiguousSet.closed(1, Rollout.Rules.USUAL_BUDGET), backbone, source, count, policy, grid);
    }

    /** That after each of those numbers of {@code glimpses}, the fewest first. */
    public static List<SceneMetrics> after(
            Collection<Integer> glimpses, Backbone backbone, Scenes source, int count, Policy policy, int grid) {
        List<Scenes.Scene> all = IntStream.range(0, count).mapToObj(source::get).toList();
        List<SceneMetrics> qualities = new ArrayList<>();
        roll(backbone, all, policy, grid, results -> {
            if (!glimpses.contains(results.get(0).rollout().seen().size())) {
                return;
            }
            SceneMetrics quality = new SceneMetrics(source.regions().size());
            Streams.forEachPair(
                    all.stream(),
                    results.stream(),
                    (scene, result) -> quality.add(
                            scene,
                            result.label() == null
                                    ? -1
                                    : source.labels().indexOf(result.label().label()),
                            result.map()));
            qualities.add(quality);
        });
        return qualities;
    }
}
