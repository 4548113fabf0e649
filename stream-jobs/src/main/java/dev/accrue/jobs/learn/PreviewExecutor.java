package dev.accrue.jobs.learn;

import com.google.common.cache.Cache;
import com.google.common.cache.CacheBuilder;
import com.google.common.hash.Hashing;
import com.google.common.util.concurrent.Futures;
import dev.accrue.backbone.Backbone;
import dev.accrue.jobs.Threads;
import dev.accrue.jobs.kafka.CrashLog;
import dev.accrue.learner.LearnerState;
import dev.accrue.learner.Preview;
import dev.accrue.learner.Recipe;
import java.time.Duration;
import java.util.List;
import java.util.Map;
import java.util.Objects;
import java.util.concurrent.ExecutorService;
import java.util.concurrent.Executors;
import java.util.concurrent.Future;
import java.util.function.Function;
import java.util.function.Supplier;
import org.jspecify.annotations.Nullable;
import org.slf4j.LoggerFactory;

/** The thread that runs a subtask's checks for new labels and concept drift, and a cache of the models they use. */
final class PreviewExecutor implements AutoCloseable {
    private static final int MAX_CACHED = 4;

    private final ExecutorService thread = Executors.newSingleThreadExecutor(Threads.named("preview"));

    /** Only the operator's thread touches it, and whatever touches a preview runs in the order of asking. */
    private final Cache<String, LazyPreview> cached = CacheBuilder.newBuilder()
            .concurrencyLevel(1)
            .maximumSize(MAX_CACHED)
            .expireAfterAccess(Duration.ofMinutes(1))
            .<String, LazyPreview>removalListener(
                    removed -> thread.execute(Objects.requireNonNull(removed.getValue())::close))
            .build();

    private final CrashLog crashes;

    PreviewExecutor(CrashLog crashes) {
        this.crashes = crashes;
    }

    private static final class LazyPreview {
        private final Supplier<Backbone> backbone;
        private final Map<String, String> settings;
        private byte @Nullable [] state;
        private @Nullable Preview preview;

        LazyPreview(Supplier<Backbone> backbone, byte @Nullable [] state, Map<String, String> settings) {
            this.backbone = backbone;
            this.state = state;
            this.settings = settings;
        }

        Preview open() {
            if (preview == null) {
                preview = new Preview(
                        backbone.get(),
                        state == null ? LearnerState.empty() : LearnerState.fromBytes(state),
                        Recipe.of(settings));
                state = null;
            }
            return preview;
        }

        void close() {
            if (preview != null) {
                preview.close();
            }
        }
    }

    /**
     * Runs {@code work} on the model that {@code key} identifies. A failure is logged and gives {@code fallback}, as
     * does a model whose checks keep killing the JVM. Its round will then meet the same samples, and be set aside.
     */
    <R> Future<R> use(
            String key,
            Supplier<Backbone> backbone,
            Supplier<byte @Nullable []> state,
            Map<String, String> settings,
            Function<Preview, R> work,
            R fallback) {
        List<String> name = List.of("preview " + Hashing.murmur3_128().hashUnencodedChars(key));
        if (crashes.count(name.get(0)) >= CrashLog.LIMIT) {
            return Futures.immediateFuture(fallback);
        }
        LazyPreview model =
                cached.asMap().computeIfAbsent(key, absent -> new LazyPreview(backbone, state.get(), settings));
        return thread.submit(() -> {
            crashes.beginAfterDeath(name);
            try {
                return work.apply(model.open());
            } catch (RuntimeException | OutOfMemoryError failed) {
                LoggerFactory.getLogger(PreviewExecutor.class)
                        .warn("The check for new labels and concept drift failed", failed);
                return fallback;
            } finally {
                crashes.passed(name);
            }
        });
    }

    @Override
    public void close() {
        cached.invalidateAll();
        Threads.shutDown(thread);
    }
}
