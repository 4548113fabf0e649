package dev.accrue.jobs.learn;

import dev.accrue.events.Event;
import dev.accrue.events.Metric;
import dev.accrue.jobs.kafka.Incoming;
import dev.accrue.settings.InvalidInputException;
import java.util.function.BiFunction;
import java.util.function.Consumer;
import org.jspecify.annotations.Nullable;

/** How the parts of a {@link Learner} answer a command, at once and at least once. */
record Replies(Consumer<Event> output, BiFunction<@Nullable String, Long, Metric> status) {
    void send(Event event) {
        output.accept(event);
    }

    void done(@Nullable String id, long now) {
        send(status.apply(id, now));
    }

    void refuse(@Nullable String id, Incoming origin, InvalidInputException reason) {
        send(origin.rejected(id, reason));
    }

    static InvalidInputException noSuchModel(String model) {
        return new InvalidInputException(
                "There is no model '%s'. 'accrue versions' lists those that have learned.".formatted(model));
    }
}
