package dev.accrue.jobs.serve;

import com.google.common.cache.CacheBuilder;
import com.google.common.collect.Iterables;
import java.time.Duration;
import java.util.ArrayDeque;
import java.util.ArrayList;
import java.util.Deque;
import java.util.LinkedHashMap;
import java.util.List;
import java.util.Map;
import java.util.Objects;
import java.util.function.BooleanSupplier;
import org.jspecify.annotations.Nullable;

/**
 * The requests that wait for their micro-batch, in a queue for each model. The models take turns, and a micro-batch is
 * sized from the model's last ones to take about {@link #TURN}. Safe to share between threads.
 */
final class FairQueue {
    /** Long enough for the matrix products to reach their peak. */
    static final Duration TURN = Duration.ofMillis(40);

    private static final int MAX_BATCH_SIZE = 256;
    /** Work is counted in characters. This is about 512 tokens, after which most backbones cut a text. */
    private static final int MOST_WORK = 2000;

    private static final int LEAST_WORK = 20;
    /** Below this a pass hardly gets quicker, so on a starved CPU smaller turns would only lose throughput. */
    private static final double LEAST_TURN_WORK = 500;

    private static final int MOST_REMEMBERED = 10_000;

    /** In the order of their turns. */
    private final Map<String, Deque<PendingRequest>> waiting = new LinkedHashMap<>();

    private final Map<String, Double> workOfTurn = CacheBuilder.newBuilder()
            .maximumSize(MOST_REMEMBERED)
            .<String, Double>build()
            .asMap();
    private final BooleanSupplier isShared;
    private final int cores;
    private @Nullable String last;

    /** While {@code isShared} is false, no other model can be kept waiting, and a turn has no limit of time. */
    FairQueue(BooleanSupplier isShared, int cores) {
        this.cores = cores;
        this.isShared = isShared;
    }

    synchronized void add(PendingRequest pending) {
        queueOf(pending).add(pending);
    }

    /** The next model's micro-batch; empty if no request waits. */
    synchronized List<PendingRequest> take() {
        // Only now, so that it is also behind the models that were asked during its turn.
        if (last != null && waiting.containsKey(last)) {
            waiting.put(last, Objects.requireNonNull(waiting.remove(last)));
        }
        last = Iterables.getFirst(waiting.keySet(), null);
        if (last == null) {
            return List.of();
        }
        Deque<PendingRequest> own = Objects.requireNonNull(waiting.get(last));
        List<PendingRequest> microBatch = oneTurn(own);
        if (own.isEmpty()) {
            waiting.remove(last);
        }
        return microBatch;
    }

    /** Of one model's requests that were taken earlier, returns a micro-batch, and queues the others again, first. */
    synchronized List<PendingRequest> keepOneTurn(List<PendingRequest> taken) {
        Deque<PendingRequest> rest = new ArrayDeque<>(taken);
        List<PendingRequest> microBatch = oneTurn(rest);
        rest.descendingIterator().forEachRemaining(pending -> queueOf(pending).addFirst(pending));
        return microBatch;
    }

    /** Sizes the model's next turn. It at most doubles, because requests that are refused take no time. */
    synchronized void took(List<PendingRequest> microBatch, Duration time) {
        String model = microBatch.get(0).request().model();
        double work = microBatch.stream().mapToInt(FairQueue::work).sum();
        double fitting = work * TURN.toNanos() / Math.max(1, time.toNanos());
        double before = workOfTurn.getOrDefault(model, LEAST_TURN_WORK);
        double next = time.compareTo(TURN) > 0 ? fitting : Math.max(before, Math.min(2 * work, fitting));
        workOfTurn.put(model, Math.max(LEAST_TURN_WORK, next));
    }

    synchronized boolean isEmpty() {
        return waiting.isEmpty();
    }

    synchronized void clear() {
        waiting.clear();
    }

    private Deque<PendingRequest> queueOf(PendingRequest pending) {
        return waiting.computeIfAbsent(pending.request().model(), unused -> new ArrayDeque<>());
    }

    private List<PendingRequest> oneTurn(Deque<PendingRequest> own) {
        List<PendingRequest> microBatch = new ArrayList<>();
        if (own.isEmpty()) {
            return microBatch;
        }
        PendingRequest first = own.remove();
        microBatch.add(first);
        double room = isShared.getAsBoolean()
                ? workOfTurn.getOrDefault(first.request().model(), LEAST_TURN_WORK) - work(first)
                : Double.POSITIVE_INFINITY;
        while (!first.alone() && !own.isEmpty() && !own.element().alone() && microBatch.size() < MAX_BATCH_SIZE) {
            room -= work(own.element());
            // One input runs on one core, so a request for each core makes a turn no longer.
            if (room < 0 && microBatch.size() >= cores) {
                break;
            }
            microBatch.add(own.remove());
        }
        return microBatch;
    }

    private static int work(PendingRequest pending) {
        String text = pending.request().text();
        return text == null ? MOST_WORK : Math.min(MOST_WORK, LEAST_WORK + text.length());
    }
}
