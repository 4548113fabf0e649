package dev.accrue.bench.claims;

import com.google.common.collect.Streams;
import com.google.common.math.Stats;
import dev.accrue.backbone.Backbone;
import dev.accrue.backbone.Backbones;
import dev.accrue.learner.LearnerState;
import dev.accrue.learner.Offer;
import dev.accrue.learner.Recipe;
import dev.accrue.learner.Round;
import dev.accrue.learner.RoundInput;
import dev.accrue.learner.RoundResult;
import dev.accrue.learner.Sample;
import dev.accrue.method.merging.MergingMethods;
import dev.accrue.training.DivergedException;
import java.util.ArrayList;
import java.util.Collections;
import java.util.Comparator;
import java.util.LinkedHashMap;
import java.util.List;
import java.util.Map;
import java.util.function.ToDoubleFunction;

/**
 * What all arms of an experiment with completions have in common. They run on distilgpt2, and are scored by ROUGE-L,
 * which for a one-word answer is its accuracy.
 *
 * @param settings as those of an {@link Arm}
 * @param tuning the tasks on which an arm's rate is chosen, with {@link Tasks#validation} rows
 * @param goal what the chosen rate is to maximise
 */
record WritingProtocol(
        Harness harness, String settings, Tasks tuning, ToDoubleFunction<Scores> goal, Experiment experiment) {
    static final String COMPLETIONS = "completions.jsonl.gz";
    // The places of its tasks.
    static final int EXTRACT = 0;
    static final int TOPIC = 1;
    static final int SENTIMENT = 3;

    private static final String BACKBONE = "distilbert/distilgpt2";
    private static final String SHARED =
            "targets=completion epochs=1 batch-size=8 sites=query,key,value,attention-out,mlp-in,mlp-out ";

    /** For each task, its score when it was learned, and at the end. */
    record Scores(List<Double> learned, List<Double> last, double rate) {
        double meanLearned() {
            return Stats.meanOf(learned);
        }

        double meanLast() {
            return Stats.meanOf(last);
        }

        double newest() {
            return last.getLast();
        }

        double worstDrop() {
            return Streams.zip(learned.stream(), last.stream(), (before, after) -> before - after)
                    .max(Double::compare)
                    .orElseThrow();
        }
    }

    enum Experiment {
        /** One model learns the tasks in turn. */
        SEQUENCE,
        /** Each task trains an expert, which is scored alone. Then all are merged. */
        MERGE
    }

    Map<String, Scores> compare(Tasks tasks, Arm... arms) {
        Map<String, Scores> results = new LinkedHashMap<>();
        for (Arm arm : arms) {
            double rate = arm.rates().size() == 1
                    ? arm.rates().get(0)
                    : Collections.max(arm.rates(), Comparator.comparingDouble(tried -> tune(arm, tried)));
            results.put(arm.name(), run(arm.name(), arm, rate, tasks));
        }
        return results;
    }

    private double tune(Arm arm, double rate) {
        try {
            return goal.applyAsDouble(run("tuning " + arm.name(), arm, rate, tuning));
        } catch (DivergedException tooHigh) {
            return Double.NEGATIVE_INFINITY;
        }
    }

    private Scores run(String title, Arm arm, double rate, Tasks tasks) {
        Recipe recipe = arm.recipe(SHARED + settings, rate);
        return harness.cached(
                title,
                String.join(
                        "\n",
                        BACKBONE,
                        experiment.name(),
                        tasks.description(),
                        recipe.asMap().toString()),
                Scores.class,
                () -> experiment == Experiment.SEQUENCE ? inTurn(recipe, rate, tasks) : merged(recipe, rate, tasks));
    }

    private static Scores inTurn(Recipe recipe, double rate, Tasks tasks) {
        Backbone backbone = Backbones.load(BACKBONE);
        List<Double> learned = new ArrayList<>();
        List<Double> last = List.of();
        LearnerState state = LearnerState.empty();
        for (Tasks.Task task : tasks.all()) {
            RoundResult result = Round.run(backbone, state, recipe, task.samples());
            last = rougeL(result);
            learned.add(last.getLast());
            state = result.state();
        }
        return new Scores(learned, last, rate);
    }

    private static Scores merged(Recipe recipe, double rate, Tasks tasks) {
        Backbone backbone = Backbones.load(BACKBONE);
        Recipe whole = Recipe.of(Recipe.layered(recipe.asMap(), Map.of(MergingMethods.SCALE.name(), "1")));
        List<Double> alone = new ArrayList<>();
        LearnerState state = LearnerState.empty();
        for (Tasks.Task task : tasks.all()) {
            Offer offer = new Offer(task.name(), Round.expert(backbone, recipe, task.train()), List.of());
            alone.addAll(rougeL(Round.run(backbone, LearnerState.empty(), whole, new RoundInput(task.test(), offer))));
            state = Round.run(backbone, state, recipe, RoundInput.of(offer)).state();
        }
        List<Sample> tests =
                tasks.all().stream().flatMap(task -> task.test().stream()).toList();
        return new Scores(alone, rougeL(Round.run(backbone, state, recipe, tests)), rate);
    }

    private static List<Double> rougeL(RoundResult result) {
        return result.scores().stream().map(score -> score.test().rougeL()).toList();
    }
}
