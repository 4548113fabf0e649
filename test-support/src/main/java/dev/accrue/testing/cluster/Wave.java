package dev.accrue.testing.cluster;

import com.google.common.collect.Lists;
import dev.accrue.jobs.Threads;
import java.time.Duration;
import java.util.ArrayList;
import java.util.List;
import java.util.Random;
import java.util.concurrent.Callable;
import java.util.concurrent.ExecutorService;
import java.util.concurrent.Executors;
import java.util.concurrent.Future;
import java.util.function.Function;

/** Faults that strike together, during one round. */
public record Wave(List<Fault> faults) {
    private static final int LARGEST = 13;

    /** So that some faults begin before the samples are sent, and some after. */
    private static final Duration BEFORE_SAMPLES = Duration.ofSeconds(2);

    /** The faults in their order, except that one which conflicts with another of its wave waits for a later one. */
    public static List<Wave> group(List<Fault> faults, Random random) {
        List<Wave> waves = new ArrayList<>();
        for (List<Fault> left = new ArrayList<>(faults); !left.isEmpty(); ) {
            int size = random.nextInt(2, LARGEST + 1);
            List<Fault> taken = new ArrayList<>();
            left.removeIf(
                    fault -> taken.size() < size && taken.stream().noneMatch(fault::conflictsWith) && taken.add(fault));
            waves.add(new Wave(taken));
        }
        return waves;
    }

    /** Returns once all have ended, and {@code teach} has sent the round's samples. */
    public void inject(Cluster cluster, Runnable teach) throws Exception {
        List<Node> brokers = cluster.broker.leaderFirst();
        Function<Fault, List<Node>> nodes = fault -> Lists.transform(fault.parts(), part -> switch (part) {
            case LEADER, FOLLOWER_1, FOLLOWER_2 -> brokers.get(part.ordinal());
            case JOB_MANAGER -> cluster.jobManager;
            case TASK_MANAGER_1 -> cluster.taskManagers.get(0);
            case TASK_MANAGER_2 -> cluster.taskManagers.get(1);
        });
        List<Callable<Void>> work = new ArrayList<>();
        faults.forEach(fault -> work.add(() -> {
            fault.inject(cluster, nodes.apply(fault));
            return null;
        }));
        List<Node> beforeCommit = faults.stream()
                .filter(fault -> fault.kind().awaitsCommit())
                .flatMap(fault -> nodes.apply(fault).stream())
                .toList();
        if (beforeCommit.isEmpty()) {
            work.add(() -> {
                Thread.sleep(BEFORE_SAMPLES.toMillis());
                teach.run();
                return null;
            });
        } else {
            CommitBlockingProxy.atNextCommit(cluster.folder, teach, () -> beforeCommit.forEach(Node::close));
        }
        ExecutorService threads = Executors.newCachedThreadPool(Threads.named("fault"));
        try {
            for (Future<Void> ended : threads.invokeAll(work)) {
                ended.get();
            }
        } finally {
            threads.shutdownNow();
        }
    }
}
