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
 * A sequence cut into rounds. Ids and batch names come from the content and the settings alone, so sending it again,
 * in part or whole, adds nothing that the learner already has.
 */
public final class Batches {
    private final Sequence sequence;
    private final String model;
    private final Map<String, String> settings;
    private final boolean pooled;
    private final List<Batch> all = new ArrayList<>();
    /** For each task, or for all together, its batches by the least key that each holds. */
    private final Map<String, NavigableMap<Long, Batch>> byKey = new HashMap<>();

    /**
     * One round's samples.
     *
     * @param tasks one, unless the method learns them all at once
     * @param work in forward passes of one sample, roughly
     */
    public record Batch(String name, List<String> tasks, int samples, double work) {}

    /** {@code settings} are the round settings that were given; a task of {@code bufferSize} samples is split. */
    public Batches(Sequence sequence, String model, Map<String, String> settings, int bufferSize) {
        this.sequence = sequence;
        this.model = model;
        this.settings = new HashMap<>(settings);
        Recipe recipe = Recipe.of(settings);
        pooled = recipe.method().poolsTasks();
        Map<String, List<Long>> keys = new LinkedHashMap<>();
        (pooled ? List.of("") : sequence.tasks()).forEach(group -> keys.put(group, new ArrayList<>()));
        Multiset<String> tests = HashMultiset.create();
        long[] content = {0};
        forEachWithId(sample -> {
            Objects.requireNonNull(keys.get(group(sample))).add(key(sample));
            tests.add(group(sample), sample.split() == SampleEvent.Split.TEST ? 1 : 0);
            // A sum, which the order of the rows does not change.
            content[0] += Sequence.hash(Long.toString(key(sample)), sample.label(), sample.content());
        });
        String run = HexFormat.of()
                .toHexDigits(Sequence.hash(
                        Long.toString(content[0]),
                        keys.keySet().toString(),
                        recipe.asMap().toString()));
        if (keys.size() > Limits.MOST_OPEN_TASKS) {
            throw new InvalidInputException(
                    "The file has %d tasks, but may have %d. Check its task column, or split it."
                            .formatted(keys.size(), Limits.MOST_OPEN_TASKS));
        }
        int testsSoFar = 0;
        for (Map.Entry<String, List<Long>> group : keys.entrySet()) {
            List<Long> sorted = Ordering.natural().sortedCopy(group.getValue());
            int parts = IntMath.divide(sorted.size(), bufferSize, RoundingMode.CEILING);
            for (List<Long> part :
                    Lists.partition(sorted, IntMath.divide(sorted.size(), parts, RoundingMode.CEILING))) {
                int tested = tests.count(group.getKey()) / parts;
                testsSoFar += tested;
                Batch batch = new Batch(
                        run + "-" + (all.size() + 1),
                        pooled ? sequence.tasks() : List.of(group.getKey()),
                        part.size(),
                        Round.passesPerSample(recipe) * (part.size() - tested) + testsSoFar + 1);
                all.add(batch);
                byKey.computeIfAbsent(group.getKey(), unused -> new TreeMap<>()).put(part.get(0), batch);
            }
        }
    }

    /** In the order in which they are learned. */
    public List<Batch> all() {
        return all;
    }

    public String model() {
        return model;
    }

    /** Whether those versions come from these batches alone. */
    public boolean areAllOf(List<VersionEvent> versions) {
        return versions.stream()
                .allMatch(version -> all.stream().anyMatch(batch -> batch.name().equals(version.batch())));
    }

    /** Turns the gate off for these rounds, unless a setting names it. The batches keep their names. */
    public Batches ungated() {
        if (settings.keySet().stream().noneMatch(name -> name.startsWith(Recipe.GATE.name() + "-margin"))) {
            settings.putIfAbsent(Recipe.GATE.name(), "off");
        }
        return this;
    }

    /** Sends the samples of the wanted batches and closes those, each with its count. */
    public void send(TopicWriter writer, Predicate<Batch> wanted) {
        Deque<Batch> open = all.stream().filter(wanted).collect(Collectors.toCollection(ArrayDeque::new));
        Multiset<String> sent = HashMultiset.create();
        forEachWithId(sample -> {
            Batch batch = Objects.requireNonNull(byKey.get(group(sample)))
                    .floorEntry(key(sample))
                    .getValue();
            if (wanted.test(batch)) {
                writer.send(sample.addressed(model, batch.name()));
                sent.add(batch.name());
            }
            while (!open.isEmpty()
                    && sent.count(open.element().name()) == open.element().samples()) {
                // Only once the broker has them all, or a kill here would leave a close that waits in vain.
                writer.flush();
                Batch complete = open.remove();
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
            long content = Sequence.hash(sample.task(), sample.split().name(), sample.label(), sample.content());
            String id = HexFormat.of().toHexDigits(content) + "-" + copies.add(content, 1);
            reader.accept(sample.filed(id, sample.task(), sample.split()));
        });
    }

    private String group(SampleEvent sample) {
        return pooled ? "" : sample.task();
    }

    private static long key(SampleEvent sample) {
        return Sequence.hash(sample.task(), sample.split().name(), String.valueOf(sample.id()));
    }
}
