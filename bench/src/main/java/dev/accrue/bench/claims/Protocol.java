package dev.accrue.bench.claims;

import com.google.common.collect.Lists;
import com.google.common.collect.Maps;
import dev.accrue.backbone.Backbones;
import dev.accrue.learner.Recipe;
import dev.accrue.learner.RoundInput;
import dev.accrue.training.DivergedException;
import java.util.Collections;
import java.util.LinkedHashMap;
import java.util.Map;
import java.util.function.ToDoubleFunction;
import java.util.stream.IntStream;

/**
 * What all arms of an experiment with labelled tasks have in common.
 *
 * @param settings as those of an {@link Arm}
 * @param tuning the tasks on which an arm's rate is chosen, with {@link Tasks#validation} rows
 * @param goal what the chosen rate is to maximise
 */
record Protocol(
        Harness harness, String backbone, String settings, Tasks tuning, ToDoubleFunction<SequenceScores> goal) {

    /** Each arm learns the tasks in turn. */
    Map<String, SequenceScores> compare(Tasks tasks, Arm... arms) {
        Map<String, SequenceScores> results = new LinkedHashMap<>();
        for (Arm arm : arms) {
            results.put(arm.name(), learn(arm.name(), tasks, arm.recipe(settings, bestRate(arm))));
        }
        return results;
    }

    /** Each arm learns each task on its own, from the backbone; the figures are means over the tasks. */
    Map<String, SequenceScores> compareOnEach(Tasks tasks, Arm... arms) {
        Map<String, SequenceScores> results = new LinkedHashMap<>();
        for (Arm arm : arms) {
            Recipe recipe = arm.recipe(settings, bestRate(arm));
            results.put(
                    arm.name(),
                    SequenceScores.mean(IntStream.range(0, tasks.all().size())
                            .mapToObj(task -> learn(
                                    arm.name() + " on " + tasks.all().get(task).name(), tasks.at(task), recipe))
                            .toList()));
        }
        return results;
    }

    double bestRate(Arm arm) {
        if (arm.rates().size() == 1) {
            return arm.rates().get(0);
        }
        Map<Double, Double> scores = Maps.toMap(arm.rates(), rate -> {
            try {
                return goal.applyAsDouble(learn("tuning " + arm.name(), tuning, arm.recipe(settings, rate)));
            } catch (DivergedException tooHigh) {
                return Double.NEGATIVE_INFINITY;
            }
        });
        return Collections.max(scores.entrySet(), Map.Entry.comparingByValue()).getKey();
    }

    private SequenceScores learn(String title, Tasks tasks, Recipe recipe) {
        return harness.cached(
                title,
                String.join("\n", backbone, tasks.description(), recipe.asMap().toString()),
                SequenceScores.class,
                () -> SequenceScores.of(
                        Backbones.load(backbone),
                        recipe,
                        Lists.transform(tasks.all(), task -> RoundInput.of(task.samples()))));
    }
}
