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
import org.slf4j.LoggerFactory;

/** The labels that learners offer ahead of their rounds. One thread follows the topic, and any may ask. */
final class FastLane implements AutoCloseable {
    private static final int MOST_BYTES = 64 << 20;

    private final Topics topics;
    private final TopicReader reader;
    private final Cache<Key, NewLabels> offered = CacheBuilder.newBuilder()
            .maximumWeight(MOST_BYTES)
            .weigher((Key key, NewLabels labels) ->
                    1000 + Float.BYTES * labels.rows().weight().values().length)
            .build();

    private record Key(String model, String weightsSha256) {}

    FastLane(Topics topics) {
        this.topics = topics;
        reader = new TopicReader(topics, Topic.PREVIEWS);
    }

    void follow() {
        reader.poll(Duration.ZERO).forEach(this::take);
    }

    /** Reads all that is there now. */
    FastLane catchUp() {
        reader.readToEnd(this::take);
        return this;
    }

    private void take(Incoming record) {
        try {
            PreviewEvent preview = topics.decode(record, PreviewEvent.class);
            offered.put(new Key(preview.model(), preview.weightsSha256()), NewLabels.fromBytes(preview.bytes()));
        } catch (BadEventException | InvalidInputException foreign) {
            LoggerFactory.getLogger(FastLane.class).warn("Skipping {}: {}", record.origin(), foreign.getMessage());
        }
    }

    NewLabels beside(String model, ModelWeights weights) {
        return Objects.requireNonNullElse(offered.getIfPresent(new Key(model, weights.sha256())), NewLabels.NONE);
    }

    @Override
    public void close() {
        reader.close();
    }
}
