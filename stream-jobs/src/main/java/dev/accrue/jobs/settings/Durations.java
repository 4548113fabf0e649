package dev.accrue.jobs.settings;

import java.time.Duration;

/** Converts the settings that are given in seconds. */
final class Durations {
    private Durations() {}

    /** Rounded to milliseconds. */
    static Duration ofSeconds(double seconds) {
        return Duration.ofMillis(Math.round(seconds * 1000));
    }
}
