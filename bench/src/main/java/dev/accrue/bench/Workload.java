package dev.accrue.bench;

import com.google.common.collect.Iterables;
import com.google.common.collect.Streams;
import dev.accrue.backbone.Backbones;
import dev.accrue.cli.files.ColumnRole;
import dev.accrue.cli.files.FileLayout;
import dev.accrue.cli.files.SampleFile;
import dev.accrue.cli.files.Sequence;
import dev.accrue.cli.files.WordNet;
import dev.accrue.events.Event;
import dev.accrue.jobs.Inputs;
import dev.accrue.learner.LearnerState;
import dev.accrue.learner.Recipe;
import dev.accrue.learner.Round;
import dev.accrue.learner.Sample;
import dev.accrue.learner.Split;
import dev.accrue.testing.Events;
import java.nio.file.Path;
import java.util.ArrayList;
import java.util.Collections;
import java.util.LinkedHashMap;
import java.util.List;
import java.util.Map;
import java.util.Random;
import java.util.Set;
import java.util.stream.Collectors;
import java.util.stream.IntStream;

/** The samples that a benchmark works on, by task. */
record Workload(String name, List<List<Sample>> tasks) {
    static final int MAX_TOKENS = 64;

    static Workload read(Path file) {
        FileLayout layout = new FileLayout(Set.of(ColumnRole.TEXT, ColumnRole.LABEL), Map.of(), null, null);
        return file == null
                ? of("WordNet", WordNet.sequence())
                : of(
                        file.getFileName().toString(),
                        SampleFile.read(file, layout, Event.DEFAULT, Bench.TERMINAL::remark));
    }

    /** Closes {@code sequence}. */
    static Workload of(String name, Sequence sequence) {
        try (sequence) {
            Map<String, List<Sample>> byTask = new LinkedHashMap<>();
            sequence.forEach(event -> {
                List<Sample> task = byTask.computeIfAbsent(event.task(), _ -> new ArrayList<>());
                task.add(new Sample(
                        "s" + task.size(),
                        event.task(),
                        event.target(),
                        Inputs.of(event),
                        Split.valueOf(event.split().name())));
            });
            byTask.values().forEach(task -> Collections.shuffle(task, new Random(0)));
            return new Workload(name, List.copyOf(byTask.values()));
        }
    }

    /** Up to {@code samples} of each of the first tasks. */
    Workload first(int taskCount, int samples) {
        return new Workload(
                name,
                tasks.stream()
                        .limit(taskCount)
                        .map(task -> task.stream().limit(samples).toList())
                        .toList());
    }

    /** That many samples from all tasks, in random order; a small file is gone through several times. */
    List<Sample> draw(int count) {
        List<Sample> all = tasks.stream().flatMap(List::stream).collect(Collectors.toCollection(ArrayList::new));
        Collections.shuffle(all, new Random(0));
        return IntStream.range(0, count)
                .mapToObj(index -> all.get(index % all.size()))
                .toList();
    }

    /** That many tasks of training samples, each from one of these, and all different while those last. */
    List<List<Sample>> smallTasks(int count, int samples) {
        return IntStream.range(0, count)
                .mapToObj(number -> Streams.stream(Iterables.cycle(tasks.get(number % tasks.size())))
                        .skip((long) samples * (number / tasks.size()))
                        .limit(samples)
                        .map(sample -> new Sample(null, "task" + number, sample.label(), sample.input(), Split.TRAIN))
                        .toList())
                .toList();
    }

    Sequence sequence() {
        Sequence sequence = new Sequence();
        tasks.stream().flatMap(List::stream).forEach(sample -> sequence.add(Events.of(Event.DEFAULT, sample), true));
        return sequence;
    }

    /** The tasks learned in turn, with neither Kafka nor Flink. */
    LearnerState learn(Map<String, String> settings) {
        LearnerState state = LearnerState.empty();
        for (List<Sample> task : tasks) {
            state = Round.run(Backbones.builtIn(), state, Recipe.of(settings), task)
                    .state();
        }
        return state;
    }

    static double percentRight(List<Sample> samples, List<String> answers) {
        return 100.0
                * IntStream.range(0, samples.size())
                        .filter(row -> answers.get(row).equals(samples.get(row).label()))
                        .count()
                / samples.size();
    }
}
