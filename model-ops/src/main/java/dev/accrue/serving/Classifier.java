package dev.accrue.serving;

import com.google.common.collect.Maps;
import com.google.common.primitives.Floats;
import dev.accrue.backbone.Internal;
import dev.accrue.backbone.encoder.Readings;
import dev.accrue.formats.HostTensor;
import dev.accrue.formats.Tensors;
import dev.accrue.head.LinearHead;
import dev.accrue.head.Logits;
import dev.accrue.head.Novelty;
import dev.accrue.head.QuadraticHead;
import dev.accrue.head.SeveralHead;
import dev.accrue.head.TaskHead;
import java.util.Arrays;
import java.util.Collections;
import java.util.LinkedHashMap;
import java.util.Map;
import java.util.Objects;
import java.util.Optional;
import java.util.Set;
import org.jspecify.annotations.Nullable;

/**
 * A model's heads. The shared head scores every label. Where a task has a head of its own, the shared one only says how
 * likely that task is, and the task's own tells its labels apart. Where the model has a quadratic head, that takes the
 * place of the shared linear one.
 */
public final class Classifier {
    private static final String TASKS = "tasks";

    private final LinearHead shared;
    private final Optional<QuadraticHead> quadratic;
    private final Optional<SeveralHead> several;
    private final Optional<Novelty> novelty;
    private final int[] allLabels;
    private final Map<String, int[]> labelsByTask;
    private final Map<String, TaskHead> own = new LinkedHashMap<>();

    /** {@code heads} holds the shared head, and under {@code tasks.N} the own head of the catalog's task N. */
    public Classifier(Catalog catalog, Tensors heads) {
        shared = LinearHead.from(heads);
        quadratic = QuadraticHead.in(heads);
        several = SeveralHead.in(heads);
        novelty = Novelty.in(heads);
        allLabels = catalog.allLabels();
        labelsByTask = Maps.toMap(catalog.taskNames(), catalog::labelsOf);
        for (int task = 0; task < catalog.tasks().size(); task++) {
            Tensors stored = heads.group(TASKS + "." + task);
            if (!stored.isEmpty()) {
                own.put(catalog.tasks().get(task).name(), TaskHead.from(stored));
            }
        }
    }

    /** The tensors of a classifier; an own head's rows follow its task's labels in the catalog. */
    public static Tensors tensors(Catalog catalog, LinearHead shared, Map<String, TaskHead> own) {
        Tensors all = shared.toTensors();
        for (Map.Entry<String, TaskHead> head : own.entrySet()) {
            all = all.withGroup(
                    TASKS + "." + catalog.taskNames().indexOf(head.getKey()),
                    head.getValue().toTensors());
        }
        return all;
    }

    /** The linear head over all labels, which reads the last layer alone. */
    public LinearHead shared() {
        return shared;
    }

    @Internal
    public Optional<QuadraticHead> quadratic() {
        return quadratic;
    }

    @Internal
    public Optional<Novelty> novelty() {
        return novelty;
    }

    /** How far that row is from the label with that index, if the model measures it. */
    @Internal
    public Optional<Double> novelty(Readings readings, int row, int label) {
        LinearHead head = quadratic.map(QuadraticHead::linear).orElse(shared);
        return novelty.map(measure -> measure.score(readings.twoLayers(), row, label, head));
    }

    /** Whether each logit is that of a yes or no of its own, and not one of a softmax. */
    @Internal
    public boolean picksSeveral() {
        return several.isPresent();
    }

    /** Whether no head reads more of the last layer than that many features. */
    boolean readsOnlyFeatures(int features) {
        return own.isEmpty() && shared.weight().columns() <= features;
    }

    /** By task. */
    public Map<String, TaskHead> own() {
        return Collections.unmodifiableMap(own);
    }

    /**
     * A score for each label of the catalog, from the linear heads alone. With a task, only those of its labels mean
     * anything.
     */
    public Logits logits(HostTensor readings, int row, @Nullable String task) {
        return withOwnHeads(shared.logits(readings, row), readings, row, task);
    }

    /** The same from all of the model's heads. */
    @Internal
    public Logits logits(Readings readings, int row, @Nullable String task) {
        return withOwnHeads(sharedLogits(readings, row, task), readings.last(), row, task);
    }

    /** The same, without any task's own head. */
    @Internal
    public Logits sharedLogits(Readings readings, int row, @Nullable String task) {
        int[] among = task == null ? allLabels : Objects.requireNonNull(labelsByTask.get(task), task);
        return quadratic
                .map(head -> head.logits(readings.twoLayers(), row, among))
                .or(() -> several.map(head -> head.linear().logits(readings.twoLayers(), row)))
                .orElseGet(() -> shared.logits(readings.last(), row));
    }

    private Logits withOwnHeads(Logits general, HostTensor readings, int row, @Nullable String task) {
        if (own.isEmpty()) {
            return general;
        }
        float[] scores = new float[general.values().length];
        Arrays.fill(scores, Float.NEGATIVE_INFINITY);
        for (String name : task == null ? labelsByTask.keySet() : Set.of(task)) {
            int[] labels = Objects.requireNonNull(labelsByTask.get(name), name);
            if (labels.length == 0) {
                continue;
            }
            TaskHead head = own.get(name);
            float[] within = head == null
                    ? HostTensor.vector(general.values()).select(labels).values()
                    : head.logits(readings, row).values();
            // Both heads' favourites get the same score, so the shared head's temperature cannot change the answer.
            float shift = (task == null ? general.values()[general.best(labels)] : 0) - Floats.max(within);
            for (int i = 0; i < labels.length; i++) {
                scores[labels[i]] = Math.max(scores[labels[i]], within[i] + shift);
            }
        }
        return new Logits(scores);
    }
}
