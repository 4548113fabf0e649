package dev.accrue.jobs.settings;

import dev.accrue.settings.Setting;
import dev.accrue.settings.Settings;
import java.io.Serializable;
import java.time.Duration;
import java.util.List;

/**
 * What keeps one model from taking all of a task manager.
 *
 * @param roundHeapBytes 0 for a share of the heap
 * @param roundNativeBytes 0 for a share of the machine's memory
 * @param waitingRequests 0 for no limit
 */
public record LoadLimits(Duration roundTime, long roundHeapBytes, long roundNativeBytes, int waitingRequests)
        implements Serializable {
    private static final Setting<Double> ROUND_TIME = Setting.decimal(
            "max-round-seconds",
            21_600,
            0.01,
            1e9,
            "A round that has run this long, or that is sure to, is set aside.");
    private static final Setting<Integer> ROUND_HEAP = Setting.integer(
            "round-heap-megabytes",
            0,
            0,
            100_000_000,
            "The heap that the rounds of one JVM may use together; 0 is three quarters of what it has beyond 256 MB.");
    private static final Setting<Integer> ROUND_NATIVE = Setting.integer(
            "round-native-megabytes",
            0,
            0,
            100_000_000,
            "The native memory that the rounds of one JVM may use together; 0 is three quarters of what the machine "
                    + "or container has beside the heap.");
    private static final Setting<Integer> WAITING_REQUESTS = Setting.integer(
            "waiting-requests",
            4096,
            0,
            100_000,
            "The most requests for one model that wait in a serving subtask. Further ones are rejected, unless the "
                    + "stack has only one model; 0 rejects none.");

    static final List<Setting<?>> ALL = List.of(ROUND_TIME, ROUND_HEAP, ROUND_NATIVE, WAITING_REQUESTS);

    static LoadLimits of(Settings values) {
        return new LoadLimits(
                Durations.ofSeconds(values.get(ROUND_TIME)),
                (long) values.get(ROUND_HEAP) << 20,
                (long) values.get(ROUND_NATIVE) << 20,
                values.get(WAITING_REQUESTS));
    }
}
