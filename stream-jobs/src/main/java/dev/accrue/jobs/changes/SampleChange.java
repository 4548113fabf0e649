package dev.accrue.jobs.changes;

import dev.accrue.events.SampleEvent;
import org.jspecify.annotations.Nullable;

/** What a record on a topic does to a model's waiting samples. */
public sealed interface SampleChange {
    String model();

    /** Adds the sample. One that {@code moves} may have waited under another task or split. */
    record Put(SampleEvent sample, boolean moves) implements SampleChange {
        @Override
        public String model() {
            return sample.model();
        }
    }

    /** Removes the sample with that id. The task is null where the record does not say. */
    record Remove(String model, @Nullable String task, String id) implements SampleChange {}
}
