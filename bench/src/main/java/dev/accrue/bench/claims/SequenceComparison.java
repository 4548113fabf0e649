package dev.accrue.bench.claims;

import com.fasterxml.jackson.annotation.JsonInclude;
import com.google.common.base.Splitter;
import com.google.common.collect.ImmutableMap;
import com.google.common.collect.Lists;
import com.google.common.math.Stats;
import dev.accrue.backbone.Backbone;
import dev.accrue.backbone.Backbones;
import dev.accrue.learner.LearnerState;
import dev.accrue.learner.Recipe;
import dev.accrue.learner.Round;
import dev.accrue.learner.Sample;
import dev.accrue.settings.Names;
import dev.accrue.tensor.Precision;
import java.util.ArrayList;
import java.util.HashMap;
import java.util.List;
import java.util.Map;
import java.util.Set;
import org.jspecify.annotations.Nullable;

/** Methods on one public sequence of tasks, each scored once, after the last task and without the task id. */
public final class SequenceComparison {
    private static final Map<String, DataSet> SETS = ImmutableMap.of(
            "clinc150", new DataSet(Tasks.CLINC150, Backbones.BUILT_IN_NAME, Map.of()),
            "mixed-text", new DataSet(Tasks.MIXED_TEXT, Backbones.BUILT_IN_NAME, Map.of()),
            "cifar100", new DataSet(Tasks.CIFAR100, "facebook/dinov2-small", Map.of("image-size", "112")));

    private final Harness harness;
    private final String name;
    private final DataSet set;
    private final Tasks tasks;
    private final boolean refit;

    private record DataSet(String file, String backbone, Map<String, String> settings) {}

    /**
     * In percent, and the mean over the seeds.
     *
     * @param refitted with the head fitted anew to all training rows on the final model
     */
    public record Figures(
            double accuracy,
            List<Double> bySeed,

            @JsonInclude(JsonInclude.Include.NON_NULL) @Nullable
            Double refitted,

            double stateMegabytes) {}

    record Run(double accuracy, @Nullable Double refitted, double stateMegabytes) {}

    public SequenceComparison(Harness harness, String name, boolean heldOut, boolean refit) {
        DataSet named = SETS.get(name);
        if (named == null) {
            throw Names.unknown("data set", name, names());
        }
        this.harness = harness;
        this.name = name;
        this.refit = refit;
        set = named;
        Tasks all = Tasks.read(harness, set.file());
        int rows =
                all.all().stream().mapToInt(task -> task.train().size()).max().orElseThrow();
        tasks = (heldOut ? all.validation(rows / 4) : all).limit(harness.scaled(rows), Integer.MAX_VALUE);
    }

    public static Set<String> names() {
        return SETS.keySet();
    }

    /** {@code method} is a name, and after each colon a KEY=VALUE. */
    public Figures run(String method, int seeds) {
        Map<String, String> settings = new HashMap<>(set.settings());
        settings.putAll(Splitter.on(':').withKeyValueSeparator('=').split("method=" + method));
        List<Run> runs = new ArrayList<>();
        for (int seed = 0; seed < seeds; seed++) {
            settings.put("seed", String.valueOf(seed));
            Recipe recipe = Recipe.of(settings);
            runs.add(harness.cached(
                    "%s, %s, seed %d".formatted(name, method, seed),
                    String.join(
                            "\n",
                            set.backbone(),
                            tasks.description(),
                            recipe.asMap().toString(),
                            String.valueOf(refit)),
                    Run.class,
                    () -> learn(recipe)));
        }
        return new Figures(
                Stats.meanOf(Lists.transform(runs, Run::accuracy)),
                Lists.transform(runs, Run::accuracy),
                refit ? Stats.meanOf(Lists.transform(runs, Run::refitted)) : null,
                runs.get(0).stateMegabytes());
    }

    private Run learn(Recipe recipe) {
        Backbone backbone = Backbones.load(set.backbone());
        List<List<Sample>> rounds = Lists.transform(tasks.all(), Tasks.Task::train);
        List<Sample> train = rounds.stream().flatMap(List::stream).toList();
        List<Sample> test =
                tasks.all().stream().flatMap(task -> task.test().stream()).toList();
        LearnerState state = LearnerState.empty();
        for (List<Sample> samples : recipe.method().poolsTasks() ? List.of(train) : rounds) {
            state = Round.run(backbone, state, recipe, samples).state();
        }
        return new Run(
                Round.accuracy(backbone, state.weights(), Precision.FP32, test),
                refit
                        ? Round.accuracy(backbone, Round.refitted(backbone, state, recipe, train), Precision.FP32, test)
                        : null,
                state.toBytes().length / 1e6);
    }
}
