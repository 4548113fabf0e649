package dev.accrue.jobs.monitor;

import com.google.common.base.Stopwatch;
import com.google.common.base.Ticker;
import com.google.common.collect.LinkedHashMultiset;
import com.google.common.collect.Multiset;
import dev.accrue.jobs.serve.OpenRequests;
import io.javalin.http.TooManyRequestsResponse;
import java.time.Duration;
import java.util.HashMap;
import java.util.Map;
import java.util.Objects;

/**
 * The HTTP calls that wait for each model's answers. A call may have many requests, and counts once. Safe to share
 * between threads.
 */
final class OpenCalls {
    /** Behind that many, of which one has waited that long, another would most likely time out. */
    private static final int QUEUE = 32;

    private static final Duration LATE = Duration.ofSeconds(10);

    private final int mostOfModel;
    /** By model, oldest first, each with its number of open requests. */
    private final Map<String, Multiset<Call>> open = new HashMap<>();

    /** Equal only to itself. */
    static final class Call {
        private final Stopwatch waited;

        Call(Ticker ticker) {
            waited = Stopwatch.createStarted(ticker);
        }

        Call() {
            this(Ticker.systemTicker());
        }
    }

    /** One model may have half of the monitor's calls, so that the others still get in. */
    OpenCalls(int mostOfAll) {
        mostOfModel = Math.max(1, mostOfAll / 2);
    }

    /** @throws TooManyRequestsResponse if the call is new, and its model has no room for it */
    synchronized void add(String model, Call call) {
        Multiset<Call> calls = open.computeIfAbsent(model, unused -> LinkedHashMultiset.create());
        int count = calls.elementSet().size();
        boolean isLate =
                count >= QUEUE && calls.iterator().next().waited.elapsed().compareTo(LATE) > 0;
        if (!calls.contains(call) && (count >= mostOfModel || isLate)) {
            throw new TooManyRequestsResponse("%s: %d calls wait for the model '%s'. Try again later, or %s."
                    .formatted(
                            OpenRequests.BUSY, count, model, isLate ? "add serving subtasks" : "raise --max-requests"));
        }
        calls.add(call);
    }

    synchronized void remove(String model, Call call) {
        Multiset<Call> calls = Objects.requireNonNull(open.get(model));
        if (calls.remove(call) && calls.isEmpty()) {
            open.remove(model);
        }
    }
}
