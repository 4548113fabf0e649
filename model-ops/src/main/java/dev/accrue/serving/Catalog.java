package dev.accrue.serving;

import dev.accrue.settings.Names;
import java.util.ArrayList;
import java.util.Collection;
import java.util.LinkedHashSet;
import java.util.List;
import java.util.Map;
import java.util.Set;
import java.util.TreeSet;
import java.util.stream.Collectors;
import java.util.stream.IntStream;

/**
 * The labels and tasks that a model knows, each in the order in which it learned them. A label keeps its index until
 * one is dropped or merged, and may belong to several tasks.
 */
public record Catalog(List<String> labels, List<Task> tasks) {
    public static final Catalog EMPTY = new Catalog(List.of(), List.of());

    /** A task, with its labels as rising indices into those of the catalog. */
    public record Task(String name, List<Integer> labels) {}

    /** This catalog with the labels of {@code task} added; new ones go to the end, in the order given. */
    public Catalog with(String task, Collection<String> taskLabels) {
        Set<String> union = new LinkedHashSet<>(labels);
        union.addAll(taskLabels);
        List<String> grownLabels = List.copyOf(union);
        Map<String, Integer> index = new Catalog(grownLabels, tasks).labelIndex();

        List<Task> grownTasks = new ArrayList<>(tasks);
        int position = taskNames().indexOf(task);
        Set<Integer> members =
                new TreeSet<>(position < 0 ? List.of() : tasks.get(position).labels());
        taskLabels.forEach(label -> members.add(index.get(label)));
        if (position < 0) {
            grownTasks.add(new Task(task, List.copyOf(members)));
        } else {
            grownTasks.set(position, new Task(task, List.copyOf(members)));
        }
        return new Catalog(grownLabels, List.copyOf(grownTasks));
    }

    public List<String> taskNames() {
        return tasks.stream().map(Task::name).toList();
    }

    public Map<String, Integer> labelIndex() {
        return IntStream.range(0, labels.size()).boxed().collect(Collectors.toMap(labels::get, index -> index));
    }

    public int[] allLabels() {
        return IntStream.range(0, labels.size()).toArray();
    }

    /** The names of {@link #labelsOf} that task. */
    public List<String> namesOf(String task) {
        return IntStream.of(labelsOf(task)).mapToObj(labels::get).toList();
    }

    /** Empty once all of the task's labels have been dropped. */
    public int[] labelsOf(String task) {
        return tasks.stream()
                .filter(known -> known.name().equals(task))
                .findFirst()
                .orElseThrow(() -> Names.unknown("task", task, taskNames()))
                .labels()
                .stream()
                .mapToInt(Integer::intValue)
                .toArray();
    }
}
