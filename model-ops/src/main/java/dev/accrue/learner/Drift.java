package dev.accrue.learner;

import com.google.common.collect.HashMultiset;
import com.google.common.collect.Lists;
import com.google.common.collect.Maps;
import com.google.common.collect.Multiset;
import dev.accrue.head.ClassStatistics;
import dev.accrue.serving.Catalog;
import dev.accrue.settings.Names;
import dev.accrue.settings.Setting;
import dev.accrue.settings.Settings;
import dev.accrue.settings.Switch;
import java.util.List;
import java.util.Map;
import java.util.Optional;
import java.util.Set;
import java.util.function.IntToDoubleFunction;
import java.util.stream.Collectors;
import java.util.stream.Stream;

/**
 * What {@link Checking} has found of concept drift, and what a round does about it. Wrong labels and a new meaning look
 * the same in one round. Only a new meaning lasts, so the gate holds such rounds until enough of them agree.
 *
 * @param undecided earlier disputes that this round's samples neither repeat nor end
 * @param raised those that its samples show
 */
record Drift(List<Dispute> undecided, List<Dispute> raised) {
    static final Setting<Integer> CONFIRM_ROUNDS = Setting.integer(
            "confirm-rounds",
            3,
            0,
            1000,
            "Rounds in a row in which a label's samples must look like another label's, before the model takes that "
                    + "for the label's new meaning. The gate holds all but the last. 0 turns the check off.");
    static final Setting<Integer> HALF_LIFE = Setting.integer(
            "half-life",
            1000,
            0,
            1_000_000_000,
            "In the head's sums, a sample counts half once a task that has its label has brought this many more of "
                    + "that label. 0 fades nothing.");

    /** The model with the sums of the labels that {@code data} brings again faded by their half-life. */
    static LearnerState faded(LearnerState model, RoundData data, ProblemType problem, Settings settings) {
        int halfLife = settings.get(HALF_LIFE);
        Catalog catalog = model.weights().header().catalog();
        // A further task adds to a label's meaning, and must not push the earlier tasks' part out.
        Map<String, Set<String>> known = Maps.toMap(catalog.taskNames(), task -> Set.copyOf(catalog.namesOf(task)));
        Multiset<String> newer = HashMultiset.create();
        for (Sample sample : data.training()) {
            problem.labelsOf(sample).stream()
                    .filter(known.getOrDefault(sample.task(), Set.of())::contains)
                    .forEach(newer::add);
        }
        return halfLife == 0 || newer.isEmpty()
                ? model
                : weighted(
                        model,
                        problem,
                        label -> StrictMath.pow(
                                0.5, (double) newer.count(catalog.labels().get(label)) / halfLife));
    }

    /** The model as the round builds on it. All earlier samples of a label that has moved count as one. */
    LearnerState apply(LearnerState model, ProblemType problem, Settings settings) {
        List<Dispute> confirmed = confirmed(settings);
        if (confirmed.isEmpty()) {
            return model;
        }
        Set<String> moved = confirmed.stream().map(Dispute::label).collect(Collectors.toSet());
        Set<String> rivals = confirmed.stream().map(Dispute::rival).collect(Collectors.toSet());
        List<String> labels = model.weights().labels();
        float[] counts = ClassStatistics.from(model.statistics()).counts().values();
        // A moved label's probe rows are stale, and its rival is bound to lose rows to it.
        return weighted(model, problem, label -> moved.contains(labels.get(label)) ? 1 / Math.max(1, counts[label]) : 1)
                .withHeldOut(set -> set.kind() == HeldOut.Kind.TEST
                        ? set
                        : set.relabelled(label -> Optional.of(label).filter(name -> !moved.contains(name)))
                                .unjudged(row -> rivals.contains(row.label())));
    }

    /** The round's result with the disputes in its state, held if one of them is still open. */
    RoundResult conclude(RoundResult result, Settings settings) {
        List<Dispute> confirmed = confirmed(settings);
        List<Dispute> open =
                raised.stream().filter(dispute -> !confirmed.contains(dispute)).toList();
        String held = result.held();
        if (!open.isEmpty() && settings.get(RecipeSettings.GATE) == Switch.ON) {
            held = (held == null ? "" : held + " ")
                    + ("%s. They are mislabelled, or the meaning has moved. The model follows once %d rounds in a row "
                                    + "show this, and this is number %d.")
                            .formatted(
                                    describe(open),
                                    settings.get(CONFIRM_ROUNDS),
                                    open.get(0).rounds());
        }
        List<Dispute> kept = Stream.concat(undecided.stream(), (held == null ? open : raised).stream())
                .toList();
        String warning = held != null || confirmed.isEmpty()
                ? null
                : ("%s, round after round. The model now follows the new meaning: it has faded the earlier samples and "
                                + "dropped the probe rows of %s. If the new labels are wrong, roll back.")
                        .formatted(
                                describe(confirmed),
                                Names.some(Lists.transform(confirmed, dispute -> "'" + dispute.label() + "'")));
        return result.with(result.state().withDisputes(kept), held, warning);
    }

    /** Two labels that swap move together, even if one of them showed it a round later. */
    List<Dispute> confirmed(Settings settings) {
        List<Dispute> lasting = raised.stream()
                .filter(dispute -> dispute.rounds() >= settings.get(CONFIRM_ROUNDS))
                .toList();
        return raised.stream()
                .filter(dispute -> lasting.stream()
                        .anyMatch(
                                other -> other.equals(dispute) || other.rival().equals(dispute.label())))
                .toList();
    }

    private static String describe(List<Dispute> disputes) {
        return "The new samples of "
                + Names.some(Lists.transform(
                        disputes, dispute -> "'%s' look like '%s'".formatted(dispute.label(), dispute.rival())));
    }

    private static LearnerState weighted(LearnerState model, ProblemType problem, IntToDoubleFunction weight) {
        float[] weights = new float[model.weights().labels().size()];
        for (int label = 0; label < weights.length; label++) {
            weights[label] = (float) weight.applyAsDouble(label);
        }
        return model.with(model.weights(), problem.weighted(model.statistics(), weights));
    }
}
