package dev.accrue.jobs.serve;

import dev.accrue.backbone.Backbone;
import dev.accrue.events.VersionEvent;
import dev.accrue.jobs.Deployment;
import dev.accrue.jobs.Threads;
import dev.accrue.jobs.kafka.VersionArchive;
import dev.accrue.serving.ModelWeights;
import dev.accrue.serving.NewLabels;
import dev.accrue.serving.Predictor;
import dev.accrue.settings.InvalidInputException;
import dev.accrue.tensor.Precision;
import java.time.Duration;
import java.util.concurrent.CompletableFuture;
import java.util.concurrent.Executors;
import java.util.concurrent.Future;
import java.util.concurrent.ScheduledExecutorService;
import java.util.concurrent.TimeUnit;
import java.util.function.ObjIntConsumer;
import org.jspecify.annotations.Nullable;

/** Follows the adapters topic and loads versions, on its own thread so that no request waits for it. */
final class ModelLoader implements AutoCloseable {

    private final Backbone backbone;
    private final Precision precision;
    private final VersionArchive archive;
    private final ProvisionalLabels provisional;
    private final ScheduledExecutorService thread =
            Executors.newSingleThreadScheduledExecutor(Threads.named("model-loader"));
    private final Future<?> following;

    /** A model's version, or with none whichever it serves. */
    record ModelKey(String model, @Nullable Integer version) {}

    /** A version that is ready to predict. */
    record LoadedModel(int version, ModelWeights weights, Predictor predictor) {}

    ModelLoader(Deployment deployment) {
        backbone = deployment.openBackbone();
        precision = deployment.settings().servePrecision();
        archive = new VersionArchive(deployment.topics());
        provisional = new ProvisionalLabels(deployment.topics());
        following = thread.scheduleWithFixedDelay(
                () -> {
                    archive.follow(Duration.ZERO);
                    provisional.follow();
                },
                0,
                VersionArchive.FOLLOW_INTERVAL.toMillis(),
                TimeUnit.MILLISECONDS);
    }

    /** Tells {@code listener} of each change, from now on, of the version that a model serves. */
    void onServed(ObjIntConsumer<String> listener) {
        thread.execute(() -> archive.onServed(listener));
    }

    /** A request for a certain version gets that version alone. */
    NewLabels provisionalLabels(ModelKey key, LoadedModel loadedModel) {
        return key.version() == null ? provisional.forWeights(key.model(), loadedModel.weights()) : NewLabels.NONE;
    }

    /** Fails with {@link InvalidInputException} if there is no such version. {@code known} saves reading. */
    CompletableFuture<LoadedModel> load(ModelKey key, ModelWeights known) {
        return CompletableFuture.supplyAsync(
                () -> {
                    boolean unlearned = archive.catchUp().versions(key.model()).isEmpty();
                    if (unlearned
                            && key.version() == null
                            && (backbone.hasTextTower()
                                    || !provisional
                                            .catchUp()
                                            .forWeights(key.model(), ModelWeights.empty())
                                            .labels()
                                            .isEmpty())) {
                        // Version 0 is the backbone alone, with the fast lane's labels or those that a request names.
                        return new LoadedModel(0, ModelWeights.empty(), Predictor.bare(backbone, precision));
                    }
                    VersionEvent version = archive.find(key.model(), key.version());
                    if (archive.isHeld(version)) {
                        throw new InvalidInputException(
                                "The gate holds version %d of '%s', so it is not served. Promote it, or ask another."
                                        .formatted(version.version(), version.model()));
                    }
                    ModelWeights weights = archive.weights(version, known);
                    return new LoadedModel(version.version(), weights, Predictor.open(backbone, weights, precision));
                },
                thread);
    }

    /** Throws the failure that stopped the thread, if any, so that stale versions are never served silently. */
    void requireFollowing() {
        Threads.requireRunning(following);
    }

    @Override
    public void close() {
        thread.shutdownNow();
        if (Threads.shutDown(thread)) {
            archive.close();
            provisional.close();
        }
    }
}
