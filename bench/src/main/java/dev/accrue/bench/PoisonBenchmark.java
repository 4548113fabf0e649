package dev.accrue.bench;

import com.google.common.base.Stopwatch;
import com.google.common.collect.ObjectArrays;
import com.google.common.collect.Streams;
import com.google.common.io.Closer;
import dev.accrue.events.Event;
import dev.accrue.events.Metric;
import dev.accrue.events.PredictionEvent;
import dev.accrue.events.RejectEvent;
import dev.accrue.events.RequestEvent;
import dev.accrue.events.TaskEvent;
import dev.accrue.events.Topic;
import dev.accrue.events.VersionEvent;
import dev.accrue.events.Wire;
import dev.accrue.jobs.kafka.CrashLog;
import dev.accrue.jobs.kafka.TopicReader;
import dev.accrue.jobs.kafka.TopicWriter;
import dev.accrue.jobs.kafka.Topics;
import dev.accrue.jobs.settings.JobSettings;
import dev.accrue.learner.IgnoredSettings;
import dev.accrue.learner.Recipe;
import dev.accrue.learner.Sample;
import dev.accrue.testing.Events;
import dev.accrue.testing.Program;
import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.time.Duration;
import java.util.List;
import java.util.Map;
import java.util.Optional;
import java.util.TreeMap;
import java.util.function.Predicate;
import java.util.regex.Pattern;
import java.util.stream.Stream;
import picocli.CommandLine.Command;

@Command(
        name = "poison",
        description =
                "Rounds that cannot fit, that kill their JVM or that exhaust its heap, beside a model that goes on.")
final class PoisonBenchmark extends Benchmark {
    private static final String OTHER = "other";
    private static final double MOST_SECONDS = 10;
    private static final Duration TIMEOUT = Duration.ofMinutes(5);
    private static final Pattern UPPER_LIMIT = Pattern.compile("number from \\S+ to (\\S+)$");

    private final Closer stack = Closer.create();
    private Path dir;
    private List<List<Sample>> tasks;
    private Program up;
    private Topics topics;
    private int learned;

    /** From the close to the reject, under a heap of 1 GB. */
    record Refusal(double seconds, String reason) {}

    record Figures(Refusal tooLarge, Refusal upperLimits, String afterThreeDeaths, String afterThreeFullHeaps) {}

    @Override
    Record measure(Workload workload) throws Exception {
        dir = Files.createTempDirectory("accrue-poison");
        Bench.TERMINAL.remark("The stack's log is in " + dir);
        tasks = workload.smallTasks(8, 12);
        try (stack) {
            start("-Xmx1g");
            requireOtherGoesOn();
            List<Sample> idsAsLabels = Streams.mapWithIndex(
                            workload.draw(6000).stream(), (sample, row) -> Sample.of(sample.input(), "id" + row))
                    .toList();
            Refusal tooLarge = refusal("too-large", idsAsLabels, Map.of());
            Refusal upperLimits = refusal("upper-limits", tasks.get(0), upperLimits());
            holds = Math.max(tooLarge.seconds(), upperLimits.seconds()) <= MOST_SECONDS;

            long since = System.currentTimeMillis();
            teach("deadly", tasks.get(0), Map.of("method", "lora", "epochs", "1000"));
            for (int death = 1; death <= CrashLog.LIMIT; death++) {
                long started = since;
                await(
                        Topic.METRICS,
                        Metric.Progress.class,
                        progress -> progress.model().equals("deadly") && progress.time() >= started);
                up.close();
                since = System.currentTimeMillis();
                // The last start is also for the next case, in which the estimate lets every round pass.
                start(death < CrashLog.LIMIT ? "-Xmx1g" : "-Xmx400m", "--set=round-heap-megabytes=100000");
            }
            String afterDeaths = reasonOf("deadly");
            send(Stream.of(new TaskEvent(
                    "deadly", TaskEvent.Action.RETRY, null, null, null, Map.of("epochs", "1"), null, null, null)));
            await(Topic.ADAPTERS, VersionEvent.class, version -> version.model().equals("deadly"));

            teach("greedy", tasks.get(0), Map.of("rank", "256", "epochs", "1", "sites", CostBenchmark.ALL_SITES));
            String afterFullHeaps = reasonOf("greedy");
            requireOtherGoesOn();
            holds &= Stream.of(afterDeaths, afterFullHeaps).allMatch(reason -> reason.contains("at the same point"));
            return new Figures(tooLarge, upperLimits, afterDeaths, afterFullHeaps);
        }
    }

    /** Of every number that a round of the default method reads. */
    private static Map<String, String> upperLimits() {
        Recipe defaults = Recipe.of(Map.of());
        Map<String, String> limits = new TreeMap<>(Map.of("sites", CostBenchmark.ALL_SITES));
        Stream.concat(Recipe.commonSettings().stream(), defaults.method().settings().stream())
                .filter(setting ->
                        IgnoredSettings.explain(defaults, setting.name()).isEmpty())
                .forEach(setting -> UPPER_LIMIT
                        .matcher(setting.expected())
                        .results()
                        .forEach(limit -> limits.put(setting.name(), limit.group(1))));
        return limits;
    }

    private void start(String heap, String... options) throws IOException {
        up = Program.accrue(
                List.of(heap), dir, ObjectArrays.concat(new String[] {"up", "--port=0"}, options, String.class));
        stack.register(up::close);
        topics = new Topics(up.awaitPrinted("Ready: Kafka at (\\S+),").group(1), JobSettings.PREFIX.defaultText());
    }

    private Refusal refusal(String model, List<Sample> samples, Map<String, String> settings) {
        teach(model, samples, settings);
        Stopwatch watch = Stopwatch.createStarted();
        String reason = reasonOf(model);
        Refusal refusal = new Refusal(watch.elapsed().toMillis() / 1000.0, reason);
        Bench.TERMINAL.remark(refusal.toString());
        requireOtherGoesOn();
        return refusal;
    }

    private String reasonOf(String model) {
        return await(Topic.REJECTS, RejectEvent.class, reject -> reject.reason().contains("'" + model + "'"))
                .reason();
    }

    /** It learns another round, and answers from that version. */
    private void requireOtherGoesOn() {
        int version = ++learned;
        teach(OTHER, tasks.get(version), Map.of("method", "frozen", "gate", "off"));
        await(Topic.ADAPTERS, VersionEvent.class, made -> made.model().equals(OTHER) && made.version() == version);
        send(Stream.of(RequestEvent.ofText(OTHER, null, "a small striped fish", null, version, null)));
        await(Topic.PREDICTIONS, PredictionEvent.class, prediction -> prediction.version() == version);
    }

    private void teach(String model, List<Sample> samples, Map<String, String> settings) {
        String group = model + learned;
        send(Stream.concat(
                samples.stream().map(sample -> Events.of(model, sample).addressed(model, group)),
                Stream.of(TaskEvent.closeBatch(model, group, samples.size(), settings))));
    }

    private void send(Stream<Event> events) {
        try (TopicWriter writer = new TopicWriter(topics, Wire.AVRO)) {
            events.forEachOrdered(writer::send);
            writer.flush();
        }
    }

    private <E extends Event> E await(Topic topic, Class<E> type, Predicate<E> wanted) {
        try (TopicReader reader = new TopicReader(topics, topic)) {
            for (Stopwatch waited = Stopwatch.createStarted(); waited.elapsed().compareTo(TIMEOUT) < 0; ) {
                Optional<E> found = reader.pollEvents(Duration.ofMillis(100)).stream()
                        .filter(type::isInstance)
                        .map(type::cast)
                        .filter(wanted)
                        .findFirst();
                if (found.isPresent()) {
                    return found.get();
                }
            }
        }
        throw new IllegalStateException("The awaited event did not come on " + topics.name(topic));
    }
}
