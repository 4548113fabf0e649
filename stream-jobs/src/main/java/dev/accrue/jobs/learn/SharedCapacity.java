package dev.accrue.jobs.learn;

import java.util.LinkedHashMap;
import java.util.Map;
import java.util.function.Predicate;

/** Hands out shares of something, first come first served. Safe to share between threads. */
final class SharedCapacity<K> {
    private final Map<K, Double> waiting = new LinkedHashMap<>();
    /** In the order of starting. */
    private final Map<K, Held> running = new LinkedHashMap<>();

    private record Held(double share, long since) {}

    /** One that does not get its share, of at most 1, keeps its place in the queue and must try again. */
    synchronized boolean tryAcquire(K owner, double share, long now) {
        if (running.containsKey(owner)) {
            return true;
        }
        waiting.put(owner, share);
        double before = waiting.entrySet().stream()
                .takeWhile(other -> !other.getKey().equals(owner))
                .mapToDouble(Map.Entry::getValue)
                .sum();
        if (used() + before + share > 1) {
            return false;
        }
        waiting.remove(owner);
        running.put(owner, new Held(share, now));
        return true;
    }

    /** Whether the owner has had its share since {@code due} or longer, and is among the first that must make room. */
    synchronized boolean shouldYield(K owner, long due) {
        double lacking =
                used() + waiting.values().stream().mapToDouble(share -> share).sum() - 1;
        for (Map.Entry<K, Held> held : running.entrySet()) {
            if (held.getKey().equals(owner)) {
                return lacking > 0 && held.getValue().since() <= due;
            }
            lacking -= held.getValue().share();
        }
        return false;
    }

    /** Those owners give up their shares, and their places in the queue. */
    synchronized void release(Predicate<K> owners) {
        waiting.keySet().removeIf(owners);
        running.keySet().removeIf(owners);
    }

    private double used() {
        return running.values().stream().mapToDouble(Held::share).sum();
    }
}
