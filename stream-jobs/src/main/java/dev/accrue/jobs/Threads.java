package dev.accrue.jobs;

import com.google.common.util.concurrent.Futures;
import com.google.common.util.concurrent.ThreadFactoryBuilder;
import com.google.common.util.concurrent.Uninterruptibles;
import com.google.errorprone.annotations.CanIgnoreReturnValue;
import java.time.Duration;
import java.util.concurrent.ExecutorService;
import java.util.concurrent.Future;
import java.util.concurrent.ThreadFactory;

/** The threads that operators keep beside Flink's own. */
public final class Threads {
    private static final Duration TIMEOUT = Duration.ofSeconds(10);

    private Threads() {}

    public static ThreadFactory named(String name) {
        return new ThreadFactoryBuilder()
                .setNameFormat("accrue-" + name + "-%d")
                .setDaemon(true)
                .build();
    }

    /** Throws the failure that ended a task which was meant to run until its executor is shut down. */
    public static void requireRunning(Future<?> task) {
        if (task.isDone()) {
            Futures.getUnchecked(task);
        }
    }

    /** Lets the executor finish what it has been given. Returns whether it did so in time. */
    @CanIgnoreReturnValue
    public static boolean shutDown(ExecutorService executor) {
        executor.shutdown();
        return Uninterruptibles.awaitTerminationUninterruptibly(executor, TIMEOUT);
    }
}
