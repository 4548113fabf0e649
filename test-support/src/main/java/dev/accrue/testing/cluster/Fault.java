package dev.accrue.testing.cluster;

import com.google.common.collect.Iterables;
import com.google.common.collect.LinkedHashMultiset;
import com.google.common.collect.Lists;
import com.google.common.collect.Multiset;
import com.google.common.collect.Sets;
import dev.accrue.settings.Setting;
import java.time.Duration;
import java.util.ArrayList;
import java.util.Collections;
import java.util.EnumSet;
import java.util.List;
import java.util.Random;
import java.util.stream.Stream;

/** What happens to parts of a {@link Cluster}, from {@code delay} into its {@link Wave} and for {@code length}. */
public record Fault(Kind kind, List<Part> parts, Duration delay, Duration length) {
    private static final int LATEST_MILLIS = 5000;
    private static final int SHORTEST_MILLIS = 1000;

    /** Longer than it takes Kafka, ZooKeeper and Flink to give a silent peer up. */
    private static final int LONGEST_MILLIS = 20_000;

    public enum Kind {
        KILL,

        /** Between a checkpoint and the commit of its transaction. */
        KILL_BEFORE_COMMIT,

        /** Then too, and down until that transaction has expired. */
        KILL_PAST_TIMEOUT,
        PAUSE,

        /** Between its two parts. */
        PARTITION,

        /** That of the checkpoints. It has no parts. */
        FULL_DISK;

        boolean awaitsCommit() {
            return this == KILL_BEFORE_COMMIT || this == KILL_PAST_TIMEOUT;
        }
    }

    /** The leader is the broker that leads the first partition of the adapters topic when a wave begins. */
    public enum Part {
        LEADER,
        FOLLOWER_1,
        FOLLOWER_2,
        JOB_MANAGER,
        TASK_MANAGER_1,
        TASK_MANAGER_2
    }

    /** A fault before its times are drawn. */
    private record Choice(Kind kind, List<Part> parts) {}

    /** Each hundred has the same mix, with 60 partitions, in an order of its own. */
    public static List<Fault> draw(int count, Duration transactionTimeout, Random random) {
        List<Fault> faults = new ArrayList<>();
        while (faults.size() < count) {
            faults.addAll(draw(mix(), transactionTimeout, random));
        }
        return faults.subList(0, count);
    }

    /** Each kind on each of the parts that it can strike, {@code times} over. */
    public static List<Fault> drawEach(int times, Duration transactionTimeout, Random random) {
        Multiset<Choice> each = LinkedHashMultiset.create();
        mix().elementSet().forEach(choice -> each.add(choice, times));
        return draw(each, transactionTimeout, random);
    }

    private static Multiset<Choice> mix() {
        Multiset<Choice> mix = LinkedHashMultiset.create();
        for (Part part : Part.values()) {
            mix.add(new Choice(Kind.KILL, List.of(part)), 3);
            mix.add(new Choice(Kind.PAUSE, List.of(part)), 2);
        }
        Sets.combinations(EnumSet.allOf(Part.class), 2)
                .forEach(pair -> mix.add(new Choice(Kind.PARTITION, List.copyOf(pair)), 4));
        List<Part> taskManagers = List.of(Part.TASK_MANAGER_1, Part.TASK_MANAGER_2);
        Stream.of(taskManagers, List.of(Part.JOB_MANAGER), List.of(Part.LEADER))
                .forEach(parts -> mix.add(new Choice(Kind.KILL_BEFORE_COMMIT, parts), 2));
        Stream.of(taskManagers, List.of(Part.LEADER, Part.FOLLOWER_1, Part.FOLLOWER_2))
                .forEach(parts -> mix.add(new Choice(Kind.KILL_PAST_TIMEOUT, parts)));
        mix.add(new Choice(Kind.FULL_DISK, List.of()), 2);
        return mix;
    }

    private static List<Fault> draw(Multiset<Choice> choices, Duration transactionTimeout, Random random) {
        List<Fault> faults = new ArrayList<>();
        for (Choice choice : choices) {
            faults.add(new Fault(
                    choice.kind(),
                    choice.parts(),
                    Duration.ofMillis(choice.kind().awaitsCommit() ? 0 : random.nextInt(LATEST_MILLIS)),
                    choice.kind() == Kind.KILL_PAST_TIMEOUT
                            ? transactionTimeout.plusSeconds(2)
                            : Duration.ofMillis(random.nextInt(SHORTEST_MILLIS, LONGEST_MILLIS))));
        }
        Collections.shuffle(faults, random);
        return faults;
    }

    /** Whether the end of one would also end the other. */
    public boolean conflictsWith(Fault other) {
        return (kind == other.kind && parts.equals(other.parts))
                || (kind != Kind.PARTITION
                        && other.kind != Kind.PARTITION
                        && !Collections.disjoint(parts, other.parts));
    }

    /** Returns once it has ended. The {@code nodes} are its parts. */
    void inject(Cluster cluster, List<Node> nodes) throws Exception {
        Thread.sleep(delay.toMillis());
        switch (kind) {
            case KILL, KILL_BEFORE_COMMIT, KILL_PAST_TIMEOUT -> {
                nodes.forEach(Node::close);
                Thread.sleep(length.toMillis());
                nodes.forEach(Node::start);
            }
            case PAUSE -> Iterables.getOnlyElement(nodes).pause(length);
            case PARTITION -> Network.partition(nodes.get(0).host, nodes.get(1).host, length);
            case FULL_DISK -> cluster.disk.fill(length);
        }
    }

    @Override
    public String toString() {
        return "%s %s for %d s"
                .formatted(Setting.word(kind), Lists.transform(parts, Setting::word), length.toSeconds());
    }
}
