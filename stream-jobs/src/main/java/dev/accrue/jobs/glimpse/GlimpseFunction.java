package dev.accrue.jobs.glimpse;

import dev.accrue.backbone.Backbone;
import dev.accrue.backbone.Modality;
import dev.accrue.events.BadEventException;
import dev.accrue.events.SceneEvent;
import dev.accrue.jobs.Deployment;
import dev.accrue.jobs.Store;
import dev.accrue.jobs.backbones.BackboneList;
import dev.accrue.jobs.kafka.CrashLog;
import dev.accrue.jobs.kafka.Incoming;
import dev.accrue.jobs.kafka.Outgoing;
import dev.accrue.settings.InvalidInputException;
import java.time.Duration;
import java.util.HashMap;
import java.util.Map;
import java.util.Objects;
import java.util.Optional;
import org.apache.flink.api.common.functions.OpenContext;
import org.apache.flink.streaming.api.functions.KeyedProcessFunction;
import org.apache.flink.util.Collector;
import org.jspecify.annotations.Nullable;

/**
 * Gives each {@link SceneState} its records, its state and its timer, and its glimpses to the {@link GlimpseBatcher}.
 */
final class GlimpseFunction extends KeyedProcessFunction<String, Incoming, Outgoing> {
    private static final long serialVersionUID = 1L;

    /** Further scenes wait in state. */
    private static final int MAX_TASKS = 256;

    private static final long COLLECT_MILLIS = 10;
    private static final long RETRY_MILLIS = 200;

    private final Deployment deployment;
    private transient Store store;
    private transient BackboneList backbones;
    private transient Map<String, RolloutTask> tasks;
    private transient @Nullable CrashLog crashes;
    private transient @Nullable GlimpseBatcher batcher;

    /** The time that the job was down must not count as silence. */
    private transient long started;

    GlimpseFunction(Deployment deployment) {
        this.deployment = deployment;
    }

    @Override
    public void open(OpenContext context) {
        store = Store.named("scene", getRuntimeContext());
        backbones = deployment.openBackbones(getRuntimeContext());
        // Loaded now, so that no scene waits for it.
        firstCanVit();
        tasks = new HashMap<>();
        crashes = deployment.openCrashLog(GlimpseJob.NAME, getRuntimeContext());
        batcher = new GlimpseBatcher(deployment, crashes);
        started = System.currentTimeMillis();
    }

    @Override
    public void processElement(Incoming record, Context context, Collector<Outgoing> out) {
        String id = null;
        try {
            CrashLog log = Objects.requireNonNull(crashes);
            // Not the record's own count, which is that of its rollout.
            String work = record.origin() + " intake";
            log.beginRecord(record, work);
            SceneEvent event = log.counting(work, () -> deployment.topics().decode(record, SceneEvent.class));
            id = event.id();
            SceneState scene = new SceneState(store, backbones, this::backboneOf);
            log.guard(work, () -> {
                scene.accept(event, record, context.timerService().currentProcessingTime());
                return scene;
            });
            advance(scene, context, out);
        } catch (BadEventException | InvalidInputException refused) {
            out.collect(deployment.outgoing(record.rejected(id, refused)));
        }
    }

    /** That of the model's versions, else the one that the scene names, else the first CanViT. */
    private Backbone backboneOf(SceneEvent event) {
        String named = event.backbone();
        Backbone backbone = Objects.requireNonNull(batcher)
                .served(event.model())
                .map(version -> backbones.of(version, named))
                .orElseGet(() -> named == null ? firstCanVit() : backbones.named(named));
        Modality modality = backbone.architecture().modality();
        if (modality != Modality.SCENE) {
            throw new InvalidInputException(
                    "This is a scene, but the backbone %s of the model '%s' reads %s. Name a model on a CanViT."
                            .formatted(
                                    backbone.name(), event.model(), modality.readsImages() ? "whole images" : "texts"));
        }
        return backbone;
    }

    private Backbone firstCanVit() {
        return backbones.first(Modality.SCENE, any -> true).orElseThrow(backbones::noCanVit);
    }

    @Override
    public void onTimer(long timestamp, OnTimerContext context, Collector<Outgoing> out) {
        RolloutTask task = tasks.get(context.getCurrentKey());
        RolloutTask.Update update = task == null ? null : task.takeUpdate();
        if (task != null && update == null) {
            Objects.requireNonNull(batcher).requireRunning();
            setTimer(context, COLLECT_MILLIS);
            return;
        }
        SceneState scene = new SceneState(store, backbones, this::backboneOf);
        if (update != null) {
            scene.apply(update, context.timerService().currentProcessingTime())
                    .forEach(event -> out.collect(deployment.outgoing(event)));
            if (update.done()) {
                tasks.remove(context.getCurrentKey());
            }
        }
        advance(scene, context, out);
    }

    private void advance(SceneState scene, Context context, Collector<Outgoing> out) {
        String key = context.getCurrentKey();
        if (scene.hasWork()) {
            if (!tasks.containsKey(key) && tasks.size() < MAX_TASKS) {
                try {
                    RolloutTask task = scene.nextTask();
                    Objects.requireNonNull(crashes).requireHarmless(task.record());
                    tasks.put(key, task);
                    Objects.requireNonNull(batcher).add(task);
                } catch (InvalidInputException cannotGoOn) {
                    out.collect(deployment.outgoing(
                            scene.abandon(cannotGoOn, context.timerService().currentProcessingTime())));
                }
            }
            setTimer(context, tasks.containsKey(key) ? COLLECT_MILLIS : RETRY_MILLIS);
            return;
        }
        Duration ttl = deployment.settings().sceneTtl();
        long now = context.timerService().currentProcessingTime();
        if (scene.exists() && now >= Math.max(started, scene.touched()) + ttl.toMillis()) {
            scene.expire(ttl, now).ifPresent(reject -> out.collect(deployment.outgoing(reject)));
        }
        if (scene.exists()) {
            context.timerService().registerProcessingTimeTimer(Math.max(started, scene.touched()) + ttl.toMillis());
        }
    }

    /** On a grid, because Flink merges a key's timers of the same time. */
    private void setTimer(Context context, long period) {
        context.timerService()
                .registerProcessingTimeTimer((context.timerService().currentProcessingTime() / period + 1) * period);
    }

    @Override
    public void close() {
        Optional.ofNullable(batcher).ifPresent(GlimpseBatcher::close);
        Optional.ofNullable(crashes).ifPresent(CrashLog::close);
    }
}
