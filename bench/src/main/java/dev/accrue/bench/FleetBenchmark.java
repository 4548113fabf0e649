package dev.accrue.bench;

import com.google.common.base.Stopwatch;
import com.google.common.collect.Streams;
import dev.accrue.jobs.Threads;
import dev.accrue.learner.Sample;
import dev.accrue.testing.cluster.Broker;
import dev.accrue.testing.cluster.Cluster;
import dev.accrue.testing.cluster.LoadGenerator;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.ArrayList;
import java.util.List;
import java.util.concurrent.Executors;
import java.util.concurrent.ScheduledExecutorService;
import java.util.concurrent.TimeUnit;
import java.util.concurrent.atomic.DoubleAccumulator;
import java.util.function.Consumer;
import java.util.stream.IntStream;
import picocli.CommandLine.Command;
import picocli.CommandLine.Option;

@Command(
        name = "fleet",
        description = "Many small models on a cluster with SASL and TLS, rescaled between their two rounds.")
final class FleetBenchmark extends Benchmark {
    private static final int SAMPLES_PER_ROUND = 40;
    private static final int REQUESTS_PER_MODEL = 10;

    @Option(names = "--models", paramLabel = "N", description = "How many (default: ${DEFAULT-VALUE}).")
    private int count = 100;

    /** The memory is the largest sum over the broker, ZooKeeper and Flink's processes, taken once a second. */
    record Figures(
            List<Double> learnSeconds,
            List<Double> serveSeconds,
            double upgradeSeconds,
            double peakResidentMegabytes,
            LoadGenerator.Audit audit) {}

    @Override
    Record measure(Workload workload) throws Exception {
        Path folder = Files.createTempDirectory("accrue-fleet");
        Bench.TERMINAL.remark("The cluster's logs are in " + folder);
        List<String> models =
                IntStream.range(0, count).mapToObj(number -> "m" + number).toList();
        List<List<Sample>> tasks = workload.smallTasks(2 * count, SAMPLES_PER_ROUND);
        ScheduledExecutorService watcher = Executors.newSingleThreadScheduledExecutor(Threads.named("memory"));
        try (Cluster cluster = new Cluster(folder, 2, 2)) {
            DoubleAccumulator peak = new DoubleAccumulator(Math::max, 0);
            watcher.scheduleAtFixedRate(() -> peak.accumulate(cluster.residentMegabytes()), 0, 1, TimeUnit.SECONDS);
            Path secured = cluster.broker.secured(Broker.PASSWORD);
            for (String job : List.of("learn", "serve")) {
                cluster.flinkRun(job, "--kafka-config", secured.toString(), "--set", "gate=off")
                        .succeeded();
            }
            List<Double> learning = new ArrayList<>();
            List<Double> serving = new ArrayList<>();
            try (LoadGenerator load = new LoadGenerator(cluster.broker.topics())) {
                Consumer<List<List<Sample>>> round = own -> {
                    Stopwatch watch = Stopwatch.createStarted();
                    Streams.forEachPair(models.stream(), own.stream(), load::teach);
                    // Each wait has a time limit, which all the models together may pass.
                    models.forEach(model -> load.await(() -> load.hashes(model).size() > learning.size()));
                    learning.add(learnOneRound(watch));
                    IntStream.range(0, REQUESTS_PER_MODEL * count)
                            .forEach(number -> load.ask(models.get(number % count), "a small striped fish"));
                    load.awaitAnswers();
                    serving.add(learnOneRound(watch));
                    Bench.TERMINAL.remark(
                            "Learned in %s s, served in %s s, peak %.0f MB".formatted(learning, serving, peak.get()));
                };
                round.accept(tasks.subList(0, count));
                Stopwatch watch = Stopwatch.createStarted();
                cluster.submit(secured, "--set=parallelism=2", "--set=gate=off").succeeded();
                double upgrade = learnOneRound(watch);
                round.accept(tasks.subList(count, 2 * count));
                LoadGenerator.Audit audit = load.audit();
                holds = audit.isClean();
                return new Figures(learning, serving, upgrade, peak.get(), audit);
            }
        } finally {
            Threads.shutDown(watcher);
        }
    }

    private static double learnOneRound(Stopwatch watch) {
        double seconds = watch.elapsed().toMillis() / 1000.0;
        watch.reset().start();
        return seconds;
    }
}
