package dev.accrue.jobs.glimpse;

import com.google.common.cache.Cache;
import com.google.common.cache.CacheBuilder;
import com.google.common.collect.Lists;
import com.google.common.collect.Streams;
import dev.accrue.events.VersionEvent;
import dev.accrue.glimpse.GlimpsePredictor;
import dev.accrue.jobs.Deployment;
import dev.accrue.jobs.Threads;
import dev.accrue.jobs.kafka.CrashLog;
import dev.accrue.jobs.kafka.Incoming;
import dev.accrue.jobs.kafka.VersionArchive;
import dev.accrue.serving.ModelWeights;
import dev.accrue.settings.InvalidInputException;
import dev.accrue.tensor.Precision;
import java.time.Duration;
import java.util.ArrayList;
import java.util.LinkedHashMap;
import java.util.List;
import java.util.Map;
import java.util.Objects;
import java.util.Optional;
import java.util.concurrent.BlockingQueue;
import java.util.concurrent.ConcurrentHashMap;
import java.util.concurrent.ExecutorService;
import java.util.concurrent.Executors;
import java.util.concurrent.Future;
import java.util.concurrent.LinkedBlockingQueue;
import java.util.concurrent.TimeUnit;
import java.util.stream.Collectors;

/** Takes the next glimpse of many scenes at once, on a thread of its own, so that no checkpoint waits for one. */
final class GlimpseBatcher implements AutoCloseable {
    private static final int MAX_BATCH_SIZE = 64;

    /** Bounds the canvases on the heap to about 128 MB. */
    private static final long MAX_CANVAS_FLOATS = 32 << 20;

    private final Precision precision;
    private final CrashLog crashes;
    private final VersionArchive archive;
    private final Cache<ModelVersion, GlimpsePredictor> loaded;
    private final BlockingQueue<RolloutTask> arrived = new LinkedBlockingQueue<>();
    private final ExecutorService thread = Executors.newSingleThreadExecutor(Threads.named("glimpse-batcher"));
    private final Map<String, VersionEvent> served = new ConcurrentHashMap<>();
    private final Future<?> running;

    GlimpseBatcher(Deployment deployment, CrashLog crashes) {
        this.crashes = crashes;
        precision = deployment.settings().servePrecision();
        archive = new VersionArchive(deployment.topics());
        loaded = CacheBuilder.newBuilder()
                .concurrencyLevel(1)
                .maximumSize(deployment.settings().loadedModels())
                .<ModelVersion, GlimpsePredictor>removalListener(
                        removed -> Objects.requireNonNull(removed.getValue()).close())
                .build();
        archive.onServed((model, number) -> archive.servedVersion(model)
                .ifPresentOrElse(version -> served.put(model, version), () -> forget(model)));
        archive.catchUp();
        running = thread.submit(this::run);
    }

    /** A new model may take the name of a deleted one, and numbers its versions from 1 again. */
    private void forget(String model) {
        served.remove(model);
        loaded.asMap().keySet().removeIf(version -> version.model().equals(model));
    }

    /** The version that the model serves, if it has one. Any thread may ask. */
    Optional<VersionEvent> served(String model) {
        return Optional.ofNullable(served.get(model));
    }

    void add(RolloutTask task) {
        arrived.add(task);
    }

    /** Throws what ended the thread, if anything has. */
    void requireRunning() {
        Threads.requireRunning(running);
    }

    private boolean run() throws InterruptedException {
        List<RolloutTask> active = new ArrayList<>();
        try (archive) {
            while (!thread.isShutdown()) {
                if (active.isEmpty()) {
                    Optional.ofNullable(arrived.poll(VersionArchive.FOLLOW_INTERVAL.toMillis(), TimeUnit.MILLISECONDS))
                            .ifPresent(active::add);
                }
                while (!arrived.isEmpty()
                        && active.size() < MAX_BATCH_SIZE
                        && active.stream().mapToLong(RolloutTask::canvasFloats).sum() < MAX_CANVAS_FLOATS) {
                    active.add(arrived.remove());
                }
                archive.follow(Duration.ZERO);
                active.stream()
                        .collect(Collectors.groupingBy(task -> task.pin(archive::served)))
                        .forEach(this::glimpseEach);
                active.removeIf(RolloutTask::isDone);
            }
            return true;
        } finally {
            loaded.invalidateAll();
        }
    }

    /** A scene that was at work during a crash goes alone, so that a further crash counts against no other. */
    private void glimpseEach(ModelVersion version, List<RolloutTask> tasks) {
        List<RolloutTask> together = new ArrayList<>();
        for (RolloutTask task : tasks) {
            if (crashes.count(task.record().origin()) > 0) {
                glimpseCounted(version, List.of(task));
            } else {
                together.add(task);
            }
        }
        glimpseCounted(version, together);
    }

    private void glimpseCounted(ModelVersion version, List<RolloutTask> tasks) {
        List<Incoming> records = Lists.transform(tasks, RolloutTask::record);
        List<String> origins = Lists.transform(records, Incoming::origin);
        crashes.beginRecords(records);
        try {
            glimpseBatch(version, tasks);
        } catch (RuntimeException | OutOfMemoryError | StackOverflowError failure) {
            crashes.failed(origins, failure);
            throw failure;
        }
        crashes.rests(origins);
        tasks.stream().filter(RolloutTask::isDone).map(RolloutTask::record).forEach(crashes::passed);
    }

    private void glimpseBatch(ModelVersion version, List<RolloutTask> tasks) {
        Map<RolloutTask, GlimpsePredictor.Request> requests = new LinkedHashMap<>();
        for (RolloutTask task : tasks) {
            try {
                open(version);
                requests.put(task, task.request());
            } catch (InvalidInputException unusable) {
                task.fail(unusable);
            }
        }
        if (!requests.isEmpty()) {
            Streams.forEachPair(
                    requests.keySet().stream(),
                    open(version).predict(List.copyOf(requests.values())).stream(),
                    RolloutTask::addResult);
        }
    }

    private GlimpsePredictor open(ModelVersion version) {
        return loaded.asMap()
                .computeIfAbsent(
                        version,
                        absent -> new GlimpsePredictor(
                                version.backbone(),
                                version.number() == 0
                                        ? ModelWeights.empty()
                                        : archive.weights(
                                                archive.find(version.model(), version.number()), ModelWeights.empty()),
                                precision));
    }

    @Override
    public void close() {
        Threads.shutDown(thread);
    }
}
