package dev.accrue.testing.cluster;

import java.time.Duration;
import java.util.List;
import java.util.Random;

/** The faults that can be injected into a {@link Cluster} while it learns. Each restarts whatever it has killed. */
public enum Fault {
    TASK_MANAGER(Component.TASK_MANAGER, Moment.RANDOM),
    JOB_MANAGER(Component.JOB_MANAGER, Moment.RANDOM),
    BROKER(Component.BROKER, Moment.RANDOM),
    TASK_MANAGERS_BEFORE_COMMIT(Component.TASK_MANAGERS, Moment.BEFORE_COMMIT),
    JOB_MANAGER_BEFORE_COMMIT(Component.JOB_MANAGER, Moment.BEFORE_COMMIT),
    BROKER_BEFORE_COMMIT(Component.BROKER, Moment.BEFORE_COMMIT),
    TASK_MANAGERS_PAST_TIMEOUT(Component.TASK_MANAGERS, Moment.PAST_TIMEOUT),
    BROKER_PAST_TIMEOUT(Component.BROKER, Moment.PAST_TIMEOUT),
    FULL_DISK(Component.DISK, Moment.RANDOM);

    private static final int LATEST_MILLIS = 5000;
    private static final Duration DOWN = Duration.ofSeconds(2);

    private final Component component;
    private final Moment moment;

    private enum Component {
        TASK_MANAGER,
        TASK_MANAGERS,
        JOB_MANAGER,
        BROKER,
        DISK
    }

    private enum Moment {
        RANDOM,
        BEFORE_COMMIT,
        /** Before a commit too, and down until its transaction has expired. */
        PAST_TIMEOUT
    }

    Fault(Component component, Moment moment) {
        this.component = component;
        this.moment = moment;
    }

    public boolean canInject(Cluster cluster) {
        return component != Component.DISK || cluster.disk.canFill();
    }

    /** Call it just after a round's samples have been sent. */
    public void inject(Cluster cluster, Duration transactionTimeout, Random random) throws Exception {
        List<Node> doomed =
                switch (component) {
                    case TASK_MANAGER -> List.of(cluster.taskManagers.get(random.nextInt(cluster.taskManagers.size())));
                    case TASK_MANAGERS -> cluster.taskManagers;
                    case JOB_MANAGER -> List.of(cluster.jobManager);
                    case BROKER -> List.of(cluster.broker.node);
                    case DISK -> List.of();
                };
        if (moment == Moment.RANDOM) {
            Thread.sleep(random.nextInt(LATEST_MILLIS));
            doomed.forEach(Node::close);
        } else {
            cluster.broker.proxy.atNextCommit(() -> doomed.forEach(Node::close));
        }
        if (component == Component.DISK) {
            cluster.disk.fill(transactionTimeout.plus(DOWN));
        } else {
            Thread.sleep((moment == Moment.PAST_TIMEOUT ? transactionTimeout.plus(DOWN) : DOWN).toMillis());
        }
        cluster.startAll();
    }
}
