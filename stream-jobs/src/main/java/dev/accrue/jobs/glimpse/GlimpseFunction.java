package dev.accrue.jobs.glimpse;

import dev.accrue.backbone.SceneReader;
import dev.accrue.events.BadEventException;
import dev.accrue.events.SceneEvent;
import dev.accrue.jobs.Deployment;
import dev.accrue.jobs.Store;
import dev.accrue.jobs.kafka.Incoming;
import dev.accrue.jobs.kafka.Outgoing;
import dev.accrue.settings.InvalidInputException;
import io.javalin.http.Context;
import java.time.Duration;
import java.util.HashMap;
import java.util.Map;
import java.util.Objects;
import org.apache.flink.api.common.functions.OpenContext;
import org.apache.flink.streaming.api.functions.KeyedProcessFunction;
import org.apache.flink.util.Collector;
import org.jspecify.annotations.Nullable;

/** Gives each {@link Scene} its records, its state and its timer, and its glimpses to the {@link Lookout}. */
final class GlimpseFunction extends KeyedProcessFunction<String, Incoming, Outgoing> {
    private static final long serialVersionUID = 1L;

    /** Further scenes wait in state. */
    private static final int MOST_ERRANDS = 256;

    private static final long COLLECT_MILLIS = 10;
    private static final long RETRY_MILLIS = 200;

    private final Deployment deployment;
    private transient Store store;
    private transient SceneReader reader;
    private transient Map<String, Errand> errands;
    private transient @Nullable Lookout lookout;

    /** The time that the job was down must not count as silence. */
    private transient long started;

    GlimpseFunction(Deployment deployment) {
        this.deployment = deployment;
    }

    @Override
    public void open(OpenContext context) {
        store = Store.named("scene", getRuntimeContext());
        reader = deployment.openBackbone().scenes();
        errands = new HashMap<>();
        lookout = new Lookout(deployment);
        started = System.currentTimeMillis();
    }

    @Override
    public void processElement(Incoming record, Context context, Collector<Outgoing> out) {
        String id = null;
        try {
            SceneEvent event = deployment.topics().decode(record, SceneEvent.class);
            id = event.id();
            Scene scene = new Scene(store, reader);
            scene.accept(event, record, context.timerService().currentProcessingTime());
            carryOn(scene, context, out);
        } catch (BadEventException | InvalidInputException refused) {
            out.collect(deployment.outgoing(record.rejected(id, refused)));
        }
    }

    @Override
    public void onTimer(long timestamp, OnTimerContext context, Collector<Outgoing> out) {
        Errand errand = errands.get(context.getCurrentKey());
        Errand.News news = errand == null ? null : errand.takeNews();
        if (errand != null && news == null) {
            Objects.requireNonNull(lookout).requireRunning();
            wake(context, COLLECT_MILLIS);
            return;
        }
        Scene scene = new Scene(store, reader);
        if (news != null) {
            scene.hear(news, context.timerService().currentProcessingTime())
                    .forEach(event -> out.collect(deployment.outgoing(event)));
            if (news.done()) {
                errands.remove(context.getCurrentKey());
            }
        }
        carryOn(scene, context, out);
    }

    private void carryOn(Scene scene, Context context, Collector<Outgoing> out) {
        String key = context.getCurrentKey();
        if (scene.hasWork()) {
            if (!errands.containsKey(key) && errands.size() < MOST_ERRANDS) {
                Errand errand = scene.errand();
                errands.put(key, errand);
                Objects.requireNonNull(lookout).add(errand);
            }
            wake(context, errands.containsKey(key) ? COLLECT_MILLIS : RETRY_MILLIS);
            return;
        }
        Duration life = deployment.settings().sceneLife();
        long now = context.timerService().currentProcessingTime();
        if (scene.exists() && now >= Math.max(started, scene.touched()) + life.toMillis()) {
            scene.lapse(life, now).ifPresent(reject -> out.collect(deployment.outgoing(reject)));
        }
        if (scene.exists()) {
            context.timerService().registerProcessingTimeTimer(Math.max(started, scene.touched()) + life.toMillis());
        }
    }

    /** On a grid, because Flink merges a key's timers of the same time. */
    private void wake(Context context, long period) {
        context.timerService()
                .registerProcessingTimeTimer((context.timerService().currentProcessingTime() / period + 1) * period);
    }

    @Override
    public void close() {
        if (lookout != null) {
            lookout.close();
        }
    }
}
