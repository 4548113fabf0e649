package dev.accrue.jobs.serve;

import com.google.common.base.Stopwatch;
import com.google.common.base.Throwables;
import com.google.common.collect.Maps;
import com.google.common.collect.Streams;
import dev.accrue.events.PredictionEvent;
import dev.accrue.events.RequestEvent;
import dev.accrue.jobs.Deployment;
import dev.accrue.jobs.Inputs;
import dev.accrue.jobs.Threads;
import dev.accrue.jobs.backbones.BackboneList;
import dev.accrue.jobs.kafka.Incoming;
import dev.accrue.serving.Completer;
import dev.accrue.serving.ModelWeights;
import dev.accrue.serving.NewLabels;
import dev.accrue.serving.Prediction;
import dev.accrue.serving.Predictor;
import dev.accrue.serving.Query;
import dev.accrue.settings.InvalidInputException;
import dev.accrue.tensor.Workers;
import java.util.ArrayList;
import java.util.HashMap;
import java.util.LinkedHashMap;
import java.util.List;
import java.util.Map;
import java.util.Objects;
import java.util.Optional;
import java.util.concurrent.CompletableFuture;
import java.util.concurrent.ExecutorService;
import java.util.concurrent.Executors;
import java.util.concurrent.atomic.AtomicBoolean;
import java.util.function.Consumer;
import java.util.stream.Collectors;
import org.jspecify.annotations.Nullable;
import org.slf4j.Logger;
import org.slf4j.LoggerFactory;

/**
 * Answers requests on one thread, in the micro-batches of a {@link FairQueue}. Only that thread uses the loaded
 * versions, so one is swapped between two micro-batches. It hands requests to write to the {@link GenerationLoop}.
 */
public final class RequestBatcher implements AutoCloseable {
    private static final Logger LOG = LoggerFactory.getLogger(RequestBatcher.class);

    private final ModelLoader loader;
    private final GenerationLoop generation;
    private final int capacity;
    private final Consumer<List<Incoming>> beforeWork;
    private final ExecutorService thread = Executors.newSingleThreadExecutor(Threads.named("request-batcher"));
    private final FairQueue queue;
    private final AtomicBoolean isTurnDue = new AtomicBoolean();
    /** In order of use. */
    private final Map<ModelLoader.ModelKey, ModelLoader.LoadedModel> loaded = new LinkedHashMap<>(16, 0.75f, true);
    /** The versions being loaded, each with the requests that no older version can answer. */
    private final Map<ModelLoader.ModelKey, List<PendingRequest>> loading = new HashMap<>();

    private final Map<String, Integer> servedVersions = new HashMap<>();

    RequestBatcher(ModelLoader loader, GenerationLoop generation, int capacity, Consumer<List<Incoming>> beforeWork) {
        this.beforeWork = beforeWork;
        this.generation = generation;
        this.loader = loader;
        this.capacity = capacity;
        queue = new FairQueue(loader::hasSeveralModels, Workers.threads());
        loader.onServed((model, version) -> thread.execute(() -> {
            if (version == 0) {
                forget(model);
            } else if (!Objects.equals(servedVersions.put(model, version), version)) {
                refresh(model);
            }
        }));
    }

    /** Loads the default backbone, so that no request waits for it. {@code parts} takes those of streamed answers. */
    public static RequestBatcher open(Deployment deployment, BackboneList backbones, Consumer<PredictionEvent> parts) {
        return open(deployment, backbones, parts, records -> {});
    }

    /** {@code beforeWork} is given the records of each micro-batch, on the thread that then answers them. */
    static RequestBatcher open(
            Deployment deployment,
            BackboneList backbones,
            Consumer<PredictionEvent> parts,
            Consumer<List<Incoming>> beforeWork) {
        backbones.first();
        return new RequestBatcher(
                new ModelLoader(deployment, backbones),
                new GenerationLoop(parts),
                deployment.settings().loadedModels(),
                beforeWork);
    }

    /** Fails with {@link InvalidInputException} where the request is at fault. */
    public CompletableFuture<PredictionEvent> submit(String id, RequestEvent request) {
        return submit(new PendingRequest(id, request, new CompletableFuture<>()));
    }

    CompletableFuture<PredictionEvent> submit(PendingRequest pending) {
        loader.requireFollowing();
        queue.add(pending);
        takeTurnSoon();
        return pending.answer();
    }

    boolean hasSeveralModels() {
        return loader.hasSeveralModels();
    }

    /** One turn is queued at a time, so that a version that has been loaded waits for no more than that. */
    private void takeTurnSoon() {
        if (!queue.isEmpty() && !thread.isShutdown() && !isTurnDue.getAndSet(true)) {
            thread.execute(() -> {
                isTurnDue.set(false);
                try {
                    answerWaiting();
                } finally {
                    takeTurnSoon();
                }
            });
        }
    }

    private void answerWaiting() {
        queue.take().stream()
                .collect(Collectors.groupingBy(pending -> new ModelLoader.ModelKey(
                        pending.request().model(),
                        pending.request().version(),
                        pending.request().backbone())))
                .forEach((key, group) -> {
                    ModelLoader.LoadedModel loadedModel = loaded.get(key);
                    if (loadedModel == null || loader.isOutdated(key, loadedModel)) {
                        load(key, ModelWeights.empty()).addAll(group);
                    } else {
                        answer(key, loadedModel, group);
                    }
                });
    }

    /** Unloads every version of a model that has been deleted. */
    private void forget(String model) {
        servedVersions.remove(model);
        Map<ModelLoader.ModelKey, ModelLoader.LoadedModel> own =
                Maps.filterKeys(loaded, key -> key.model().equals(model));
        own.values().forEach(this::unload);
        own.clear();
    }

    private void refresh(String model) {
        loaded.forEach((key, loadedModel) -> {
            if (key.model().equals(model) && key.version() == null) {
                load(key, loadedModel.weights());
            }
        });
    }

    @SuppressWarnings("FutureReturnValueIgnored") // Both outcomes are handled.
    private List<PendingRequest> load(ModelLoader.ModelKey key, ModelWeights known) {
        return loading.computeIfAbsent(key, unused -> {
            loader.load(key, known)
                    .whenCompleteAsync((loadedModel, failure) -> onLoaded(key, loadedModel, failure), thread);
            return new ArrayList<>();
        });
    }

    private void onLoaded(
            ModelLoader.ModelKey key, ModelLoader.@Nullable LoadedModel loadedModel, @Nullable Throwable failure) {
        List<PendingRequest> waiting = Objects.requireNonNull(loading.remove(key));
        if (loadedModel == null) {
            if (key.backbone() != null && loaded.containsKey(key)) {
                // The model has since learned on another backbone, so the one that was named no longer answers for it.
                unload(Objects.requireNonNull(loaded.remove(key)));
            }
            LOG.info("Cannot serve {}: {}", key, String.valueOf(failure));
            Throwable cause = explained(key, Objects.requireNonNull(failure));
            waiting.forEach(pending -> pending.answer().completeExceptionally(cause));
            return;
        }
        ModelLoader.LoadedModel replaced = loaded.put(key, loadedModel);
        if (replaced != null) {
            unload(replaced);
        }
        if (loaded.size() > capacity) {
            unload(Objects.requireNonNull(
                    loaded.remove(loaded.keySet().iterator().next())));
        }
        answer(key, loadedModel, queue.keepOneTurn(waiting));
        takeTurnSoon();
        if (key.version() == null
                && servedVersions.getOrDefault(key.model(), loadedModel.version()) != loadedModel.version()) {
            load(key, loadedModel.weights());
        }
    }

    /** Each request for a version that does not fit would otherwise restart the job. */
    private static Throwable explained(ModelLoader.ModelKey key, Throwable failure) {
        return Throwables.getRootCause(failure) instanceof OutOfMemoryError
                ? new InvalidInputException(
                        "The model '%s' does not fit the heap. Ask again, give the JVM more, or lower loaded-models."
                                .formatted(key.model()),
                        failure)
                : failure;
    }

    private void unload(ModelLoader.LoadedModel loadedModel) {
        Optional.ofNullable(loadedModel.predictor()).ifPresent(Predictor::close);
        Optional.ofNullable(loadedModel.completer()).ifPresent(generation::retire);
    }

    private void answer(ModelLoader.ModelKey key, ModelLoader.LoadedModel loadedModel, List<PendingRequest> group) {
        if (group.isEmpty()) {
            return;
        }
        beforeWork.accept(group.stream()
                .map(PendingRequest::record)
                .filter(Objects::nonNull)
                .toList());
        Stopwatch turn = Stopwatch.createStarted();
        Completer completer = loadedModel.completer();
        List<PendingRequest> toClassify = new ArrayList<>();
        List<PendingRequest> toEmbed = new ArrayList<>();
        for (PendingRequest pending : group) {
            if (pending.request().embed()) {
                toEmbed.add(pending);
            } else if (loadedModel.predictor() != null && !pending.request().asksToWrite()) {
                toClassify.add(pending);
            } else if (completer != null) {
                generation.submit(pending, completer, loadedModel.version());
            } else {
                pending.answer()
                        .completeExceptionally(new InvalidInputException(
                                "The model '%s' classifies, and cannot write. Ask one that has learned completions."
                                        .formatted(key.model())));
            }
        }
        Embeddings.answer(loadedModel, toEmbed);
        if (!toClassify.isEmpty()) {
            classify(key, loadedModel, toClassify);
        }
        queue.took(group, turn.elapsed());
    }

    private void classify(ModelLoader.ModelKey key, ModelLoader.LoadedModel loadedModel, List<PendingRequest> group) {
        List<PendingRequest> valid = new ArrayList<>();
        List<Query> queries = new ArrayList<>();
        try {
            NewLabels newLabels = loader.provisionalLabels(key, loadedModel);
            Predictor predictor =
                    Objects.requireNonNull(loadedModel.predictor()).with(newLabels);
            for (PendingRequest pending : group) {
                Query query = new Query(
                        Inputs.of(pending.request()),
                        pending.request().task(),
                        pending.request().labels());
                try {
                    if (loadedModel.version() == 0
                            && newLabels.labels().isEmpty()
                            && query.labels().isEmpty()) {
                        throw new InvalidInputException(
                                ("The model '%s' has learned nothing yet. Train a round " + "first, or give %s.")
                                        .formatted(
                                                key.model(),
                                                loadedModel.completer() == null
                                                        ? "the labels to choose among"
                                                        : "max_tokens for the backbone to write"));
                    }
                    predictor.requireAnswerable(query);
                    valid.add(pending);
                    queries.add(query);
                } catch (InvalidInputException refused) {
                    pending.answer().completeExceptionally(refused);
                }
            }
            List<Prediction> predictions = predictor.predict(
                    queries, valid.stream().mapToInt(RequestBatcher::top).max().orElse(1));
            Streams.forEachPair(
                    valid.stream(),
                    predictions.stream(),
                    (pending, prediction) -> pending.answer()
                            .complete(event(
                                    pending,
                                    prediction,
                                    loadedModel.version(),
                                    newLabels.labels().contains(prediction.label()))));
        } catch (RuntimeException | OutOfMemoryError failed) {
            group.forEach(pending -> pending.answer().completeExceptionally(failed));
        }
    }

    private static PredictionEvent event(
            PendingRequest pending, Prediction prediction, int version, boolean provisional) {
        List<PredictionEvent.Candidate> top = prediction.top().stream()
                .limit(top(pending))
                .map(score -> new PredictionEvent.Candidate(score.label(), score.confidence()))
                .toList();
        PredictionEvent event = new PredictionEvent(
                        pending.request().model(),
                        pending.id(),
                        prediction.label(),
                        prediction.confidence(),
                        top,
                        version,
                        provisional)
                .withLabels(prediction.labels());
        Double novelty = prediction.novelty();
        return novelty == null ? event : event.withNovelty(novelty, prediction.unknown());
    }

    private static int top(PendingRequest pending) {
        return Objects.requireNonNullElse(pending.request().top(), RequestEvent.DEFAULT_TOP);
    }

    @Override
    public void close() {
        loader.close();
        queue.clear();
        thread.execute(() -> loaded.values().forEach(this::unload));
        Threads.shutDown(thread);
        generation.close();
    }
}
