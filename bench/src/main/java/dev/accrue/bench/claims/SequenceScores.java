package dev.accrue.bench.claims;

import dev.accrue.backbone.Backbone;
import dev.accrue.learner.Accuracy;
import dev.accrue.learner.LearnerState;
import dev.accrue.learner.Recipe;
import dev.accrue.learner.Round;
import dev.accrue.learner.RoundInput;
import dev.accrue.learner.RoundResult;
import dev.accrue.learner.TaskScore;
import java.util.ArrayList;
import java.util.List;
import java.util.function.IntToDoubleFunction;
import java.util.stream.IntStream;

/**
 * How a model did on tasks that it learned in turn. Accuracies are percentages after the last task, averaged over the
 * tasks.
 *
 * @param forgetting without the task: the earlier tasks' mean drop from their best accuracy
 * @param backwardTransfer with the task: the earlier tasks' mean change since each was learned
 * @param trainable in the last round, without the head
 */
record SequenceScores(
        double accuracy, double forgetting, double taskAware, double backwardTransfer, long trainable, double rate) {

    /** Runs one round for each input, which has the test rows of one new task. */
    static SequenceScores of(Backbone backbone, Recipe recipe, List<RoundInput> inputs) {
        List<List<Accuracy>> history = new ArrayList<>();
        LearnerState state = LearnerState.empty();
        long trainable = 0;
        for (RoundInput input : inputs) {
            RoundResult result = Round.run(backbone, state, recipe, input);
            history.add(result.scores().stream().map(TaskScore::test).toList());
            state = result.state();
            trainable = result.trainable();
        }
        return of(history, trainable, Double.parseDouble(recipe.asMap().get("learning-rate")));
    }

    /** {@code history} has, for each round, the scores of the tasks so far. */
    static SequenceScores of(List<List<Accuracy>> history, long trainable, double rate) {
        List<Accuracy> last = history.getLast();
        int earlier = last.size() - 1;
        return new SequenceScores(
                mean(last.size(), task -> last.get(task).percent()),
                mean(earlier, task -> last.get(task).forgetting()),
                mean(last.size(), task -> last.get(task).taskAwarePercent()),
                mean(
                        earlier,
                        task -> last.get(task).taskAwarePercent()
                                - history.get(task).get(task).taskAwarePercent()),
                trainable,
                rate);
    }

    /** Of runs with one recipe. */
    static SequenceScores mean(List<SequenceScores> runs) {
        return new SequenceScores(
                mean(runs.size(), run -> runs.get(run).accuracy),
                mean(runs.size(), run -> runs.get(run).forgetting),
                mean(runs.size(), run -> runs.get(run).taskAware),
                mean(runs.size(), run -> runs.get(run).backwardTransfer),
                runs.get(0).trainable,
                runs.get(0).rate);
    }

    private static double mean(int tasks, IntToDoubleFunction figure) {
        return IntStream.range(0, tasks).mapToDouble(figure).average().orElse(0);
    }
}
