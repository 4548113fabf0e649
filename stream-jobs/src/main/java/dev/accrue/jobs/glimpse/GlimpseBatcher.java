package dev.accrue.jobs.glimpse;

import com.google.common.cache.Cache;
import com.google.common.cache.CacheBuilder;
import com.google.common.collect.Streams;
import dev.accrue.backbone.Backbone;
import dev.accrue.backbone.family.canvit.GlimpseReader;
import dev.accrue.glimpse.Glimpser;
import dev.accrue.jobs.Deployment;
import dev.accrue.jobs.Threads;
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

    private final Backbone backbone;
    private final Precision precision;
    private final VersionArchive archive;
    private final Cache<ModelVersion, Glimpser> loaded;
    private final BlockingQueue<RolloutTask> arrived = new LinkedBlockingQueue<>();
    private final ExecutorService thread = Executors.newSingleThreadExecutor(Threads.named("glimpse-batcher"));
    private final Future<?> running;

    GlimpseBatcher(Deployment deployment) {
        backbone = deployment.openBackbone();
        precision = deployment.settings().servePrecision();
        archive = new VersionArchive(deployment.topics());
        loaded = CacheBuilder.newBuilder()
                .concurrencyLevel(1)
                .maximumSize(deployment.settings().loadedModels())
                .<ModelVersion, Glimpser>removalListener(
                        removed -> Objects.requireNonNull(removed.getValue()).close())
                .build();
        running = thread.submit(this::run);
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
            archive.catchUp();
            while (!thread.isShutdown()) {
                if (active.isEmpty()) {
                    Optional.ofNullable(arrived.poll(VersionArchive.FOLLOW_INTERVAL.toMillis(), TimeUnit.MILLISECONDS))
                            .ifPresent(active::add);
                }
                while (!arrived.isEmpty()
                        && active.size() < MAX_BATCH_SIZE
                        && active.stream().mapToLong(RolloutTask::cells).sum()
                                        * GlimpseReader.of(backbone).shape().canvasWidth()
                                < MAX_CANVAS_FLOATS) {
                    active.add(arrived.remove());
                }
                archive.follow(Duration.ZERO);
                active.stream()
                        .collect(Collectors.groupingBy(task -> task.pin(archive::served)))
                        .forEach(this::glimpseBatch);
                active.removeIf(RolloutTask::isDone);
            }
            return true;
        } finally {
            loaded.invalidateAll();
        }
    }

    private void glimpseBatch(ModelVersion version, List<RolloutTask> tasks) {
        Map<RolloutTask, Glimpser.Look> looks = new LinkedHashMap<>();
        for (RolloutTask task : tasks) {
            try {
                open(version);
                looks.put(task, task.look(GlimpseReader.of(backbone)));
            } catch (InvalidInputException unusable) {
                task.fail(unusable);
            }
        }
        if (!looks.isEmpty()) {
            Streams.forEachPair(
                    looks.keySet().stream(),
                    open(version).look(List.copyOf(looks.values())).stream(),
                    RolloutTask::addResult);
        }
    }

    private Glimpser open(ModelVersion version) {
        return loaded.asMap()
                .computeIfAbsent(
                        version,
                        absent -> new Glimpser(
                                backbone,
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
