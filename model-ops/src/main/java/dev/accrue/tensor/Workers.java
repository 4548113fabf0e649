package dev.accrue.tensor;

import com.google.common.base.Throwables;
import com.google.common.primitives.Ints;
import com.google.common.util.concurrent.ThreadFactoryBuilder;
import com.google.common.util.concurrent.Uninterruptibles;
import java.util.ArrayDeque;
import java.util.ArrayList;
import java.util.Deque;
import java.util.List;
import java.util.concurrent.ExecutionException;
import java.util.concurrent.Future;
import java.util.concurrent.LinkedBlockingQueue;
import java.util.concurrent.ThreadPoolExecutor;
import java.util.concurrent.TimeUnit;
import java.util.function.BooleanSupplier;
import java.util.function.Consumer;
import java.util.function.Function;

/**
 * The compute threads of this JVM, shared by all its models. Work is cut into pieces whose size does not depend on
 * the number of threads, each piece runs on one thread, and results are combined in order. So the thread count changes
 * the speed and never a result. A piece must not itself hand out work.
 */
public enum Workers {
    LEARNING("accrue-learn-%d", Integer.MAX_VALUE),
    /** Has priority: learning pauses while it would take a core from serving. */
    SERVING("accrue-serve-%d", Integer.MAX_VALUE),
    /** As serving, but with threads of its own, so that no classifier queues behind a language model. */
    WRITING("accrue-write-%d", Integer.MAX_VALUE),
    /**
     * One thread for a language model that has the idle cores to itself. OpenMP keeps a team for each thread that has
     * used one, and with more members than cores they sleep between kernels, which costs more than a small kernel.
     */
    WRITING_ALONE("accrue-write-alone-%d", 1);

    private static final int MOST_THREADS_A_STEP = 8;

    // Counts the container's CPU quota.
    private static final Cores CORES = new Cores(Runtime.getRuntime().availableProcessors());
    private static final ThreadLocal<Boolean> IS_LEARNING = ThreadLocal.withInitial(() -> false);

    @SuppressWarnings("ImmutableEnumChecker") // The pool is the point of each constant.
    private final ThreadPoolExecutor pool;

    private final int mostThreads;

    Workers(String threadNames, int mostThreads) {
        this.mostThreads = mostThreads;
        int threads = Math.min(mostThreads, Runtime.getRuntime().availableProcessors());
        pool = new ThreadPoolExecutor(
                threads,
                threads,
                0,
                TimeUnit.SECONDS,
                new LinkedBlockingQueue<>(),
                new ThreadFactoryBuilder()
                        .setNameFormat(threadNames)
                        .setThreadFactory(work -> {
                            // On a cluster these threads outlive the job that starts them, and its class loader.
                            Thread thread = new Thread(work);
                            thread.setContextClassLoader(Workers.class.getClassLoader());
                            return thread;
                        })
                        .setDaemon(true)
                        .build());
    }

    /** Sets how many cores learning and serving may use together. */
    public static synchronized void setThreads(int threads) {
        if (threads < 1) {
            throw new IllegalArgumentException("threads must be at least 1, but was " + threads);
        }
        CORES.resize(threads);
        for (Workers workers : values()) {
            // The core size may never exceed the maximum, whichever way they move.
            int size = Math.min(workers.mostThreads, threads);
            workers.pool.setMaximumPoolSize(Math.max(size, workers.pool.getMaximumPoolSize()));
            workers.pool.setCorePoolSize(size);
            workers.pool.setMaximumPoolSize(size);
        }
    }

    public static int threads() {
        return CORES.count();
    }

    /**
     * Runs a step of each of several language models. A step is too short to be cut into pieces, so its kernels share
     * the cores that are idle. That may change a result's last bits, and so is not for a round.
     */
    public static void write(List<Runnable> steps) {
        int share = Ints.constrainToRange(CORES.idle() / Math.max(1, steps.size()), 1, MOST_THREADS_A_STEP);
        (steps.size() == 1 && share > 1 ? WRITING_ALONE : WRITING).map(steps, step -> {
            Torch.useThreads(share);
            step.run();
            return true;
        });
    }

    /** The results of {@code work} on every piece, in order. Each piece runs in a {@link Scope} of its own. */
    public <P, R> List<R> map(List<P> pieces, Function<P, R> work) {
        List<R> results = new ArrayList<>();
        run(pieces, work, results::add, () -> true, pieces.size());
        return results;
    }

    /**
     * Works through a prefix of {@code pieces}, at least one, and starts no more once {@code more} says no.
     *
     * @param consumer gets the results in order, on the calling thread
     * @return how many pieces were done
     */
    public <P, R> int stream(List<P> pieces, Function<P, R> work, Consumer<R> consumer, BooleanSupplier more) {
        return run(pieces, work, consumer, more, threads() + 1);
    }

    private <P, R> int run(
            List<P> pieces, Function<P, R> work, Consumer<R> consumer, BooleanSupplier more, int window) {
        Deque<Future<R>> pending = new ArrayDeque<>();
        int started = 0;
        try {
            do {
                while (started < pieces.size() && pending.size() < window && (started == 0 || more.getAsBoolean())) {
                    P piece = pieces.get(started++);
                    pending.add(pool.submit(() -> onCore(piece, work)));
                }
                if (!pending.isEmpty()) {
                    consumer.accept(Uninterruptibles.getUninterruptibly(pending.remove()));
                }
            } while (!pending.isEmpty() || (started < pieces.size() && more.getAsBoolean()));
            return started;
        } catch (ExecutionException failed) {
            Throwable cause = failed.getCause() == null ? failed : failed.getCause();
            Throwables.throwIfUnchecked(cause);
            throw new IllegalStateException(cause);
        } finally {
            // Neither a failure nor an interrupt may let the caller free arrays that a piece still reads.
            pending.forEach(Workers::outlast);
        }
    }

    private <P, R> R onCore(P piece, Function<P, R> work) {
        IS_LEARNING.set(this == LEARNING);
        CORES.enter(this != LEARNING);
        try {
            return Scope.get(() -> work.apply(piece));
        } finally {
            CORES.leave(this != LEARNING);
        }
    }

    private static boolean outlast(Future<?> piece) {
        try {
            Uninterruptibles.getUninterruptibly(piece);
            return true;
        } catch (ExecutionException secondFailure) {
            return false;
        }
    }

    /** A point at which a learning thread can pause for serving. */
    static void giveWay() {
        if (IS_LEARNING.get()) {
            CORES.giveWay();
        }
    }
}
