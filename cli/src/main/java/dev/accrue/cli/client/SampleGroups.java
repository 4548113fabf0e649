package dev.accrue.cli.client;

import com.google.common.collect.HashMultiset;
import com.google.common.collect.Lists;
import com.google.common.collect.Multiset;
import com.google.common.collect.Ordering;
import com.google.common.math.IntMath;
import dev.accrue.cli.files.Sequence;
import dev.accrue.events.SampleEvent;
import dev.accrue.events.TaskEvent;
import dev.accrue.events.VersionEvent;
import dev.accrue.jobs.kafka.TopicWriter;
import dev.accrue.jobs.learn.Limits;
import dev.accrue.learner.Recipe;
import dev.accrue.learner.Round;
import dev.accrue.settings.InvalidInputException;
import java.math.RoundingMode;
import java.util.ArrayDeque;
import java.util.ArrayList;
import java.util.Deque;
import java.util.HashMap;
import java.util.HexFormat;
import java.util.LinkedHashMap;
import java.util.List;
import java.util.Map;
import java.util.NavigableMap;
import java.util.Objects;
import java.util.TreeMap;
import java.util.function.Consumer;
import java.util.function.Predicate;
import java.util.stream.Collectors;

/**
 * A task sequence split into sample groups, one for each round. Ids and group names depend only on the content and the
 * settings, so sending it again, in part or whole, adds nothing that the learner already has.
 */
public final class SampleGroups {
    private final Sequence sequence;
    private final String model;
    private final Map<String, String> settings;
    private final boolean pooled;
    private final List<Group> all = new ArrayList<>();
    /** For each task, or for all together, its groups by the least key that each holds. */
    private final Map<String, NavigableMap<Long, Group>> byKey = new HashMap<>();

    /**
     * One round's samples.
     *
     * @param tasks one, unless the method learns them all at once
     * @param work in forward passes of one sample, roughly
     */
    public record Group(String name, List<String> tasks, int samples, double work) {}

    /** {@code settings} are the round settings that were given; a task of {@code bufferSize} samples is split. */
    public SampleGroups(Sequence sequence, String model, Map<String, String> settings, int bufferSize) {
        this.sequence = sequence;
        this.model = model;
        this.settings = new HashMap<>(settings);
        Recipe recipe = Recipe.of(settings);
        pooled = recipe.method().poolsTasks();
        Map<String, List<Long>> keys = new LinkedHashMap<>();
        (pooled ? List.of("") : sequence.tasks()).forEach(task -> keys.put(task, new ArrayList<>()));
        Multiset<String> tests = HashMultiset.create();
        long[] content = {0};
        forEachWithId(sample -> {
            Objects.requireNonNull(keys.get(taskOf(sample))).add(key(sample));
            tests.add(taskOf(sample), sample.split() == SampleEvent.Split.TEST ? 1 : 0);
            // A sum, which the order of the rows does not change.
            content[0] += Sequence.hash(Long.toString(key(sample)), sample.target(), sample.content());
        });
        String run = HexFormat.of()
                .toHexDigits(Sequence.hash(
                        Long.toString(content[0]),
                        keys.keySet().toString(),
                        recipe.asMap().toString()));
        if (keys.size() > Limits.MAX_OPEN_TASKS) {
            throw new InvalidInputException(
                    "The file has %d tasks, but may have %d. Check its task column, or split it."
                            .formatted(keys.size(), Limits.MAX_OPEN_TASKS));
        }
        int testsSoFar = 0;
        for (Map.Entry<String, List<Long>> task : keys.entrySet()) {
            List<Long> sorted = Ordering.natural().sortedCopy(task.getValue());
            int parts = IntMath.divide(sorted.size(), bufferSize, RoundingMode.CEILING);
            for (List<Long> part :
                    Lists.partition(sorted, IntMath.divide(sorted.size(), parts, RoundingMode.CEILING))) {
                int tested = tests.count(task.getKey()) / parts;
                testsSoFar += tested;
                Group group = new Group(
                        run + "-" + (all.size() + 1),
                        pooled ? sequence.tasks() : List.of(task.getKey()),
                        part.size(),
                        Round.passesPerSample(recipe) * (part.size() - tested) + testsSoFar + 1);
                all.add(group);
                byKey.computeIfAbsent(task.getKey(), _ -> new TreeMap<>()).put(part.get(0), group);
            }
        }
    }

    /** In the order in which they are learned. */
    public List<Group> all() {
        return all;
    }

    public String model() {
        return model;
    }

    /** Whether those versions come from these groups alone. */
    public boolean areAllOf(List<VersionEvent> versions) {
        return versions.stream()
                .allMatch(version -> all.stream().anyMatch(group -> group.name().equals(version.batch())));
    }

    /** Turns the gate off for these rounds, unless a setting names it. The groups keep their names. */
    public SampleGroups withGateOff() {
        if (settings.keySet().stream().noneMatch(name -> name.startsWith(Recipe.GATE.name() + "-margin"))) {
            settings.putIfAbsent(Recipe.GATE.name(), "off");
        }
        return this;
    }

    /** Sends the samples of the wanted groups, and closes each with its count. */
    public void send(TopicWriter writer, Predicate<Group> wanted) {
        Deque<Group> open = all.stream().filter(wanted).collect(Collectors.toCollection(ArrayDeque::new));
        Multiset<String> sent = HashMultiset.create();
        forEachWithId(sample -> {
            Group group = Objects.requireNonNull(byKey.get(taskOf(sample)))
                    .floorEntry(key(sample))
                    .getValue();
            if (wanted.test(group)) {
                writer.send(sample.addressed(model, group.name()));
                sent.add(group.name());
            }
            while (!open.isEmpty()
                    && sent.count(open.element().name()) == open.element().samples()) {
                // Only once the broker has them all, or a kill here would leave a close that waits in vain.
                writer.flush();
                Group complete = open.remove();
                writer.send(TaskEvent.closeBatch(model, complete.name(), complete.samples(), settings));
            }
        });
        writer.flush();
    }

    /** A sample with no id gets one from its content and from which copy of it this is. */
    private void forEachWithId(Consumer<SampleEvent> reader) {
        Multiset<Long> copies = HashMultiset.create();
        sequence.forEach(sample -> {
            if (sample.id() != null) {
                reader.accept(sample);
                return;
            }
            long content = Sequence.hash(sample.task(), sample.split().name(), sample.target(), sample.content());
            String id = HexFormat.of().toHexDigits(content) + "-" + copies.add(content, 1);
            reader.accept(sample.filed(id, sample.task(), sample.split()));
        });
    }

    private String taskOf(SampleEvent sample) {
        return pooled ? "" : sample.task();
    }

    private static long key(SampleEvent sample) {
        return Sequence.hash(sample.task(), sample.split().name(), String.valueOf(sample.id()));
    }
}
