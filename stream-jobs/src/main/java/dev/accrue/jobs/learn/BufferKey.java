package dev.accrue.jobs.learn;

import com.fasterxml.jackson.annotation.JsonProperty;
import dev.accrue.events.Event;
import java.util.Objects;
import org.jspecify.annotations.Nullable;

/**
 * What samples are buffered under and a close names: a sample group (the event field {@code batch}) if one is given,
 * and otherwise a task.
 */
record BufferKey(@JsonProperty("batch") boolean group, String name) {
    static BufferKey of(@Nullable String task, @Nullable String group) {
        return group == null
                ? new BufferKey(false, Objects.requireNonNullElse(task, Event.DEFAULT))
                : new BufferKey(true, group);
    }

    @Nullable
    String groupName() {
        return group ? name : null;
    }

    @Override
    public String toString() {
        return (group ? "batch '" : "task '") + name + "'";
    }
}
