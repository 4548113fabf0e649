package dev.accrue.bench;

import dev.accrue.learner.Sample;
import dev.accrue.settings.Setting;
import dev.accrue.testing.cluster.Cluster;
import dev.accrue.testing.cluster.Fault;
import dev.accrue.testing.cluster.LoadGenerator;
import java.nio.file.Files;
import java.nio.file.Path;
import java.time.Duration;
import java.time.Instant;
import java.util.ArrayList;
import java.util.Collections;
import java.util.List;
import java.util.Map;
import java.util.Random;
import java.util.TreeMap;
import org.apache.commons.lang3.StringUtils;
import picocli.CommandLine.Command;
import picocli.CommandLine.Option;

@Command(name = "faults", description = "Injects faults into a cluster of separate processes, and audits what is left.")
final class FaultsBenchmark extends Benchmark {
    private static final Duration TRANSACTION_TIMEOUT = Duration.ofSeconds(20);
    private static final List<String> MODELS = List.of("a", "b", "c");
    private static final int SAMPLES_PER_ROUND = 60;

    @Option(names = "--each", paramLabel = "N", description = "Faults of each kind (default: ${DEFAULT-VALUE}).")
    private int each = 3;

    @Option(names = "--seed", paramLabel = "N", description = "Decides their order and moments (default: 0).")
    private long seed;

    /** In seconds: from the fault's end until the jobs work and the versions are out, and a request's longest wait. */
    record Recovery(List<Double> recovered, List<Double> longestWait) {}

    record Figures(
            int faults,
            Map<String, Recovery> recovery,
            int transactionsRepeated,
            LoadGenerator.Audit audit,
            boolean hashesEqual) {}

    @Override
    Record measure(Workload workload) throws Exception {
        Path folder = Files.createTempDirectory("accrue-faults");
        Bench.TERMINAL.remark("The cluster's logs are in " + folder);
        try (Cluster cluster = new Cluster(folder, 2, 2, true)) {
            Random random = new Random(seed);
            List<Fault> faults = plan(cluster, random);
            List<List<Sample>> tasks = workload.smallTasks(faults.size() + 1, SAMPLES_PER_ROUND);
            cluster.submit(
                            cluster.broker.throughProxy(TRANSACTION_TIMEOUT),
                            "--set=parallelism=2",
                            "--set=gate=off",
                            "--set=keep-versions=3")
                    .succeeded();
            try (LoadGenerator load = new LoadGenerator(cluster.broker.topics())) {
                tasks.forEach(task -> load.teach("undisturbed", task));
                MODELS.forEach(model -> load.teach(model, tasks.get(0)));
                load.await(load::isLearned);
                load.keepRequesting(MODELS, "a small striped fish", Duration.ofMillis(100));
                Map<String, Recovery> recovery = new TreeMap<>();
                for (int number = 1; number <= faults.size(); number++) {
                    Fault fault = faults.get(number - 1);
                    List<Sample> task = tasks.get(number);
                    MODELS.forEach(model -> load.teach(model, task));
                    fault.inject(cluster, TRANSACTION_TIMEOUT, random);
                    Recovery times = recovery.computeIfAbsent(
                            Setting.word(fault), unused -> new Recovery(new ArrayList<>(), new ArrayList<>()));
                    Instant ended = Instant.now();
                    load.await(() -> load.isLearned() && cluster.isRunningSince(ended));
                    times.recovered().add(Duration.between(ended, Instant.now()).toMillis() / 1000.0);
                    times.longestWait().add(load.awaitAnswers());
                    Bench.TERMINAL.remark(
                            "%d of %d, %s: %s".formatted(number, faults.size(), Setting.word(fault), times));
                }
                LoadGenerator.Audit audit = load.audit();
                boolean equal = MODELS.stream().map(load::hashes).allMatch(load.hashes("undisturbed")::equals);
                holds = equal && audit.isClean();
                return new Figures(
                        faults.size(),
                        recovery,
                        StringUtils.countMatches(cluster.logs(), "was lost, and is repeated"),
                        audit,
                        equal);
            }
        }
    }

    private List<Fault> plan(Cluster cluster, Random random) {
        List<Fault> faults = new ArrayList<>();
        for (Fault fault : Fault.values()) {
            if (fault.canInject(cluster)) {
                faults.addAll(Collections.nCopies(each, fault));
            } else {
                Bench.TERMINAL.remark("Leaving out %s, which needs the right to mount.".formatted(Setting.word(fault)));
            }
        }
        Collections.shuffle(faults, random);
        return faults;
    }
}
