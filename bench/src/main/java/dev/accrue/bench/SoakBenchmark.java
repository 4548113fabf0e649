package dev.accrue.bench;

import com.google.common.base.Preconditions;
import com.google.common.base.Stopwatch;
import com.google.common.collect.Iterables;
import com.google.common.collect.Iterators;
import com.google.common.io.MoreFiles;
import com.google.common.io.RecursiveDeleteOption;
import com.google.common.math.IntMath;
import com.sun.management.UnixOperatingSystemMXBean;
import dev.accrue.cli.client.PredictClient;
import dev.accrue.cli.stack.EmbeddedBroker;
import dev.accrue.cli.stack.KafkaAccess;
import dev.accrue.events.JournalEvent;
import dev.accrue.events.RequestEvent;
import dev.accrue.events.TaskEvent;
import dev.accrue.events.Topic;
import dev.accrue.events.Wire;
import dev.accrue.jobs.kafka.TopicReader;
import dev.accrue.jobs.kafka.TopicWriter;
import dev.accrue.jobs.kafka.Topics;
import dev.accrue.jobs.monitor.HttpAccess;
import dev.accrue.jobs.monitor.Monitor;
import dev.accrue.jobs.settings.JobSettings;
import dev.accrue.learner.Sample;
import dev.accrue.learner.Split;
import dev.accrue.settings.InvalidInputException;
import dev.accrue.testing.Events;
import dev.accrue.testing.Memory;
import java.io.File;
import java.lang.management.ManagementFactory;
import java.math.RoundingMode;
import java.nio.file.Files;
import java.nio.file.Path;
import java.time.Duration;
import java.util.ArrayList;
import java.util.Collection;
import java.util.EnumSet;
import java.util.HashSet;
import java.util.Iterator;
import java.util.List;
import java.util.Map;
import java.util.Set;
import java.util.concurrent.ExecutionException;
import java.util.stream.Collectors;
import java.util.stream.Stream;
import org.apache.kafka.clients.admin.Admin;
import org.apache.kafka.clients.admin.AlterConfigOp;
import org.apache.kafka.clients.admin.ConfigEntry;
import org.apache.kafka.common.config.ConfigResource;
import org.apache.kafka.common.config.TopicConfig;
import picocli.CommandLine.Command;
import picocli.CommandLine.Option;

/**
 * Many small rounds through a broker, the jobs and the monitor, all in this process. Each limit in days or in versions
 * is set so low that the first half reaches it. Ten rounds each would leave all models young, so one in twenty is busy
 * and takes half of the rounds. The others take turns, and are deleted after every second round.
 */
@Command(
        name = "soak",
        description = "2,000 small rounds over 200 models. Fails unless memory, disk and open files level off.")
final class SoakBenchmark extends Benchmark {
    private static final int SAMPLES_PER_ROUND = 20;
    private static final int MODELS_PER_BUSY_ONE = 20;
    private static final Duration RETENTION = Duration.ofMinutes(2);
    private static final Duration MAX_SWEEP = Duration.ofMinutes(10);
    private static final Map<String, String> SETTINGS = Map.of(
            "sites",
            "value",
            "epochs",
            "1",
            "head",
            "discriminant",
            "probe-size",
            "8",
            "gate",
            "off",
            "keep-versions",
            "2",
            "list-versions",
            "20",
            "checkpoint-seconds",
            "1",
            "feedback-seconds",
            String.valueOf(RETENTION.toSeconds()));
    private static final Map<String, String> BROKER = Map.of(
            "log.roll.ms", "30000",
            "log.retention.check.interval.ms", "5000",
            "log.segment.delete.delay.ms", "1000",
            "log.cleaner.backoff.ms", "5000",
            "log.cleaner.min.cleanable.ratio", "0.1",
            "log.cleaner.delete.retention.ms", String.valueOf(RETENTION.toMillis()),
            // An open segment's indexes are sparse files of this size.
            "log.index.size.max.bytes", "65536");

    @Option(names = "--rounds", paramLabel = "N", description = "In all (default: 2000).")
    private int rounds = 2000;

    @Option(names = "--models", paramLabel = "N", description = "At least 3 (default: 200).")
    private int models = 200;

    private record Reading(double residentMegabytes, double liveHeapMegabytes, double diskMegabytes, long openFiles) {}

    record Figures(
            int rounds,
            int models,
            int deletions,
            double seconds,
            Trend residentMegabytes,
            Trend liveHeapMegabytes,
            Trend diskMegabytes,
            Trend openFiles) {}

    @Override
    Figures measure(Workload workload) throws Exception {
        int busy = Math.max(1, models / MODELS_PER_BUSY_ONE);
        if (models < 3 || rounds < 8 * busy) {
            throw new InvalidInputException("Give at least 3 --models, and at least %d --rounds.".formatted(8 * busy));
        }
        Path kafka = Files.createTempDirectory("accrue-soak");
        try (EmbeddedBroker broker = new EmbeddedBroker(kafka, 0, config -> config.putAll(BROKER));
                Pipeline pipeline = new Pipeline(KafkaAccess.of(broker.address(), null), SETTINGS);
                Monitor monitor = new Monitor(
                        pipeline.host.topics(), JobSettings.of(SETTINGS), HttpAccess.loopback(), () -> true)) {
            shortenRetention(pipeline.host.topics());
            Figures figures = soak(pipeline, kafka, workload, busy);
            holds = monitor.isRunning()
                    && Stream.of(
                                    figures.residentMegabytes(),
                                    figures.liveHeapMegabytes(),
                                    figures.diskMegabytes(),
                                    figures.openFiles())
                            .allMatch(Trend::flat);
            return figures;
        } finally {
            MoreFiles.deleteRecursively(kafka, RecursiveDeleteOption.ALLOW_INSECURE);
        }
    }

    /** In each sweep, the busy models and as many others learn a round and answer a request. */
    private Figures soak(Pipeline pipeline, Path kafka, Workload workload, int busy) {
        Topics topics = pipeline.host.topics();
        Iterator<Sample> samples = Iterators.cycle(workload.draw(200 * SAMPLES_PER_ROUND));
        int quiet = models - busy;
        int sweeps = IntMath.divide(rounds, 2 * busy, RoundingMode.CEILING);
        int deletions = 0;
        List<Reading> readings = new ArrayList<>();
        Stopwatch watch = Stopwatch.createStarted();
        try (TopicWriter writer = new TopicWriter(topics, Wire.AVRO);
                TopicReader journal = new TopicReader(topics, Topic.JOURNAL);
                PredictClient asker = new PredictClient(pipeline.host, Wire.AVRO, answer -> {})) {
            for (int sweep = 0; sweep < sweeps; sweep++) {
                List<String> learners = new ArrayList<>();
                for (int turn = sweep * busy; turn < (sweep + 1) * busy; turn++) {
                    learners.add("busy-" + turn % busy);
                    learners.add("quiet-" + turn % quiet);
                    // A sweep before its turn, so that its next samples cannot overtake the delete.
                    int next = turn + busy;
                    if (next >= quiet && (next / quiet + next % quiet) % 2 == 0) {
                        writer.send(TaskEvent.delete("quiet-" + next % quiet, "turn-" + next));
                        deletions++;
                    }
                }
                for (String model : learners) {
                    teach(writer, model, sweep, samples);
                }
                writer.flush();
                awaitVersions(pipeline, journal, learners);
                learners.forEach(model -> asker.ask(RequestEvent.ofText(model, null, "a soak", null, null, null)));
                asker.finish();
                readings.add(read(kafka, pipeline.dir));
                Bench.TERMINAL.remark("Round %d: %s".formatted(2 * busy * (sweep + 1), readings.get(sweep)));
            }
        }
        return new Figures(
                2 * busy * sweeps,
                busy + Math.min(quiet, busy * sweeps),
                deletions,
                (double) watch.elapsed().toSeconds(),
                Trend.ofSecondHalf(readings, Reading::residentMegabytes),
                Trend.ofSecondHalf(readings, Reading::liveHeapMegabytes),
                Trend.ofSecondHalf(readings, Reading::diskMegabytes),
                Trend.ofSecondHalf(readings, Reading::openFiles));
    }

    private static void teach(TopicWriter writer, String model, int sweep, Iterator<Sample> samples) {
        for (int index = 0; index < SAMPLES_PER_ROUND; index++) {
            Sample sample = samples.next();
            writer.send(Events.of(
                    model, new Sample(sweep + "-" + index, "soak", sample.label(), sample.input(), Split.TRAIN)));
        }
        writer.send(TaskEvent.close(model, "soak", SAMPLES_PER_ROUND));
    }

    /** The journal is committed with the versions, and has no weights to read. */
    private static void awaitVersions(Pipeline pipeline, TopicReader journal, List<String> learners) {
        Set<String> due = new HashSet<>(learners);
        for (Stopwatch waited = Stopwatch.createStarted(); !due.isEmpty(); ) {
            pipeline.host.requireHealthy();
            Preconditions.checkState(waited.elapsed().compareTo(MAX_SWEEP) < 0, "No version came of %s", due);
            for (JournalEvent step : Iterables.filter(journal.pollEvents(Duration.ofMillis(200)), JournalEvent.class)) {
                if (step.action() == JournalEvent.Action.ROUND) {
                    Preconditions.checkState(step.version() != null, "A round of %s was discarded", step.model());
                    due.remove(step.model());
                }
            }
        }
    }

    private static void shortenRetention(Topics topics) throws ExecutionException, InterruptedException {
        Collection<AlterConfigOp> change = List.of(new AlterConfigOp(
                new ConfigEntry(TopicConfig.RETENTION_MS_CONFIG, String.valueOf(RETENTION.toMillis())),
                AlterConfigOp.OpType.SET));
        try (Admin admin = topics.admin()) {
            admin.incrementalAlterConfigs(
                            EnumSet.complementOf(EnumSet.of(Topic.ADAPTERS, Topic.RECEIPTS, Topic.BOARDS)).stream()
                                    .collect(Collectors.toMap(
                                            topic -> new ConfigResource(ConfigResource.Type.TOPIC, topics.name(topic)),
                                            topic -> change)))
                    .all()
                    .get();
        }
    }

    private static Reading read(Path kafka, Path dir) {
        double liveHeap = Memory.liveHeap();
        return new Reading(
                Memory.resident(),
                liveHeap,
                (bytes(kafka.toFile()) + bytes(dir.toFile())) / 1e6,
                ManagementFactory.getPlatformMXBean(UnixOperatingSystemMXBean.class)
                        .getOpenFileDescriptorCount());
    }

    /** A file that goes during the walk counts as empty. */
    private static long bytes(File file) {
        File[] children = file.listFiles();
        return children == null
                ? file.length()
                : Stream.of(children).mapToLong(SoakBenchmark::bytes).sum();
    }
}
