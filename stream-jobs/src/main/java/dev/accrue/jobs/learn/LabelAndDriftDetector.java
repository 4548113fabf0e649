package dev.accrue.jobs.learn;

import com.google.common.collect.EvictingQueue;
import com.google.common.collect.Lists;
import com.google.common.util.concurrent.Futures;
import dev.accrue.events.Event;
import dev.accrue.events.PreviewEvent;
import dev.accrue.events.SampleEvent;
import dev.accrue.events.VersionEvent;
import dev.accrue.jobs.Inputs;
import dev.accrue.jobs.settings.JobSettings;
import dev.accrue.learner.Adwin;
import dev.accrue.learner.Sample;
import dev.accrue.serving.ModelWeights;
import dev.accrue.serving.NewLabels;
import java.util.LinkedHashMap;
import java.util.List;
import java.util.Map;
import java.util.Objects;
import java.util.Optional;
import java.util.Queue;
import java.util.Set;
import java.util.concurrent.Future;
import java.util.function.Consumer;
import java.util.function.Supplier;
import java.util.stream.Collectors;
import java.util.stream.Stream;
import org.jspecify.annotations.Nullable;

/**
 * Checks one model's waiting samples before their round, for new labels to serve provisionally and for concept drift.
 * Its results never enter the learner's state, so nothing here is checkpointed.
 */
final class LabelAndDriftDetector {
    /** The newest waiting samples that are searched for new labels. */
    private static final int MAX_SEARCHED = 4000;

    private static final int MAX_LABELS = 64;
    private static final int MAX_PER_LABEL = 16;

    /** Samples scored in one check. A faster stream is subsampled. */
    private static final int MAX_SCORED = 256;

    /** Lets the rest of a burst arrive, and bounds the work on a steady stream. */
    private static final long CHECK_INTERVAL_MILLIS = 600;

    private final String model;
    private final JobSettings settings;
    private final VersionHistory history;
    private final ModelBackbone backbone;
    private final RoundScheduler scheduler;
    private final PreviewExecutor previews;
    private final Adwin errors = new Adwin();
    private final Queue<SampleEvent> unscored = EvictingQueue.create(MAX_SCORED);
    private Set<String> knownLabels = Set.of();

    /** The weights and the samples of the last preview. */
    private List<String> lastPreview = List.of();

    private boolean hasVersion;
    private boolean mayHaveChanged = true;
    private long due = Long.MAX_VALUE;
    private @Nullable Future<Result> check;

    private record Result(@Nullable PreviewEvent preview, List<Boolean> errors) {}

    LabelAndDriftDetector(
            String model,
            JobSettings settings,
            VersionHistory history,
            ModelBackbone backbone,
            RoundScheduler scheduler,
            PreviewExecutor previews) {
        this.model = model;
        this.settings = settings;
        this.history = history;
        this.backbone = backbone;
        this.scheduler = scheduler;
        this.previews = previews;
        reset(false);
    }

    /** Call after each step. After a rollback or a change of backbone, an old preview may still be served. */
    void reset(boolean stale) {
        VersionEvent served = history.served();
        hasVersion = served != null;
        knownLabels = served == null ? Set.of() : Set.copyOf(served.labels());
        lastPreview = stale ? List.of(weights(), "stale") : lastPreview;
        mayHaveChanged = true;
    }

    void observe(SampleEvent sample) {
        if (sample.batch() == null && sample.split() == SampleEvent.Split.TRAIN) {
            mayHaveChanged |= sample.label() != null && !knownLabels.contains(sample.label());
            if (settings.triggers().drift() && settings.triggers().isStream(sample.task()) && hasVersion) {
                unscored.add(sample);
            }
        }
    }

    boolean isBusy() {
        return check != null || mayHaveChanged || !unscored.isEmpty();
    }

    /** Never blocks. Returns whether it has detected concept drift. */
    boolean tick(long now, Supplier<Map<String, String>> defaults, Consumer<Event> out) {
        if (check != null && check.isDone()) {
            Result found = Objects.requireNonNull(Futures.getUnchecked(check));
            check = null;
            Optional.ofNullable(found.preview()).ifPresent(out);
            return !found.errors().isEmpty() && errors.add(found.errors());
        }
        if (check == null && isBusy()) {
            due = Math.min(due, now + CHECK_INTERVAL_MILLIS);
            if (now >= due) {
                due = Long.MAX_VALUE;
                startCheck(now, defaults.get());
            }
        }
        return false;
    }

    private void startCheck(long now, Map<String, String> defaults) {
        String weights = weights();
        List<SampleEvent> fresh = mayHaveChanged ? ofNewLabels() : List.of();
        List<String> wanted = fresh.isEmpty()
                ? List.of()
                : Stream.concat(Stream.of(weights), fresh.stream().map(SampleEvent::fingerprint))
                        .toList();
        // A preview of other weights needs no withdrawal: it is used only while those weights are served.
        boolean changes =
                mayHaveChanged && !wanted.equals(lastPreview) && (!fresh.isEmpty() || lastPreview.contains(weights));
        lastPreview = mayHaveChanged ? wanted : lastPreview;
        mayHaveChanged = false;
        List<Sample> scored = unscored.stream().map(Inputs::sample).toList();
        unscored.clear();
        if (changes || !scored.isEmpty()) {
            VersionEvent served = history.served();
            String chosen = backbone.chosenSha256();
            check = previews.use(
                    model + weights + chosen + (served == null ? defaults : served.version()),
                    backbone.later(),
                    history::state,
                    served == null ? defaults : served.settings(),
                    preview -> {
                        NewLabels labels = changes ? preview.newLabels(Lists.transform(fresh, Inputs::sample)) : null;
                        return new Result(
                                labels == null
                                        ? null
                                        : new PreviewEvent(
                                                model, weights, labels.labels(), labels.toBytes(), now, chosen),
                                preview.errors(scored));
                    },
                    new Result(null, List.of()));
        }
    }

    private List<SampleEvent> ofNewLabels() {
        if (settings.fastSamples() == 0) {
            return List.of();
        }
        Map<String, List<SampleEvent>> byLabel = scheduler.newestWaiting(MAX_SEARCHED).stream()
                .filter(sample -> sample.label() != null
                        && sample.split() == SampleEvent.Split.TRAIN
                        && !knownLabels.contains(sample.label()))
                .collect(Collectors.groupingBy(SampleEvent::target, LinkedHashMap::new, Collectors.toList()));
        List<List<SampleEvent>> enough = byLabel.values().stream()
                .filter(own -> own.size() >= settings.fastSamples())
                .toList();
        return enough.stream()
                .skip(Math.max(0, enough.size() - MAX_LABELS))
                .flatMap(own -> own.stream().limit(MAX_PER_LABEL))
                .toList();
    }

    private String weights() {
        VersionEvent served = history.served();
        return served == null ? ModelWeights.empty().sha256() : served.weightsSha256();
    }
}
