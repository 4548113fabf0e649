package dev.accrue.learner;

import com.google.common.collect.Lists;
import dev.accrue.serving.Catalog;
import dev.accrue.settings.InvalidInputException;
import dev.accrue.settings.Settings;
import java.util.ArrayList;
import java.util.Comparator;
import java.util.HashMap;
import java.util.HashSet;
import java.util.LinkedHashSet;
import java.util.List;
import java.util.Map;
import java.util.Set;
import java.util.TreeMap;
import java.util.stream.Collectors;
import java.util.stream.IntStream;

/**
 * A round's samples, sorted into their roles. It depends on the set of samples, and not on their order.
 *
 * @param learnedTasks those that have training samples or an offer
 * @param catalog the model's labels and tasks with this round's added
 * @param training what the round learns from, in key order
 * @param trainingLabels the labels of {@code training}, in name order
 * @param heldOut the probes and test samples of all tasks so far, this round's added
 * @param trained the size of {@code training} plus the samples that the probes hold
 */
record RoundData(
        List<String> tasks,
        List<String> learnedTasks,
        Catalog catalog,
        List<Sample> training,
        List<String> trainingLabels,
        List<HeldOut> heldOut,
        int trained,
        int tested) {
    private static final int SAMPLES_PER_PROBE_ROW = 10;
    private static final int MAX_NAMES = 10_000;

    /** Each further round of a task adds a quarter of probe-size to its probe, up to this many times that size. */
    private static final int PROBE_GROWTH = 8;

    static RoundData of(LearnerState previous, Settings settings, ProblemType problem, RoundInput input) {
        List<HashedSample> all = HashedSample.canonical(input.samples());
        Map<String, List<HashedSample>> byTask = all.stream()
                .collect(Collectors.groupingBy(hashed -> hashed.sample().task(), TreeMap::new, Collectors.toList()));
        Catalog catalog = previous.weights().header().catalog();
        requireWithinLimits(catalog, problem, input);
        List<HeldOut> heldOut = new ArrayList<>(previous.heldOut());
        Set<String> learned = new LinkedHashSet<>();
        Offer offer = input.offer();
        if (offer != null) {
            byTask.putIfAbsent(offer.task(), List.of());
            learned.add(offer.task());
            catalog = offer.expert() == null
                    ? catalog
                    : catalog.with(offer.task(), offer.expert().labels());
        }
        for (Map.Entry<String, List<HashedSample>> task : byTask.entrySet()) {
            List<HashedSample> train = withSplit(task.getValue(), Split.TRAIN);
            Catalog before = previous.weights().header().catalog();
            Set<String> known = !before.taskNames().contains(task.getKey())
                    ? Set.of()
                    : IntStream.of(before.labelsOf(task.getKey()))
                            .mapToObj(before.labels()::get)
                            .collect(Collectors.toSet());
            if (!train.isEmpty()) {
                learned.add(task.getKey());
                catalog = catalog.with(task.getKey(), labels(problem, Lists.transform(train, HashedSample::sample)));
            }
            int probe = position(heldOut, task.getKey(), HeldOut.Kind.PROBE);
            int probeSize = settings.get(RecipeSettings.PROBE_SIZE);
            int room = Math.max(
                    probeSize / 4, probeSize - heldOut.get(probe).rows().size());
            heldOut.set(
                    probe, heldOut.get(probe).with(drawProbe(problem, train, known, room), PROBE_GROWTH * probeSize));
            int test = position(heldOut, task.getKey(), HeldOut.Kind.TEST);
            heldOut.set(
                    test,
                    heldOut.get(test)
                            .with(withSplit(task.getValue(), Split.TEST), settings.get(RecipeSettings.TEST_SIZE)));
        }
        List<HashedSample> train = withSplit(all, Split.TRAIN);
        List<Sample> training = withoutProbes(train, heldOut);
        return new RoundData(
                List.copyOf(byTask.keySet()),
                List.copyOf(learned),
                catalog,
                training,
                labels(problem, training),
                heldOut,
                train.size(),
                all.size() - train.size());
    }

    private static void requireWithinLimits(Catalog known, ProblemType problem, RoundInput input) {
        Set<String> labels = new HashSet<>(known.labels());
        Set<String> tasks = new HashSet<>(known.taskNames());
        for (Sample sample : input.samples()) {
            tasks.add(sample.task());
            if (sample.split() == Split.TRAIN) {
                labels.addAll(problem.labelsOf(sample));
            }
        }
        Offer offer = input.offer();
        if (offer != null && offer.expert() != null) {
            labels.addAll(offer.expert().labels());
        }
        if (Math.max(labels.size(), tasks.size()) > MAX_NAMES) {
            throw new InvalidInputException(
                    ("The model would have %d labels and %d tasks, but may have %d of each. Check that these are "
                                    + "no texts or ids, or spread them over several models.")
                            .formatted(labels.size(), tasks.size(), MAX_NAMES));
        }
    }

    private static List<String> labels(ProblemType problem, List<Sample> samples) {
        return samples.stream()
                .flatMap(sample -> problem.labelsOf(sample).stream())
                .distinct()
                .sorted()
                .toList();
    }

    /** A sample that an earlier round put into a probe stays out of training when it is sent again unchanged. */
    private static List<Sample> withoutProbes(List<HashedSample> train, List<HeldOut> heldOut) {
        Set<HeldOut.Row> probes = new HashSet<>();
        heldOut.stream().filter(set -> set.kind() == HeldOut.Kind.PROBE).forEach(set -> probes.addAll(set.rows()));
        return train.stream()
                .filter(hashed -> !probes.contains(HeldOut.Row.of(hashed)))
                .map(HashedSample::sample)
                .toList();
    }

    /**
     * Every tenth sample of each label, and of those the earliest, so that the labels take turns. The labels that the
     * task has {@code known} count as one, because a stream may bring only a few of each.
     */
    private static List<HashedSample> drawProbe(
            ProblemType problem, List<HashedSample> train, Set<String> known, int room) {
        record Candidate(int turn, HashedSample hashed) {}
        Map<List<String>, Integer> seen = new HashMap<>();
        List<Candidate> candidates = new ArrayList<>();
        Set<String> met = new HashSet<>(known);
        for (HashedSample hashed : train) {
            List<String> labels = problem.labelsOf(hashed.sample());
            int count = seen.merge(
                    known.containsAll(labels) || !problem.drawsProbeByLabel() ? List.of("") : labels, 1, Integer::sum);
            // The first sample of a label may be its only one.
            if (!met.addAll(labels) && count % SAMPLES_PER_PROBE_ROW == 0) {
                candidates.add(new Candidate(count, hashed));
            }
        }
        return candidates.stream()
                .sorted(Comparator.comparingInt(Candidate::turn))
                .limit(Math.max(0, room))
                .map(Candidate::hashed)
                .toList();
    }

    /** Where that set is in {@code heldOut}, to which it is added if it is new. */
    private static int position(List<HeldOut> heldOut, String task, HeldOut.Kind kind) {
        for (int i = 0; i < heldOut.size(); i++) {
            if (heldOut.get(i).task().equals(task) && heldOut.get(i).kind() == kind) {
                return i;
            }
        }
        heldOut.add(new HeldOut(task, kind, List.of(), 0, Set.of(), Map.of()));
        return heldOut.size() - 1;
    }

    private static List<HashedSample> withSplit(List<HashedSample> samples, Split split) {
        return samples.stream()
                .filter(hashed -> hashed.sample().split() == split)
                .toList();
    }
}
