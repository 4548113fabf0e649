package dev.accrue.jobs.learn;

import java.time.Duration;
import java.util.UUID;

/** Limits the rounds that run at once: by their number in a subtask, and by their memory in its whole JVM. */
final class TrainingSlots implements AutoCloseable {
    /** More would only share the same cores, and each holds its samples and its own copy of the adapted weights. */
    static final int COUNT = 4;

    private static final SharedCapacity<Owner> MEMORY = new SharedCapacity<>();

    private final SharedCapacity<Owner> threads = new SharedCapacity<>();
    private final UUID subtask = UUID.randomUUID();
    private final long timeSliceMillis;

    private record Owner(UUID subtask, String model) {}

    TrainingSlots(Duration timeSlice) {
        timeSliceMillis = timeSlice.toMillis();
    }

    /** A model that gets no slot keeps its place in the queue, and must try again. With a share of 1 it runs alone. */
    boolean tryAcquire(String model, double memoryShare, long now) {
        Owner owner = new Owner(subtask, model);
        return threads.tryAcquire(owner, 1.0 / COUNT, now) && MEMORY.tryAcquire(owner, memoryShare, now);
    }

    /** Whether the model has used up its time slice and a waiting model needs its slot or its memory. */
    boolean shouldYield(String model, long now) {
        Owner owner = new Owner(subtask, model);
        long due = now - timeSliceMillis;
        return MEMORY.shouldYield(owner, due) || threads.shouldYield(owner, due);
    }

    /** Also gives up a place in the queue. */
    void release(String model) {
        Owner owner = new Owner(subtask, model);
        threads.release(owner::equals);
        MEMORY.release(owner::equals);
    }

    @Override
    public void close() {
        MEMORY.release(owner -> owner.subtask().equals(subtask));
    }
}
