package dev.accrue.bench;

import static org.awaitility.Awaitility.await;

import com.google.common.base.Stopwatch;
import com.google.common.collect.Lists;
import com.google.common.math.IntMath;
import com.google.common.math.Stats;
import dev.accrue.backbone.Backbones;
import dev.accrue.backbone.Input;
import dev.accrue.cli.client.PredictClient;
import dev.accrue.cli.client.SampleGroups;
import dev.accrue.cli.console.ProgressBar;
import dev.accrue.events.Event;
import dev.accrue.events.EventCodec;
import dev.accrue.events.Metric;
import dev.accrue.events.RequestEvent;
import dev.accrue.events.TaskEvent;
import dev.accrue.events.Topic;
import dev.accrue.events.VersionEvent;
import dev.accrue.events.Wire;
import dev.accrue.jobs.kafka.TopicReader;
import dev.accrue.jobs.kafka.TopicWriter;
import dev.accrue.jobs.kafka.VersionArchive;
import dev.accrue.learner.Round;
import dev.accrue.learner.Sample;
import dev.accrue.learner.Split;
import dev.accrue.serving.ModelWeights;
import dev.accrue.tensor.Precision;
import dev.accrue.testing.Events;
import java.io.IOException;
import java.math.RoundingMode;
import java.time.Duration;
import java.util.ArrayList;
import java.util.Collections;
import java.util.List;
import java.util.Map;
import java.util.Random;
import java.util.Set;
import java.util.function.Function;
import java.util.stream.Collectors;
import java.util.stream.Stream;
import picocli.CommandLine.Command;
import picocli.CommandLine.Option;

@Command(
        name = "stream",
        description = "A file's training rows through the topics with no task and no task event, and the fast lane.")
final class StreamBenchmark extends Benchmark {
    private static final int LAST_ROUNDS = 10;
    private static final int HANDFUL = 5;

    @Option(
            names = "--rounds",
            paramLabel = "N",
            description = "Cut the stream into this many (default: as the stack's defaults do).")
    private int rounds;

    @Option(names = "--shuffle", description = "Mix all tasks' rows, which otherwise come task after task.")
    private boolean shuffled;

    /**
     * On the test rows of the labels that the last rounds saw, with the trained adapters and with those from before
     * them.
     */
    record LastRounds(double meanLoss, double accuracy, double accuracyWithOnlyTheHeadLearning) {}

    /** Of a label that the model has never seen. */
    record FastLane(double seconds, double accuracy) {}

    record Figures(
            String data,
            int rounds,
            int held,
            double accuracy,
            List<Double> stateMegabytes,
            LastRounds lastRounds,
            FastLane fastLane) {}

    @Override
    Figures measure(Workload workload) throws IOException {
        List<Sample> all = workload.tasks().stream()
                .flatMap(List::stream)
                .map(sample -> new Sample(
                        sample.task() + sample.id(), Event.DEFAULT, sample.label(), sample.input(), sample.split()))
                .toList();
        List<Sample> train = all.stream()
                .filter(sample -> sample.split() == Split.TRAIN)
                .collect(Collectors.toCollection(ArrayList::new));
        List<Sample> test =
                all.stream().filter(sample -> sample.split() == Split.TEST).toList();
        if (shuffled) {
            Collections.shuffle(train, new Random(0));
        }
        try (Pipeline pipeline = new Pipeline(
                        rounds == 0
                                ? Map.of()
                                : Map.of(
                                        "round-samples",
                                        String.valueOf(IntMath.divide(train.size(), rounds, RoundingMode.CEILING))));
                TopicWriter writer = new TopicWriter(pipeline.host.topics(), Wire.AVRO);
                VersionArchive archive = new VersionArchive(pipeline.host.topics())) {
            train.forEach(sample -> writer.send(Events.of(Event.DEFAULT, sample)));
            ProgressBar bar = new ProgressBar(Bench.TERMINAL);
            for (int learned = 0; learned < train.size(); bar.update((double) learned / train.size(), "learning")) {
                pipeline.host.requireHealthy();
                archive.follow(Duration.ofSeconds(1));
                learned = archive.versions(Event.DEFAULT).stream()
                        .mapToInt(VersionEvent::trained)
                        .sum();
            }
            List<VersionEvent> versions = archive.versions(Event.DEFAULT);
            ModelWeights weights = archive.weights(archive.find(Event.DEFAULT, null), ModelWeights.empty());
            return new Figures(
                    workload.name(),
                    versions.size(),
                    (int) versions.stream().filter(archive::isHeld).count(),
                    accuracy(weights, test),
                    Lists.partition(versions, Math.max(1, versions.size() / 10)).stream()
                            .map(part -> part.getLast().stateBytes() / 1e6)
                            .toList(),
                    versions.size() > LAST_ROUNDS * 2
                            ? lastRounds(pipeline, archive, versions, train, test, weights)
                            : null,
                    fastLane(pipeline, writer));
        }
    }

    private static double accuracy(ModelWeights weights, List<Sample> test) {
        return Round.accuracy(Backbones.builtIn(), weights, Precision.AUTO, test);
    }

    /** Rolls the last rounds back, and gives their samples to the head alone. */
    private static LastRounds lastRounds(
            Pipeline pipeline,
            VersionArchive archive,
            List<VersionEvent> versions,
            List<Sample> train,
            List<Sample> test,
            ModelWeights weights) {
        List<VersionEvent> last = versions.subList(versions.size() - LAST_ROUNDS, versions.size());
        List<Sample> samples = train.subList(
                train.size() - last.stream().mapToInt(VersionEvent::trained).sum(), train.size());
        Set<String> labels = samples.stream().map(Sample::label).collect(Collectors.toSet());
        List<Sample> own =
                test.stream().filter(sample -> labels.contains(sample.label())).toList();
        List<Double> losses = new ArrayList<>();
        try (TopicReader metrics = new TopicReader(pipeline.host.topics(), Topic.METRICS)) {
            metrics.readToEnd(record -> {
                if (EventCodec.decode(record.value(), Metric.class) instanceof Metric.Round round
                        && round.version() >= last.get(0).version()
                        && round.loss() != null) {
                    losses.add(round.loss());
                }
            });
        }
        pipeline.client.restore(TaskEvent.restore(
                Event.DEFAULT, TaskEvent.Action.ROLLBACK, last.get(0).parent(), "back"));
        VersionEvent headOnly = pipeline.client
                .run(
                        Event.DEFAULT,
                        new SampleGroups.Group("head", List.of("head"), samples.size(), 1),
                        Stream.concat(
                                samples.stream()
                                        .map(sample ->
                                                Events.of(Event.DEFAULT, sample).addressed(Event.DEFAULT, "head")),
                                Stream.of(TaskEvent.closeBatch(
                                        Event.DEFAULT,
                                        "head",
                                        samples.size(),
                                        Map.of("method", "frozen", "gate", "off")))))
                .versions()
                .get(0);
        return new LastRounds(
                Stats.meanOf(losses),
                accuracy(weights, own),
                accuracy(archive.catchUp().weights(headOnly, ModelWeights.empty()), own));
    }

    /** The label is one of WordNet's, so the file should be another. */
    private static FastLane fastLane(Pipeline pipeline, TopicWriter writer) {
        List<Sample> task = Workload.read(null).tasks().get(0);
        List<Sample> fresh = task.stream()
                .filter(sample -> sample.label().equals(task.get(0).label()))
                .map(sample -> new Sample(null, Event.DEFAULT, "new", sample.input(), Split.TRAIN))
                .limit(HANDFUL + 100)
                .toList();
        List<String> labels = new ArrayList<>();
        try (PredictClient client =
                new PredictClient(pipeline.host, Wire.AVRO, prediction -> labels.add(prediction.label()))) {
            Function<List<Sample>, Double> right = samples -> {
                labels.clear();
                samples.forEach(sample -> client.ask(RequestEvent.ofText(
                        Event.DEFAULT, null, ((Input.Text) sample.input()).text(), null, null, null)));
                client.finish();
                return Workload.percentRight(samples, labels);
            };
            right.apply(fresh.subList(0, 1));
            Stopwatch watch = Stopwatch.createStarted();
            fresh.subList(0, HANDFUL).forEach(sample -> writer.send(Events.of(Event.DEFAULT, sample)));
            await().atMost(Duration.ofMinutes(1)).pollInSameThread().until(() -> right.apply(fresh.subList(0, 1)) > 0);
            return new FastLane(watch.elapsed().toMillis() / 1000.0, right.apply(fresh.subList(HANDFUL, fresh.size())));
        }
    }
}
