package dev.accrue.bench.claims;

import com.google.common.collect.HashMultiset;
import com.google.common.collect.Lists;
import com.google.common.collect.Multiset;
import com.google.common.primitives.Ints;
import dev.accrue.cli.files.ColumnRole;
import dev.accrue.cli.files.FileLayout;
import dev.accrue.cli.files.SampleFile;
import dev.accrue.cli.files.Sequence;
import dev.accrue.events.Event;
import dev.accrue.jobs.Inputs;
import dev.accrue.learner.Sample;
import dev.accrue.learner.Split;
import dev.accrue.learner.Target;
import dev.accrue.settings.InvalidInputException;
import java.util.ArrayList;
import java.util.Arrays;
import java.util.Collections;
import java.util.Comparator;
import java.util.LinkedHashMap;
import java.util.List;
import java.util.Map;
import java.util.Random;
import java.util.Set;
import java.util.function.UnaryOperator;
import java.util.stream.Collectors;
import java.util.stream.IntStream;
import java.util.stream.Stream;

/**
 * The labelled rows of an experiment, task by task.
 *
 * @param description tells these rows from any others, for the cache
 */
record Tasks(String description, List<Task> all) {
    static final String CIFAR10 = "cifar10.jsonl.gz";
    static final String CIFAR100 = "cifar100.jsonl.gz";
    static final String CLINC150 = "clinc150.jsonl.gz";
    static final String MIXED_TEXT = "mixed-text.jsonl.gz";

    /** Each list is shuffled so that any first few rows have the labels in the proportions of the whole. */
    record Task(String name, List<Sample> train, List<Sample> test) {
        List<Sample> samples() {
            return Stream.concat(train.stream(), test.stream()).toList();
        }
    }

    static Tasks read(Harness harness, String file) {
        FileLayout layout = new FileLayout(Set.of(ColumnRole.TEXT, ColumnRole.LABEL), Map.of(), null, null);
        return of(
                harness.fingerprint(file), SampleFile.read(harness.file(file), layout, Event.DEFAULT, harness::remark));
    }

    /** Closes {@code sequence}. */
    static Tasks of(String description, Sequence sequence) {
        List<Sample> samples = new ArrayList<>();
        try (sequence) {
            sequence.forEach(event -> samples.add(Inputs.sample(event)));
        }
        return of(description, samples);
    }

    static Tasks of(String description, List<Sample> samples) {
        Map<String, List<Sample>> byTask =
                samples.stream().collect(Collectors.groupingBy(Sample::task, LinkedHashMap::new, Collectors.toList()));
        return new Tasks(
                description,
                byTask.entrySet().stream()
                        .map(task -> new Task(
                                task.getKey(),
                                stratified(task.getValue(), Split.TRAIN),
                                stratified(task.getValue(), Split.TEST)))
                        .toList());
    }

    private static List<Sample> stratified(List<Sample> samples, Split split) {
        record Placed(Sample sample, double place) {}
        List<Sample> rows = samples.stream()
                .filter(sample -> sample.split() == split)
                .collect(Collectors.toCollection(ArrayList::new));
        Collections.shuffle(rows, new Random(0));
        Multiset<String> counts = HashMultiset.create(Lists.transform(rows, Tasks::stratum));
        Multiset<String> seen = HashMultiset.create();
        return rows.stream()
                .map(row -> new Placed(row, (seen.add(stratum(row), 1) + 0.5) / counts.count(stratum(row))))
                .sorted(Comparator.comparingDouble(Placed::place))
                .map(Placed::sample)
                .toList();
    }

    /** Completions are all of one. */
    private static String stratum(Sample sample) {
        return sample.target() instanceof Target.Label label ? label.name() : "";
    }

    /** The tasks at these places, counted from 0, in this order. */
    Tasks at(int... places) {
        if (Ints.max(places) >= all.size()) {
            throw new InvalidInputException("The experiment needs %d tasks, but %s has %d. See docs/claims.md."
                    .formatted(Ints.max(places) + 1, description, all.size()));
        }
        return new Tasks(
                description + " at " + Arrays.toString(places),
                Arrays.stream(places).mapToObj(all::get).toList());
    }

    Tasks first(int count) {
        return at(IntStream.range(0, count).toArray());
    }

    /** All rows as one task. */
    Tasks pooled(String name) {
        return of(
                description + " as " + name,
                all.stream()
                        .flatMap(task -> task.samples().stream())
                        .map(row -> new Sample(row.id(), name, row.label(), row.input(), row.split()))
                        .toList());
    }

    Tasks then(Tasks others) {
        return new Tasks(
                "(%s) then (%s)".formatted(description, others.description),
                Stream.concat(all.stream(), others.all.stream()).toList());
    }

    /** At most that many training and test rows of each task. */
    Tasks limit(int train, int test) {
        return map(
                "limit %d %d".formatted(train, test),
                task -> new Task(
                        task.name(),
                        task.train().stream().limit(train).toList(),
                        task.test().stream().limit(test).toList()));
    }

    /** For tuning: the last training rows, at most {@code count} and at most half, stand in for the test rows. */
    Tasks validation(int count) {
        return map("validation " + count, task -> {
            int size = task.train().size();
            int kept = size - Math.min(count, size / 2);
            return new Task(
                    task.name(),
                    task.train().subList(0, kept),
                    Lists.transform(task.train().subList(kept, size), Sample::forTest));
        });
    }

    private Tasks map(String how, UnaryOperator<Task> change) {
        return new Tasks(description + " " + how, all.stream().map(change).toList());
    }
}
