package dev.accrue.bench.claims;

import com.fasterxml.jackson.annotation.JsonInclude;
import com.google.common.base.Splitter;
import com.google.common.collect.ImmutableMap;
import com.google.common.collect.Iterables;
import com.google.common.collect.Lists;
import com.google.common.collect.Streams;
import com.google.common.math.Stats;
import com.google.common.math.StatsAccumulator;
import dev.accrue.backbone.Backbone;
import dev.accrue.backbone.Backbones;
import dev.accrue.backbone.Input;
import dev.accrue.learner.LearnerState;
import dev.accrue.learner.Recipe;
import dev.accrue.learner.Round;
import dev.accrue.learner.Sample;
import dev.accrue.serving.Prediction;
import dev.accrue.serving.Predictor;
import dev.accrue.serving.Query;
import dev.accrue.settings.Names;
import dev.accrue.tensor.Precision;
import java.io.IOException;
import java.io.UncheckedIOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.Arrays;
import java.util.HashMap;
import java.util.LinkedHashMap;
import java.util.List;
import java.util.Map;
import java.util.Set;
import org.jspecify.annotations.Nullable;

/** Methods on one public sequence of tasks, each scored once, after the last task and without the task id. */
public final class SequenceComparison {
    private static final Map<String, DataSet> SETS = ImmutableMap.of(
            "clinc150", new DataSet(Tasks.CLINC150, Backbones.BUILT_IN_NAME, Map.of(), "clinc150-out-of-scope.txt"),
            "mixed-text", new DataSet(Tasks.MIXED_TEXT, Backbones.BUILT_IN_NAME, Map.of(), null),
            "cifar100", new DataSet(Tasks.CIFAR100, "facebook/dinov2-small", Map.of("image-size", "112"), null));

    private static final int BINS = 10;

    private final Harness harness;
    private final String name;
    private final DataSet set;
    private final Tasks tasks;
    private final boolean refit;
    private final boolean alsoFp32;
    private final List<Input> outOfScope;

    /** @param outOfScope a file with a text on each line that has none of the labels */
    private record DataSet(
            String file,
            String backbone,
            Map<String, String> settings,
            @Nullable String outOfScope) {}

    /** @param accuracy in percent, and the mean over the seeds */
    public record Figures(double accuracy, Map<String, Run> bySeed) {}

    /**
     * One seed's figures.
     *
     * @param servedInFp32 the accuracy of the same weights in fp32, in place of the default precision
     * @param refitted the accuracy with the head fitted anew to all training rows on the final model
     * @param calibrationError the expected calibration error, over ten bins of equal width
     */
    @JsonInclude(JsonInclude.Include.NON_NULL)
    public record Run(
            double accuracy,
            @Nullable Double servedInFp32,
            @Nullable Double refitted,
            double calibrationError,
            @Nullable Unknowns unknowns,
            double stateMegabytes,
            double weightsMegabytes) {}

    public SequenceComparison(Harness harness, String name, boolean heldOut, boolean refit, boolean alsoFp32) {
        DataSet named = SETS.get(name);
        if (named == null) {
            throw Names.unknown("data set", name, names());
        }
        this.harness = harness;
        this.name = name;
        this.refit = refit;
        this.alsoFp32 = alsoFp32;
        set = named;
        Tasks all = Tasks.read(harness, set.file());
        int rows =
                all.all().stream().mapToInt(task -> task.train().size()).max().orElseThrow();
        tasks = (heldOut ? all.validation(rows / 4) : all).limit(harness.scaled(rows), Integer.MAX_VALUE);
        // They are test rows, so they take no part in choosing settings.
        outOfScope = heldOut || set.outOfScope() == null ? List.of() : lines(harness.file(set.outOfScope()));
    }

    private static List<Input> lines(Path file) {
        try {
            return Lists.transform(Files.readAllLines(file), Input.Text::new);
        } catch (IOException unreadable) {
            throw new UncheckedIOException(unreadable);
        }
    }

    public static Set<String> names() {
        return SETS.keySet();
    }

    /** {@code method} is a name, and after each colon a KEY=VALUE. The seeds count up from its {@code seed}. */
    public Figures run(String method, int seeds) {
        Map<String, String> settings = new HashMap<>(set.settings());
        settings.putAll(Splitter.on(':').withKeyValueSeparator('=').split("method=" + method));
        Map<String, Run> runs = new LinkedHashMap<>();
        long first = Long.parseLong(Recipe.of(settings).asMap().get("seed"));
        for (long seed = first; seed < first + seeds; seed++) {
            settings.put("seed", String.valueOf(seed));
            Recipe recipe = Recipe.of(settings);
            runs.put(
                    String.valueOf(seed),
                    harness.cached(
                            "%s, %s, seed %d".formatted(name, method, seed),
                            String.join(
                                    "\n",
                                    set.backbone(),
                                    tasks.description(),
                                    recipe.asMap().toString(),
                                    refit + " " + alsoFp32),
                            Run.class,
                            () -> learn(recipe)));
        }
        return new Figures(Stats.meanOf(Iterables.transform(runs.values(), Run::accuracy)), runs);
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
        try (Predictor predictor = Predictor.open(backbone, state.weights(), Precision.AUTO)) {
            List<Prediction> answers = predict(predictor, Lists.transform(test, Sample::input));
            Map<String, StatsAccumulator> byTask = new HashMap<>();
            double[] gaps = new double[BINS];
            Streams.forEachPair(test.stream(), answers.stream(), (sample, answer) -> {
                int right = answer.label().equals(sample.label()) ? 1 : 0;
                byTask.computeIfAbsent(sample.task(), _ -> new StatsAccumulator())
                        .add(100 * right);
                gaps[Math.min(BINS - 1, (int) (answer.confidence() * BINS))] += answer.confidence() - right;
            });
            return new Run(
                    Stats.meanOf(Iterables.transform(byTask.values(), StatsAccumulator::mean)),
                    alsoFp32 ? Round.accuracy(backbone, state.weights(), Precision.FP32, test) : null,
                    refit
                            ? Round.accuracy(
                                    backbone, Round.refitted(backbone, state, recipe, train), Precision.AUTO, test)
                            : null,
                    Arrays.stream(gaps).map(Math::abs).sum() / test.size(),
                    outOfScope.isEmpty() || answers.get(0).novelty() == null
                            ? null
                            : Unknowns.of(predict(predictor, outOfScope), answers),
                    state.toBytes().length / 1e6,
                    state.weights().toBytes().length / 1e6);
        }
    }

    private static List<Prediction> predict(Predictor predictor, List<Input> inputs) {
        return predictor.predict(Lists.transform(inputs, input -> new Query(input, null)), 1);
    }
}
