package dev.accrue.jobs.learn;

import com.google.common.base.Utf8;
import com.google.common.collect.Lists;
import dev.accrue.backbone.Backbone;
import dev.accrue.events.EventCodec;
import dev.accrue.events.JournalEvent;
import dev.accrue.events.Metric;
import dev.accrue.events.RejectEvent;
import dev.accrue.events.SampleEvent;
import dev.accrue.events.Score;
import dev.accrue.events.TaskEvent;
import dev.accrue.events.Topic;
import dev.accrue.events.VersionEvent;
import dev.accrue.events.Wire;
import dev.accrue.formats.Json;
import dev.accrue.jobs.ErrorEvents;
import dev.accrue.jobs.Inputs;
import dev.accrue.jobs.Store;
import dev.accrue.jobs.kafka.Topics;
import dev.accrue.learner.Accuracy;
import dev.accrue.learner.Errors;
import dev.accrue.learner.LabelEdit;
import dev.accrue.learner.Progress;
import dev.accrue.learner.Recipe;
import dev.accrue.learner.Round;
import dev.accrue.learner.RoundResult;
import dev.accrue.learner.Sample;
import dev.accrue.learner.TaskScore;
import dev.accrue.serving.ModelWeights;
import dev.accrue.serving.TargetKind;
import dev.accrue.settings.Names;
import dev.accrue.settings.Setting;
import java.util.ArrayDeque;
import java.util.ArrayList;
import java.util.Deque;
import java.util.IdentityHashMap;
import java.util.List;
import java.util.Map;
import java.util.Objects;
import java.util.Optional;
import java.util.TreeMap;
import java.util.function.ToIntFunction;
import java.util.stream.Stream;
import org.jspecify.annotations.Nullable;

/** Builds the events that describe one round. */
record RoundEvents(
        String model,
        int number,
        @Nullable Integer parent,
        QueuedStep queued,
        List<String> tasks,
        List<SampleEvent> samples) {
    /** For each list that grows with the model, so that an event with three of them still fits one record. */
    private static final int LIST_BYTES = 300_000;

    private static final int BYTES_BESIDE_NAME = 250;

    static RoundEvents of(String model, VersionHistory history, QueuedStep queued, List<SampleEvent> samples) {
        return of(model, history, queued, samples.stream(), samples);
    }

    /** For a round that does not run, whose samples may not fit the heap. */
    static RoundEvents ofSetAside(String model, VersionHistory history, QueuedStep queued, Store store) {
        return of(model, history, queued, queued.samples().stream(store), List.of());
    }

    private static RoundEvents of(
            String model,
            VersionHistory history,
            QueuedStep queued,
            Stream<SampleEvent> all,
            List<SampleEvent> samples) {
        List<String> tasks = queued.offer() == null
                ? all.map(SampleEvent::task).distinct().sorted().toList()
                : List.of(queued.offer().task());
        VersionEvent parent = history.served();
        return new RoundEvents(
                model,
                history.newest() + 1,
                parent == null ? null : parent.version(),
                queued,
                newest(tasks, RoundEvents::size),
                samples);
    }

    /** With no version, that of a round which was discarded. */
    List<JournalEvent> journal(long step, @Nullable VersionEvent version, long now) {
        IdentityHashMap<Sample, SampleEvent> events = new IdentityHashMap<>();
        samples.forEach(event -> events.put(Inputs.sample(event), event));
        Map<String, String> settings = new TreeMap<>(queued.recipe());
        if (version != null) {
            settings.put("precision", version.precision());
        }
        ExpertOffers.Pending offer = queued.offer();
        LabelEdit edit = queued.edit();
        return new JournalEvent(
                        model,
                        step,
                        0,
                        1,
                        action(),
                        Setting.word(queued.cause()),
                        version == null ? null : version.version(),
                        version == null ? null : version.weightsSha256(),
                        settings,
                        Round.counted(events.keySet()).stream()
                                .map(sample -> Objects.requireNonNull(events.get(sample))
                                        .fingerprint())
                                .toList(),
                        offer == null ? null : offer.task(),
                        queued.key().groupName(),
                        offer == null ? 0 : offer.chunks(),
                        offer == null ? List.of() : offer.inputs(),
                        now,
                        edit == null ? null : edit.label(),
                        edit == null ? null : edit.to())
                .cut();
    }

    private JournalEvent.Action action() {
        LabelEdit edit = queued.edit();
        if (edit != null) {
            return edit.to() == null ? JournalEvent.Action.DROP : JournalEvent.Action.RENAME;
        }
        return queued.offer() == null ? JournalEvent.Action.ROUND : JournalEvent.Action.MERGE;
    }

    Metric progress(Progress progress, long now) {
        return new Metric.Progress(
                model,
                number,
                tasks,
                queued.key().groupName(),
                Setting.word(progress.phase()),
                progress.fraction(),
                progress.step(),
                progress.steps(),
                progress.loss(),
                progress.samplesPerSecond(),
                now);
    }

    Metric discarded(String reason, long now) {
        return new Metric.Discarded(model, tasks, queued.key().groupName(), reason, now);
    }

    /** Says which round is set aside, why, and how to try it again. */
    String setAsideMessage(String why) {
        return ("The round of %s of the model '%s' is set aside, with its %d samples. %s To try it again, run 'accrue "
                        + "round retry' with any --set for this model, or send the task action retry.")
                .formatted(queued.key(), model, queued.samples().size(), why);
    }

    /** No one record is at fault, so it has no position. Its bytes are the command that tries the round again. */
    RejectEvent rejected(String reason, Topics topics, long now) {
        BufferKey key = queued.key();
        String task = key.group() ? null : key.name();
        byte[] retry = EventCodec.encode(
                new TaskEvent(model, TaskEvent.Action.RETRY, task, null, null, Map.of(), key.groupName(), null, null),
                Wire.JSON);
        return new RejectEvent(topics.name(Topic.TASKS), -1, -1, reason, key.groupName(), retry.length, retry, now);
    }

    List<Metric> finished(RunningRound.Learned learned, long now) {
        RoundResult result = learned.result();
        List<Metric.Round.FreeSpace> free = result.freeSpace().stream()
                .map(space -> new Metric.Round.FreeSpace(space.site(), space.share()))
                .toList();
        Metric round = new Metric.Round(
                model,
                number,
                tasks,
                queued.key().groupName(),
                result.loss(),
                learned.seconds(),
                scores(result),
                free,
                newest(
                        Lists.transform(result.gates(), gate -> new Metric.Round.Gate(gate.task(), gate.size())),
                        gate -> size(gate.task()) + BYTES_BESIDE_NAME),
                result.held(),
                now);
        List<Metric> metrics = new ArrayList<>();
        if (!result.relaxed().isEmpty()) {
            metrics.add(new Metric.Warning(
                    model,
                    ("Little space is free at %s, so the oldest protection there was relaxed. "
                                    + "Watch the earliest tasks' probes.")
                            .formatted(Names.some(result.relaxed())),
                    now));
        }
        if (result.moved() != null) {
            metrics.add(new Metric.Warning(model, result.moved(), now));
        }
        metrics.add(round);
        return metrics;
    }

    /** The version, before {@link VersionEvent#carrying} says how its weights travel. */
    VersionEvent version(RunningRound.Learned learned, Backbone backbone, @Nullable String pin, long now) {
        RoundResult result = learned.result();
        ModelWeights weights = result.state().weights();
        return new VersionEvent(
                model,
                number,
                parent,
                tasks,
                queued.key().groupName(),
                queued.partial(),
                queued.edit() == null ? Recipe.of(queued.recipe()).title(backbone) : Setting.word(action()),
                // A round whose last sample had one label was queued before it was known to have lists.
                weights.targets() == TargetKind.SEVERAL
                        ? Recipe.forTargets(queued.recipe(), TargetKind.SEVERAL)
                        : queued.recipe(),
                Setting.word(result.precision()),
                newest(weights.labels(), RoundEvents::size),
                backbone.name(),
                backbone.sha256(),
                weights.sha256(),
                false,
                0,
                0,
                result.trained(),
                result.tested(),
                result.trainable(),
                result.state().tensorBytes(),
                learned.seconds(),
                scores(result),
                result.held(),
                now,
                pin);
    }

    private static List<Score> scores(RoundResult result) {
        return scores(result.scores(), result.state().weights().targets() == TargetKind.SEVERAL);
    }

    /** The newest tasks' errors come first for the room that the scores leave. */
    static List<Score> scores(List<TaskScore> all, boolean several) {
        ToIntFunction<TaskScore> bare =
                score -> size(score.task()) + (errors(score).isPresent() ? 2 : 1) * BYTES_BESIDE_NAME;
        List<TaskScore> kept = newest(all, bare);
        int room = LIST_BYTES - kept.stream().mapToInt(bare).sum();
        Deque<Score> scores = new ArrayDeque<>();
        for (TaskScore score : Lists.reverse(kept)) {
            Score.Errors errors = errors(score).map(ErrorEvents::of).orElse(null);
            room -= errors == null ? 0 : Utf8.encodedLength(Json.write(errors));
            Score.Errors shown = room >= 0 ? errors : null;
            scores.addFirst(new Score(
                    score.task(),
                    accuracy(score.test(), several, shown),
                    accuracy(score.probe(), several, score.test() == null ? shown : null),
                    score.cut()));
        }
        return List.copyOf(scores);
    }

    private static Optional<Errors> errors(TaskScore score) {
        return Optional.ofNullable(score.test() == null ? score.probe() : score.test())
                .map(Accuracy::errors);
    }

    private static Score.@Nullable Accuracy accuracy(
            @Nullable Accuracy found, boolean several, Score.@Nullable Errors shown) {
        if (found == null) {
            return null;
        }
        Optional<Errors> errors = Optional.ofNullable(found.errors());
        return new Score.Accuracy(
                found.rows(),
                found.percent(),
                found.taskAwarePercent(),
                found.forgetting(),
                found.perplexity(),
                found.rougeL(),
                several ? errors.map(Errors::microF1).orElse(null) : null,
                several ? errors.map(Errors::macroF1).orElse(null) : null,
                errors.map(Errors::calibrationError).orElse(null),
                shown);
    }

    /** As many of the last items as fit. */
    private static <T> List<T> newest(List<T> items, ToIntFunction<T> size) {
        int first = items.size();
        for (int room = LIST_BYTES; first > 0 && room >= size.applyAsInt(items.get(first - 1)); first--) {
            room -= size.applyAsInt(items.get(first - 1));
        }
        return items.subList(first, items.size());
    }

    /** As a JSON string and its comma, which is never less than as Avro. */
    private static int size(String name) {
        return Utf8.encodedLength(Json.write(name)) + 1;
    }
}
