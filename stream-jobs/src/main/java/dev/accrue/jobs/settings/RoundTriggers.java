package dev.accrue.jobs.settings;

import dev.accrue.events.Event;
import dev.accrue.settings.Setting;
import dev.accrue.settings.Settings;
import dev.accrue.settings.Switch;
import java.io.Serializable;
import java.time.Duration;
import java.util.List;

/**
 * The conditions under which samples start a round without a close.
 *
 * @param includesNamedTasks whether those of named tasks are a stream too, and not only those that name none
 * @param openTimeout how long samples that are no stream wait for their close
 */
public record RoundTriggers(boolean includesNamedTasks, int samples, Duration age, boolean drift, Duration openTimeout)
        implements Serializable {
    private static final Setting<Scope> STREAMS = Setting.choice(
            "streams",
            Scope.UNNAMED,
            "Which samples start rounds automatically, by count, time and drift: those that name no"
                    + " task, or all.");
    private static final Setting<Integer> SAMPLES = Setting.integer(
            "round-samples",
            1000,
            1,
            10_000_000,
            "A stream's round starts once this many training samples are buffered.");
    private static final Setting<Double> AGE = Setting.decimal(
            "round-seconds", 30, 0.01, 1e9, "A stream's round starts once its oldest sample has waited this long.");
    private static final Setting<Switch> DRIFT = Setting.choice(
            "round-drift", Switch.ON, "Starts a round early when the model's error on a stream's new samples rises.");
    private static final Setting<Double> OPEN = Setting.decimal(
            "open-seconds",
            600,
            0.01,
            1e9,
            "A task that is not a stream starts a round without a close once its oldest sample has"
                    + " waited this long.");

    static final List<Setting<?>> ALL = List.of(STREAMS, SAMPLES, AGE, DRIFT, OPEN);

    private enum Scope {
        UNNAMED,
        ALL
    }

    static RoundTriggers of(Settings values) {
        return new RoundTriggers(
                values.get(STREAMS) == Scope.ALL,
                values.get(SAMPLES),
                Durations.ofSeconds(values.get(AGE)),
                values.get(DRIFT) == Switch.ON,
                Durations.ofSeconds(values.get(OPEN)));
    }

    public boolean isStream(String task) {
        return includesNamedTasks || task.equals(Event.DEFAULT);
    }
}
