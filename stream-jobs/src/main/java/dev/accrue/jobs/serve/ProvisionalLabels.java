package dev.accrue.jobs.serve;

import com.google.common.cache.Cache;
import com.google.common.cache.CacheBuilder;
import dev.accrue.events.BadEventException;
import dev.accrue.events.PreviewEvent;
import dev.accrue.events.Topic;
import dev.accrue.jobs.kafka.Incoming;
import dev.accrue.jobs.kafka.TopicReader;
import dev.accrue.jobs.kafka.Topics;
import dev.accrue.serving.ModelWeights;
import dev.accrue.serving.NewLabels;
import dev.accrue.settings.InvalidInputException;
import java.time.Duration;
import java.util.Objects;
import org.jspecify.annotations.Nullable;
import org.slf4j.LoggerFactory;

/**
 * The new labels that learners publish before their round (the fast lane). One thread follows the topic, and any thread
 * may look labels up.
 */
final class ProvisionalLabels implements AutoCloseable {
    private static final int MAX_BYTES = 64 << 20;

    private final Topics topics;
    private final TopicReader reader;
    private final Cache<Key, Labels> byWeights = CacheBuilder.newBuilder()
            .maximumWeight(MAX_BYTES)
            .weigher((Key key, Labels found) ->
                    1000 + Float.BYTES * found.labels().rows().weight().values().length)
            .build();

    private record Key(String model, String weightsSha256) {}

    /** {@code backboneSha256} is null unless the model has chosen a backbone and has no version. */
    record Labels(NewLabels labels, @Nullable String backboneSha256) {
        static final Labels NONE = new Labels(NewLabels.NONE, null);
    }

    ProvisionalLabels(Topics topics) {
        this.topics = topics;
        reader = new TopicReader(topics, Topic.PREVIEWS);
    }

    void follow() {
        reader.poll(Duration.ZERO).forEach(this::index);
    }

    /** Reads all that is there now. */
    ProvisionalLabels catchUp() {
        reader.readToEnd(this::index);
        return this;
    }

    private void index(Incoming record) {
        try {
            PreviewEvent preview = topics.decode(record, PreviewEvent.class);
            if (preview.weightsSha256().equals(PreviewEvent.ALL_WEIGHTS)) {
                byWeights.asMap().keySet().removeIf(key -> key.model().equals(preview.model()));
                return;
            }
            byWeights.put(
                    new Key(preview.model(), preview.weightsSha256()),
                    new Labels(NewLabels.fromBytes(preview.bytes()), preview.backboneSha256()));
        } catch (BadEventException | InvalidInputException foreign) {
            LoggerFactory.getLogger(ProvisionalLabels.class)
                    .warn("Skipping {}: {}", record.origin(), foreign.getMessage());
        }
    }

    Labels forWeights(String model, ModelWeights weights) {
        return Objects.requireNonNullElse(byWeights.getIfPresent(new Key(model, weights.sha256())), Labels.NONE);
    }

    @Override
    public void close() {
        reader.close();
    }
}
