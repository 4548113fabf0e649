package dev.accrue.events;

import java.util.List;
import java.util.Map;
import java.util.TreeMap;
import org.jspecify.annotations.Nullable;

/**
 * A command to a learner.
 *
 * @param samples how many distinct samples a close waits for; without it, a close waits for a quiet period
 * @param batch closes this batch in place of a task; names a rename or a drop, whose repeats then count once
 * @param id comes back in the answer to a ping, rollback, promote, cancel, retry or discard
 * @param version the one to roll back to, to promote, or whose round to cancel
 * @param backbone with an open, which of the stack's backbones the model learns on
 * @param label the one to rename or to drop
 * @param to its new name
 * @param ids those of the samples to erase
 */
public record TaskEvent(
        String model,
        Action action,
        @Nullable String task,
        @Nullable Integer samples,
        @Nullable String method,
        Map<String, String> settings,
        @Nullable String batch,
        @Nullable String id,
        @Nullable Integer version,
        @Nullable String backbone,
        @Nullable String label,
        @Nullable String to,
        List<String> ids)
        implements Event {
    /** The most {@code ids} of one event. */
    public static final int MOST_IDS = 100;

    /** What the learner is to do. */
    public enum Action {
        /** Gives the settings of a task's rounds or, with no task, those of the model. */
        OPEN,
        CLOSE,
        /** Asks for a {@link Metric.Status}. */
        PING,
        /** Serves and builds on an earlier version. */
        ROLLBACK,
        /** The same, also for one that the gate holds. */
        PROMOTE,
        /** A close whose samples calibrate a compression, which {@code method} may name. */
        COMPRESS,
        /** Gives a label another name. If the model has a label of that name, the two are merged. */
        RENAME,
        /** Removes a label. */
        DROP,
        /** Removes samples from the buffers, and from the probes and test samples of every kept version. */
        ERASE,
        /** Asks for the model as {@link ExpertEvent.Backup} pieces, whose batch is the {@code id}. */
        BACKUP,
        /** Removes the model with all that it has stored. */
        DELETE,
        /** Sets the model's current round aside; with {@code version}, only if the round would make that one. */
        CANCEL,
        /** Queues the rounds that are set aside again: those of the {@code task} or {@code batch}, or else all. */
        RETRY,
        /** Deletes those rounds, with their samples. */
        DISCARD
    }

    public TaskEvent {
        if (model == null && action == Action.DELETE) {
            throw new BadEventException("'model' is missing. A delete must name its model.");
        }
        model = Fields.nameOrDefault("model", model);
        if (action == null) {
            throw new BadEventException(
                    "'action' is missing. Give one of open, close, ping, rollback, promote, compress, rename, drop, "
                            + "cancel, retry, discard, erase, backup, delete.");
        }
        task = Fields.optionalName("task", task);
        Fields.atLeast("samples", samples, 0);
        method = Fields.optionalName("method", method);
        settings = Fields.settings(settings);
        batch = Fields.optionalName("batch", batch);
        id = Fields.id(id);
        if (version == null && (action == Action.ROLLBACK || action == Action.PROMOTE)) {
            throw new BadEventException("'version' is missing. Give the number of the version to serve.");
        }
        Fields.atLeast("version", version, 1);
        backbone = Fields.backbone(backbone);
        if (backbone != null && action != Action.OPEN) {
            throw new BadEventException("Only an open chooses a 'backbone'. Send one before the model's samples.");
        }
        if (action == Action.CANCEL && (task != null || batch != null)) {
            throw new BadEventException("A cancel stops the model's current round. Leave out 'task' and 'batch'.");
        }
        boolean edits = action == Action.RENAME || action == Action.DROP;
        if ((label != null && !edits) || (to != null && action != Action.RENAME)) {
            throw new BadEventException("Only a rename has 'label' and 'to', and a drop 'label'. Check the 'action'.");
        } else if (edits && (task != null || samples != null || method != null || !settings.isEmpty())) {
            throw new BadEventException("A rename or a drop applies to all tasks, and learns nothing. "
                    + "Leave out 'task', 'samples', 'method' and 'settings'.");
        }
        label = edits ? Fields.name("label", label) : null;
        to = action == Action.RENAME ? Fields.name("to", to) : null;
        ids = ids == null ? List.of() : ids.stream().map(Fields::requiredId).toList();
        if (ids.isEmpty() == (action == Action.ERASE)) {
            throw new BadEventException("An erase needs the samples' 'ids', and no other action takes any.");
        }
        Fields.within("the number of ids", ids.size(), 0, MOST_IDS);
        if (action == Action.BACKUP) {
            id = Fields.name("id", id);
        } else if (action == Action.DELETE && (task != null || version != null || batch != null)) {
            throw new BadEventException("A delete removes the whole model. Leave out 'task', 'version' and 'batch'.");
        }
    }

    private TaskEvent(
            String model,
            Action action,
            @Nullable String task,
            @Nullable Integer samples,
            @Nullable String method,
            Map<String, String> settings,
            @Nullable String batch,
            @Nullable String id,
            @Nullable Integer version,
            @Nullable String backbone,
            @Nullable String label,
            @Nullable String to) {
        this(model, action, task, samples, method, settings, batch, id, version, backbone, label, to, List.of());
    }

    /** One that chooses no backbone, and names no label. */
    public TaskEvent(
            String model,
            Action action,
            @Nullable String task,
            @Nullable Integer samples,
            @Nullable String method,
            Map<String, String> settings,
            @Nullable String batch,
            @Nullable String id,
            @Nullable Integer version) {
        this(model, action, task, samples, method, settings, batch, id, version, null, null, null);
    }

    /** An open that chooses the model's backbone, and leaves its settings. A status or a reject returns the id. */
    public static TaskEvent openOn(String model, String backbone, String id) {
        return new TaskEvent(model, Action.OPEN, null, null, null, Map.of(), null, id, null, backbone, null, null);
    }

    public static TaskEvent open(String model, @Nullable String task, Map<String, String> settings) {
        return new TaskEvent(model, Action.OPEN, task, null, null, settings, null, null, null);
    }

    public static TaskEvent close(String model, String task, @Nullable Integer samples) {
        return new TaskEvent(model, Action.CLOSE, task, samples, null, Map.of(), null, null, null);
    }

    public static TaskEvent closeBatch(String model, String batch, int samples, Map<String, String> settings) {
        return new TaskEvent(model, Action.CLOSE, null, samples, null, settings, batch, null, null);
    }

    public static TaskEvent ping(String model, String id) {
        return new TaskEvent(model, Action.PING, null, null, null, Map.of(), null, id, null);
    }

    public static TaskEvent compress(String model, String batch, int samples, Map<String, String> settings) {
        return new TaskEvent(model, Action.COMPRESS, null, samples, null, settings, batch, null, null);
    }

    /** {@code action} is a rollback or a promote. */
    public static TaskEvent restore(String model, Action action, int version, String id) {
        return new TaskEvent(model, action, null, null, null, Map.of(), null, id, version);
    }

    /** The version that it leaves has that {@code batch}. */
    public static TaskEvent rename(String model, String label, String to, @Nullable String batch) {
        return new TaskEvent(model, Action.RENAME, null, null, null, Map.of(), batch, null, null, null, label, to);
    }

    /** The version that it leaves has that {@code batch}. */
    public static TaskEvent drop(String model, String label, @Nullable String batch) {
        return new TaskEvent(model, Action.DROP, null, null, null, Map.of(), batch, null, null, null, label, null);
    }

    /** Of one task's samples or, with no task, of all. A {@link Metric.Erased} returns the id. */
    public static TaskEvent erase(String model, @Nullable String task, List<String> ids, String id) {
        return new TaskEvent(model, Action.ERASE, task, null, null, Map.of(), null, id, null, null, null, null, ids);
    }

    public static TaskEvent backup(String model, String id) {
        return new TaskEvent(model, Action.BACKUP, null, null, null, Map.of(), null, id, null);
    }

    /** A status returns the id once all is gone, and a reject if there is no such model. */
    public static TaskEvent delete(String model, String id) {
        return new TaskEvent(model, Action.DELETE, null, null, null, Map.of(), null, id, null);
    }

    /** The settings with the method among them. */
    public Map<String, String> allSettings() {
        Map<String, String> all = new TreeMap<>(settings);
        if (method != null) {
            all.put(action == Action.COMPRESS ? "compression" : "method", method);
        }
        return all;
    }
}
