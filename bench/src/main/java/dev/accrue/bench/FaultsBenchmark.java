package dev.accrue.bench;

import dev.accrue.jobs.kafka.Topics;
import dev.accrue.jobs.settings.JobSettings;
import dev.accrue.learner.Sample;
import dev.accrue.settings.InvalidInputException;
import dev.accrue.settings.Setting;
import dev.accrue.testing.cluster.Cluster;
import dev.accrue.testing.cluster.Fault;
import dev.accrue.testing.cluster.LoadGenerator;
import dev.accrue.testing.cluster.Wave;
import java.nio.file.Files;
import java.nio.file.Path;
import java.time.Duration;
import java.time.Instant;
import java.util.ArrayList;
import java.util.List;
import java.util.Map;
import java.util.Random;
import java.util.TreeMap;
import java.util.stream.Collectors;
import org.apache.commons.lang3.StringUtils;
import picocli.CommandLine.Command;
import picocli.CommandLine.Option;

@Command(name = "faults", description = "Injects faults into a cluster of separate processes, and audits what is left.")
final class FaultsBenchmark extends Benchmark {
    private static final List<String> MODELS = List.of("a", "b", "c");
    private static final String UNDISTURBED = "undisturbed";
    private static final int SAMPLES_PER_ROUND = 60;

    private static final String[] SETTINGS = {
        "--set=parallelism=2",
        "--set=partitions=2",
        "--set=gate=off",
        "--set=keep-versions=3",
        // A close that gave up on samples behind a partition would start its round without them, as it is meant to.
        "--set=close-timeout-seconds=600"
    };

    @Option(names = "--faults", paramLabel = "N", description = "How many (default: ${DEFAULT-VALUE}).")
    private int count = 200;

    @Option(names = "--each", paramLabel = "N", description = "Instead, N of each kind on each part of the cluster.")
    private int each;

    @Option(names = "--seed", paramLabel = "N", description = "Decides their order and moments (default: 0).")
    private long seed;

    /**
     * @param recoveredSeconds from each wave's end until the jobs work and the versions are out
     * @param longestWaitSeconds of a request, in each wave
     */
    record Figures(
            int faults,
            Map<String, Long> kinds,
            List<Double> recoveredSeconds,
            List<Double> longestWaitSeconds,
            int transactionsRepeated,
            LoadGenerator.Audit audit,
            boolean hashesEqual) {}

    @Override
    Record measure(Workload workload) throws Exception {
        if (count < 1 || each < 0) {
            throw new InvalidInputException("--faults and --each must be 1 or more.");
        }
        Path folder = Files.createTempDirectory("accrue-faults");
        Bench.TERMINAL.remark("The cluster's logs are in " + folder);
        try (Cluster cluster = Cluster.replicated(folder)) {
            cluster.submit(cluster.broker.throughProxy(), SETTINGS).succeeded();
            Topics topics = cluster.broker.topics();
            Duration timeout = Duration.ofMillis(
                    topics.transactionTimeoutMillis(JobSettings.of(Map.of()).checkpointInterval()));
            Random random = new Random(seed);
            List<Fault> faults = each > 0 ? Fault.drawEach(each, timeout, random) : Fault.draw(count, timeout, random);
            List<Wave> waves = Wave.group(faults, random);
            List<List<Sample>> tasks = workload.smallTasks(waves.size() + 1, SAMPLES_PER_ROUND);
            try (LoadGenerator load = new LoadGenerator(topics)) {
                tasks.forEach(task -> load.teach(UNDISTURBED, task));
                MODELS.forEach(model -> load.teach(model, tasks.get(0)));
                load.await(load::isLearned);
                load.keepRequesting(MODELS, "a small striped fish", Duration.ofMillis(100));
                List<Double> recovered = new ArrayList<>();
                List<Double> longestWait = new ArrayList<>();
                for (Wave wave : waves) {
                    int number = recovered.size() + 1;
                    Bench.TERMINAL.remark("Wave %d of %d: %s".formatted(number, waves.size(), wave.faults()));
                    wave.inject(cluster, () -> MODELS.forEach(model -> load.teach(model, tasks.get(number))));
                    recovered.add(awaitRecovery(cluster, load));
                    longestWait.add(load.awaitAnswers());
                    Bench.TERMINAL.remark("Recovered after %.0f s".formatted(recovered.get(number - 1)));
                }
                LoadGenerator.Audit audit = load.audit();
                boolean equal = MODELS.stream().map(load::hashes).allMatch(load.hashes(UNDISTURBED)::equals);
                holds = equal && audit.isClean();
                return new Figures(
                        faults.size(),
                        faults.stream()
                                .collect(Collectors.groupingBy(
                                        fault -> Setting.word(fault.kind()), TreeMap::new, Collectors.counting())),
                        recovered,
                        longestWait,
                        StringUtils.countMatches(cluster.logs(), "was lost, and is repeated"),
                        audit,
                        equal);
            }
        }
    }

    /** In seconds. */
    private static double awaitRecovery(Cluster cluster, LoadGenerator load) {
        Instant ended = Instant.now();
        load.await(() -> {
            // A process may end itself over a peer's fault.
            cluster.startAll();
            return load.isLearned() && cluster.isRunningSince(ended);
        });
        return Duration.between(ended, Instant.now()).toMillis() / 1000.0;
    }
}
