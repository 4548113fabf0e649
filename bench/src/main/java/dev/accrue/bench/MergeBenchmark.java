package dev.accrue.bench;

import com.google.common.base.Splitter;
import com.google.common.collect.ImmutableMap;
import com.google.common.collect.Lists;
import com.google.common.collect.Maps;
import dev.accrue.backbone.Backbones;
import dev.accrue.backbone.Tokens;
import dev.accrue.backbone.encoder.Encoder;
import dev.accrue.formats.HostTensor;
import dev.accrue.learner.Accuracy;
import dev.accrue.learner.LearnerState;
import dev.accrue.learner.Offer;
import dev.accrue.learner.Recipe;
import dev.accrue.learner.Round;
import dev.accrue.learner.RoundInput;
import dev.accrue.learner.Sample;
import dev.accrue.learner.Split;
import dev.accrue.merge.Expert;
import dev.accrue.serving.Catalog;
import dev.accrue.serving.Classifier;
import dev.accrue.serving.ModelWeights;
import dev.accrue.tensor.Precision;
import dev.accrue.tensor.Workers;
import java.util.ArrayList;
import java.util.Collections;
import java.util.HashMap;
import java.util.LinkedHashMap;
import java.util.List;
import java.util.Map;
import java.util.Random;
import java.util.function.Function;
import java.util.stream.Collectors;
import java.util.stream.IntStream;
import picocli.CommandLine.Command;
import picocli.CommandLine.Option;

/** An expert depends on its task alone, so each is trained once and then offered to every method in every order. */
@Command(name = "merge", description = "Every merging method and MINGLE's ablations, over three orders of the tasks.")
final class MergeBenchmark extends Benchmark {
    static final String ALL_SITES = "sites=query,key,value,attention-out,mlp-in,mlp-out";

    private static final List<String> VARIANTS = List.of(
            "mingle",
            "opcm",
            "task-arithmetic",
            "ties",
            "magmax",
            "average",
            "mingle relaxation=0",
            "mingle gates=static",
            "mingle " + ALL_SITES);

    @Option(
            names = "--only",
            paramLabel = "'METHOD KEY=VALUE'",
            description = "Measure these in place of the usual ones.")
    private List<String> only;

    /** Percentages, averaged over the tasks; backward transfer is with the task given. */
    record Result(double taskAware, double backwardTransfer, double withoutTask) {}

    /** By variant, then by order: the file's, its reverse, and a shuffled one. */
    record Figures(String data, Map<String, Double> separateExpertsBySites, Map<String, Map<String, Result>> merged) {}

    /** One task: its expert, and its samples by split. */
    record Task(String name, Expert expert, List<Sample> train, List<Sample> test) {
        static Task of(List<Sample> samples, Function<List<Sample>, Expert> trainer) {
            Map<Boolean, List<Sample>> split =
                    samples.stream().collect(Collectors.partitioningBy(sample -> sample.split() == Split.TRAIN));
            return new Task(samples.get(0).task(), trainer.apply(split.get(true)), split.get(true), split.get(false));
        }

        List<Tokens> tokens() {
            return Lists.transform(test, sample -> Backbones.builtIn().tokenize(sample.input(), Workload.MAX_TOKENS));
        }
    }

    @Override
    Figures measure(Workload workload) {
        Map<String, List<Task>> bySites = new HashMap<>();
        Function<String, List<Task>> experts = variant -> bySites.computeIfAbsent(
                recipe(variant).asMap().get("sites"),
                sites -> workload.tasks().stream()
                        .map(samples ->
                                Task.of(samples, train -> Round.expert(Backbones.builtIn(), recipe(variant), train)))
                        .toList());
        List<Integer> given =
                IntStream.range(0, workload.tasks().size()).boxed().toList();
        List<Integer> shuffled = new ArrayList<>(given);
        Collections.shuffle(shuffled, new Random(1));
        Map<String, Map<String, Result>> merged = new LinkedHashMap<>();
        for (String variant : only == null ? VARIANTS : only) {
            ImmutableMap.of("file", given, "reversed", Lists.reverse(given), "shuffled", shuffled)
                    .forEach((name, order) -> {
                        Result result = merge(Lists.transform(order, experts.apply(variant)::get), variant);
                        Bench.TERMINAL.remark("%s, %s order: %s".formatted(variant, name, result));
                        merged.computeIfAbsent(variant, _ -> new LinkedHashMap<>())
                                .put(name, result);
                    });
        }
        return new Figures(
                workload.name(), Map.copyOf(Maps.transformValues(bySites, MergeBenchmark::separate)), merged);
    }

    static double separate(List<Task> tasks) {
        return tasks.stream()
                .mapToDouble(task -> {
                    int[] all =
                            IntStream.range(0, task.expert().labels().size()).toArray();
                    return Workload.percentRight(
                            task.test(),
                            Lists.transform(
                                    task.expert()
                                            .logits(Backbones.builtIn(), Precision.AUTO.forTraining(), task.tokens()),
                                    logits -> task.expert().labels().get(logits.best(all))));
                })
                .average()
                .orElseThrow();
    }

    static Result merge(List<Task> order, String variant) {
        LearnerState state = LearnerState.empty();
        double transfer = 0;
        for (Task task : order) {
            RoundInput input = new RoundInput(task.train(), new Offer(task.name(), task.expert(), List.of()));
            state = Round.run(Backbones.builtIn(), state, recipe(variant), input)
                    .state();
            transfer -= task == order.getLast()
                    ? 0
                    : accuracy(state.weights(), task).taskAwarePercent();
        }
        double aware = 0;
        double unaware = 0;
        for (Task task : order) {
            Accuracy last = accuracy(state.weights(), task);
            aware += last.taskAwarePercent();
            transfer += task == order.getLast() ? 0 : last.taskAwarePercent();
            unaware += last.percent();
        }
        return new Result(aware / order.size(), transfer / Math.max(1, order.size() - 1), unaware / order.size());
    }

    /** With and without the task's name, from one pass. */
    private static Accuracy accuracy(ModelWeights weights, Task task) {
        Catalog catalog = weights.header().catalog();
        Classifier classifier = weights.classifier();
        List<String> unaware = new ArrayList<>();
        List<String> aware = new ArrayList<>();
        try (Encoder encoder =
                Encoder.forServing(Backbones.builtIn(), weights.adapters(), Precision.AUTO.forTraining())) {
            for (HostTensor readings : Workers.SERVING.map(Lists.partition(task.tokens(), 50), encoder::readings)) {
                for (int row = 0; row < readings.rows(); row++) {
                    unaware.add(catalog.labels()
                            .get(classifier.logits(readings, row, null).best(catalog.allLabels())));
                    aware.add(catalog.labels()
                            .get(classifier.logits(readings, row, task.name()).best(catalog.labelsOf(task.name()))));
                }
            }
        }
        return new Accuracy(
                aware.size(),
                Workload.percentRight(task.test(), unaware),
                Workload.percentRight(task.test(), aware),
                0);
    }

    static Recipe recipe(String variant) {
        return Recipe.of(Splitter.on(' ').withKeyValueSeparator('=').split("method=" + variant));
    }
}
