package dev.accrue.bench.claims;

import com.google.common.collect.Lists;
import com.google.common.collect.Maps;
import dev.accrue.backbone.Backbones;
import dev.accrue.learner.Offer;
import dev.accrue.learner.Recipe;
import dev.accrue.learner.Round;
import dev.accrue.learner.RoundInput;
import dev.accrue.learner.Sample;
import dev.accrue.merge.Expert;
import java.io.IOException;
import java.io.UncheckedIOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.nio.file.StandardCopyOption;
import java.util.List;
import java.util.Map;

/**
 * MINGLE's experiment. An expert is trained for each task, and each method merges them one by one from unlabelled
 * inputs. Requests name their task.
 *
 * @param settings of the experts and the merges, as those of an {@link Arm}
 * @param rate at which the experts train
 */
record ContinualMerge(Harness harness, String backbone, String settings, double rate) {
    private static final List<String> METHODS = List.of("mingle", "opcm", "task-arithmetic");
    private static final int ADAPTATION_INPUTS = 100;

    Outcome run(Tasks tasks) {
        Map<String, SequenceScores> results = Maps.toMap(METHODS, method -> merge(method, tasks));
        return Outcome.of("accuracy with the task", results, SequenceScores::taskAware)
                .with("backward transfer", results, SequenceScores::backwardTransfer)
                .above("mingle", "opcm")
                .above("opcm", "task-arithmetic")
                .check("backward transfer above -1", results.get("mingle").backwardTransfer() > -1);
    }

    private SequenceScores merge(String method, Tasks tasks) {
        // The routers of the paper, also behind the first expert, from which its backward transfer is measured.
        String own =
                method.equals("mingle") ? " lone-expert=routed gate-steps=" + Math.min(50, harness.scaled(50)) : "";
        Recipe recipe = new Arm(method, "method=" + method + own).recipe(settings, rate);
        return harness.cached(
                method,
                String.join(
                        "\n",
                        "merged",
                        backbone,
                        tasks.description(),
                        recipe.asMap().toString()),
                SequenceScores.class,
                () -> SequenceScores.of(
                        Backbones.load(backbone),
                        recipe,
                        Lists.transform(
                                tasks.all(),
                                task -> new RoundInput(
                                        task.test(),
                                        new Offer(
                                                task.name(),
                                                expert(task, tasks),
                                                task.train().stream()
                                                        .limit(ADAPTATION_INPUTS)
                                                        .map(Sample::input)
                                                        .toList())))));
    }

    /** It depends on its task alone, so all methods share it. */
    private Expert expert(Tasks.Task task, Tasks tasks) {
        Recipe recipe = new Arm("expert", "method=average").recipe(settings, rate);
        Path file = harness.folder(String.join(
                        "\n",
                        backbone,
                        tasks.description(),
                        task.name(),
                        recipe.asMap().toString()))
                .resolve("expert");
        try {
            if (!Files.exists(file)) {
                Path partial = Files.write(
                        file.resolveSibling("part"),
                        Round.expert(Backbones.load(backbone), recipe, task.train())
                                .toBytes());
                Files.move(partial, file, StandardCopyOption.ATOMIC_MOVE);
                harness.remark("Trained the expert for " + task.name());
            }
            return Expert.fromBytes(Files.readAllBytes(file));
        } catch (IOException unusable) {
            throw new UncheckedIOException(unusable);
        }
    }
}
