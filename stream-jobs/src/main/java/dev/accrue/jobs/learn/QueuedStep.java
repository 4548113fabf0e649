package dev.accrue.jobs.learn;

import com.fasterxml.jackson.annotation.JsonInclude;
import com.fasterxml.jackson.annotation.JsonProperty;
import dev.accrue.jobs.Store;
import dev.accrue.jobs.kafka.Incoming;
import dev.accrue.learner.LabelEdit;
import java.util.Map;
import org.jspecify.annotations.Nullable;

/**
 * A step that is ready to run: a round or, with {@code restore}, a rollback, a promote, an erase or a backup.
 *
 * @param recipe every setting, so that a restart with other defaults cannot change it
 * @param edit of the labels, in a round with no samples. Its recipe is empty until it starts.
 */
record QueuedStep(
        @JsonProperty("target") BufferKey key,
        SampleBuffer.Range samples,
        Cause cause,
        Map<String, String> recipe,
        ExpertOffers.@Nullable Pending offer,
        @Nullable Restore restore,
        @JsonInclude(JsonInclude.Include.NON_NULL) @Nullable LabelEdit edit) {
    QueuedStep(
            BufferKey key,
            SampleBuffer.Range samples,
            Cause cause,
            Map<String, String> recipe,
            ExpertOffers.@Nullable Pending offer,
            @Nullable Restore restore) {
        this(key, samples, cause, recipe, offer, restore, null);
    }

    /** What triggered the step. */
    enum Cause {
        CLOSE,
        BUFFER,
        COUNT,
        TIME,
        DRIFT
    }

    /**
     * A step on the kept versions that is no round, and the record that asked for it.
     *
     * @param backup set for a backup
     * @param erasures set for an erase: how many of the model's {@link Erasures} came before it
     */
    record Restore(
            int version,
            boolean promotes,
            @Nullable String id,
            Incoming origin,

            @JsonInclude(JsonInclude.Include.NON_NULL) @Nullable
            Boolean backup,

            @JsonInclude(JsonInclude.Include.NON_NULL) @Nullable
            Long erasures) {
        Restore(int version, boolean promotes, @Nullable String id, Incoming origin) {
            this(version, promotes, id, origin, null, null);
        }
    }

    /** Whether more samples of its task or sample group are known to follow. */
    boolean partial() {
        return cause == Cause.BUFFER;
    }

    /** Whether both are parts of one sample group, and this is the earlier. */
    boolean precedes(QueuedStep other) {
        return key.group()
                && key.equals(other.key())
                && samples.buffer() == other.samples().buffer()
                && samples.first() < other.samples().first();
    }

    /** Removes its samples and its expert. */
    void delete(Store store) {
        samples.delete(store);
        if (offer != null) {
            offer.delete(store);
        }
    }

    QueuedStep withSamples(SampleBuffer.Range others) {
        return new QueuedStep(key, others, cause, recipe, offer, restore, edit);
    }

    QueuedStep withRecipe(Map<String, String> settings) {
        return new QueuedStep(key, samples, cause, settings, offer, restore, edit);
    }
}
