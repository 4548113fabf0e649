package dev.accrue.jobs.serve;

import dev.accrue.backbone.Backbone;
import dev.accrue.backbone.Modality;
import dev.accrue.events.Event;
import dev.accrue.events.VersionEvent;
import dev.accrue.jobs.Deployment;
import dev.accrue.jobs.Threads;
import dev.accrue.jobs.backbones.BackboneId;
import dev.accrue.jobs.backbones.BackboneList;
import dev.accrue.jobs.kafka.VersionArchive;
import dev.accrue.serving.Completer;
import dev.accrue.serving.ModelWeights;
import dev.accrue.serving.NewLabels;
import dev.accrue.serving.Predictor;
import dev.accrue.settings.InvalidInputException;
import dev.accrue.tensor.Precision;
import java.time.Duration;
import java.util.Objects;
import java.util.Optional;
import java.util.concurrent.CompletableFuture;
import java.util.concurrent.Executors;
import java.util.concurrent.Future;
import java.util.concurrent.ScheduledExecutorService;
import java.util.concurrent.TimeUnit;
import java.util.function.ObjIntConsumer;
import org.jspecify.annotations.Nullable;

/** Follows the adapters topic and loads versions, on its own thread so that no request waits for it. */
final class ModelLoader implements AutoCloseable {

    private final BackboneList backbones;
    private final Precision precision;
    private final VersionArchive archive;
    private final ProvisionalLabels provisional;
    private final ScheduledExecutorService thread =
            Executors.newSingleThreadScheduledExecutor(Threads.named("model-loader"));
    private final Future<?> following;
    private volatile boolean hasSeveralModels;

    /** A model's version, or with none whichever it serves; {@code backbone} is as a request names it. */
    record ModelKey(
            String model,
            @Nullable Integer version,
            @Nullable String backbone) {}

    /** A version that is ready to classify or to write. A language model that has learned nothing may do both. */
    record LoadedModel(
            int version,
            Backbone backbone,
            ModelWeights weights,
            @Nullable Predictor predictor,
            @Nullable Completer completer) {}

    ModelLoader(Deployment deployment, BackboneList backbones) {
        this.backbones = backbones;
        precision = deployment.settings().servePrecision();
        archive = new VersionArchive(deployment.topics());
        provisional = new ProvisionalLabels(deployment.topics());
        following = thread.scheduleWithFixedDelay(
                () -> {
                    archive.follow(Duration.ZERO);
                    provisional.follow();
                    hasSeveralModels = archive.models().size() > 1;
                },
                0,
                VersionArchive.FOLLOW_INTERVAL.toMillis(),
                TimeUnit.MILLISECONDS);
    }

    /** Whether more than one has a version. */
    boolean hasSeveralModels() {
        return hasSeveralModels;
    }

    /** Tells {@code listener} of each change, from now on, of the version that a model serves. */
    void onServed(ObjIntConsumer<String> listener) {
        thread.execute(() -> archive.onServed(listener));
    }

    /** A request for a certain version gets that version alone. */
    NewLabels provisionalLabels(ModelKey key, LoadedModel loadedModel) {
        ProvisionalLabels.Labels found = provisional.forWeights(key.model(), loadedModel.weights());
        return key.version() == null && fits(found, loadedModel) ? found.labels() : NewLabels.NONE;
    }

    /** Whether a model with no version has since published labels on another backbone than the loaded one. */
    boolean isOutdated(ModelKey key, LoadedModel loadedModel) {
        return loadedModel.version() == 0
                && key.backbone() == null
                && !fits(provisional.forWeights(key.model(), loadedModel.weights()), loadedModel);
    }

    private boolean fits(ProvisionalLabels.Labels found, LoadedModel loadedModel) {
        return loadedModel.version() > 0
                || found.labels().labels().isEmpty()
                || backboneOf(found).equals(loadedModel.backbone().sha256());
    }

    private String backboneOf(ProvisionalLabels.Labels found) {
        return Objects.requireNonNullElseGet(
                found.backboneSha256(), () -> backbones.first().sha256());
    }

    /** The one that answers for a model with no version, by the fast lane's labels or those that a request names. */
    private Optional<Backbone> backboneAlone(ModelKey key) {
        if (key.backbone() != null) {
            return Optional.of(backbones.named(key.backbone()));
        }
        ProvisionalLabels.Labels found = provisional.catchUp().forWeights(key.model(), ModelWeights.empty());
        if (!found.labels().labels().isEmpty()) {
            return backbones.find(new BackboneId("", backboneOf(found)));
        }
        // Under no other name, or a mistyped one would get the pretrained model's text.
        return key.model().equals(Event.DEFAULT) && backbones.first().writes()
                ? Optional.of(backbones.first())
                : backbones.first(Modality.IMAGE, Backbone::hasTextTower);
    }

    /** Fails with {@link InvalidInputException} if there is no such version. {@code known} saves reading. */
    CompletableFuture<LoadedModel> load(ModelKey key, ModelWeights known) {
        return CompletableFuture.supplyAsync(
                () -> {
                    boolean unlearned = archive.catchUp().versions(key.model()).isEmpty();
                    Optional<Backbone> alone =
                            unlearned && key.version() == null ? backboneAlone(key) : Optional.empty();
                    if (alone.isPresent()) {
                        return new LoadedModel(
                                0,
                                alone.get(),
                                ModelWeights.empty(),
                                Predictor.bare(alone.get(), precision),
                                alone.get().writes()
                                        ? new Completer(alone.get(), ModelWeights.empty(), precision)
                                        : null);
                    }
                    VersionEvent version = archive.find(key.model(), key.version());
                    if (archive.isHeld(version)) {
                        throw new InvalidInputException(
                                "The gate holds version %d of '%s', so it is not served. Promote it, or ask another."
                                        .formatted(version.version(), version.model()));
                    }
                    Backbone backbone = backbones.of(version, key.backbone());
                    ModelWeights weights = archive.weights(version, known);
                    return weights.writes()
                            ? new LoadedModel(
                                    version.version(),
                                    backbone,
                                    weights,
                                    null,
                                    new Completer(backbone, weights, precision))
                            : new LoadedModel(
                                    version.version(),
                                    backbone,
                                    weights,
                                    Predictor.open(backbone, weights, precision),
                                    null);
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
