package dev.accrue.bench;

import com.fasterxml.jackson.annotation.JsonValue;
import com.google.common.base.Stopwatch;
import com.google.common.collect.HashMultiset;
import com.google.common.collect.Lists;
import com.google.common.collect.Multiset;
import com.google.common.collect.Streams;
import com.google.common.io.MoreFiles;
import com.google.common.io.RecursiveDeleteOption;
import com.google.common.util.concurrent.Uninterruptibles;
import dev.accrue.backbone.Backbones;
import dev.accrue.backbone.Input;
import dev.accrue.cli.ReportOption;
import dev.accrue.cli.client.LearnClient;
import dev.accrue.cli.client.PredictClient;
import dev.accrue.cli.client.SampleGroups;
import dev.accrue.events.Event;
import dev.accrue.events.RequestEvent;
import dev.accrue.events.SampleEvent;
import dev.accrue.events.TaskEvent;
import dev.accrue.events.Wire;
import dev.accrue.jobs.kafka.TopicWriter;
import dev.accrue.learner.Sample;
import dev.accrue.learner.Split;
import dev.accrue.settings.InvalidInputException;
import dev.accrue.tensor.Workers;
import dev.accrue.testing.interop.Python;
import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.time.Duration;
import java.util.ArrayList;
import java.util.LinkedHashMap;
import java.util.List;
import java.util.Map;
import java.util.concurrent.Callable;
import java.util.function.ToDoubleFunction;
import java.util.stream.Stream;
import org.jspecify.annotations.Nullable;
import picocli.CommandLine.Command;
import picocli.CommandLine.Mixin;
import picocli.CommandLine.Option;
import picocli.CommandLine.Parameters;

/**
 * All learn the same training rows task after task, on the same pretrained model, and are scored once at the end. Then
 * each is given a few rows of a new label. The peers' settings are in {@code tests/interop/classifiers.py}.
 */
@Command(
        name = "peers",
        description = "Accrue beside SetFit retrained after each task, and River on frozen embeddings: final accuracy, "
                + "total time, and the time until a new label is served. The first run installs the Python libraries.")
final class PeersBenchmark implements Callable<Integer> {

    private static final String ACCRUE = "accrue";
    private static final List<String> ALL = List.of(ACCRUE, "river-knn", "river-bayes", "setfit");

    private static final Duration LONGEST_PEER = Duration.ofHours(6);

    /** The few-shot size of SetFit's paper. */
    private static final int NEW_ROWS = 8;

    @Parameters(paramLabel = "NAME", description = "accrue, river-knn, river-bayes or setfit (default: all).")
    private List<String> names = ALL;

    @Option(
            names = "--data",
            paramLabel = "FILE",
            defaultValue = "${env:ACCRUE_DATA:-data}/clinc150.jsonl.gz",
            description =
                    "Texts with tasks and test rows (default: clinc150.jsonl.gz in $ACCRUE_DATA, or else in data).")
    private Path data;

    @Option(
            names = "--scale",
            paramLabel = "SHARE",
            description = "The share of each label's rows, and of SetFit's steps: 0.1 for a quick run (default: 1).")
    private double scale = 1;

    @Option(
            names = "--setfit-steps",
            paramLabel = "N",
            description = "Of 16 pairs each, in every retraining (default: ${DEFAULT-VALUE}).")
    private int setfitSteps = 500;

    @Option(
            names = "--threads",
            paramLabel = "N",
            description = "For every implementation (default: one for each CPU).")
    private int threads = Workers.threads();

    @Mixin
    private final ReportOption report = new ReportOption();

    /**
     * @param totalSeconds from the first task's rows to the last task's model, without starting up or scoring
     * @param newLabelSeconds from its rows until it is the answer for one of them; null if it never is
     * @param newLabelAccuracy then, on further texts of that label
     */
    record Figures(
            double accuracy, double totalSeconds, @Nullable Double newLabelSeconds, double newLabelAccuracy) {}

    record Comparison(@JsonValue Map<String, Figures> byName) {}

    record Row(String text, String label) {
        static Row of(Sample sample) {
            return new Row(((Input.Text) sample.input()).text(), sample.label());
        }

        SampleEvent event(String task, @Nullable String group) {
            return new SampleEvent(Event.DEFAULT, null, task, label, text, null, SampleEvent.Split.TRAIN, group);
        }
    }

    record Job(
            String backbone,
            int threads,
            int setfitSteps,
            List<List<Row>> tasks,
            List<Row> test,
            List<Row> newLabel,
            List<Row> newLabelTest) {}

    @Override
    public Integer call() throws Exception {
        if (!(scale > 0 && scale <= 1) || setfitSteps < 1 || !ALL.containsAll(names)) {
            throw new InvalidInputException(
                    "Give a --scale above 0 and up to 1, --setfit-steps from 1, and names among %s.".formatted(ALL));
        }
        report.requireWritable();
        Workers.setThreads(threads);
        Job job = job(Workload.read(data));
        Map<String, Figures> all = new LinkedHashMap<>();
        for (String name : names) {
            Figures figures = name.equals(ACCRUE) ? accrue(job) : peer(name, job);
            all.put(name, figures);
            report.write(new Comparison(all));
            Benchmark.print(name, ReportOption.MAPPER.valueToTree(figures));
        }
        return 0;
    }

    /** The new label is one of WordNet's, so the file should be another. */
    private Job job(Workload workload) {
        List<Sample> wordNet = Workload.read(null).tasks().get(0);
        List<Row> fresh = wordNet.stream()
                .filter(sample -> sample.label().equals(wordNet.get(0).label()))
                .map(sample -> new Row(Row.of(sample).text(), "a new label"))
                .limit(NEW_ROWS + 100)
                .toList();
        return new Job(
                Backbones.BUILT_IN_NAME,
                threads,
                (int) Math.ceil(setfitSteps * scale),
                workload.tasks().stream().map(task -> scaled(task, Split.TRAIN)).toList(),
                workload.tasks().stream()
                        .flatMap(task -> scaled(task, Split.TEST).stream())
                        .toList(),
                fresh.subList(0, NEW_ROWS),
                fresh.subList(NEW_ROWS, fresh.size()));
    }

    private List<Row> scaled(List<Sample> task, Split split) {
        List<Row> rows = task.stream()
                .filter(sample -> sample.split() == split)
                .map(Row::of)
                .toList();
        Multiset<String> all = HashMultiset.create(Lists.transform(rows, Row::label));
        Multiset<String> seen = HashMultiset.create();
        return rows.stream()
                .filter(row -> seen.add(row.label(), 1) < scale * all.count(row.label()))
                .toList();
    }

    /** Through the topics. Each task is sent once the one before has its version, as the peers get theirs. */
    private static Figures accrue(Job job) throws IOException {
        List<String> answers = new ArrayList<>();
        try (Pipeline pipeline = new Pipeline();
                TopicWriter writer = new TopicWriter(pipeline.host.topics(), Wire.AVRO);
                PredictClient client =
                        new PredictClient(pipeline.host, Wire.AVRO, answer -> answers.add(answer.label()))) {
            ToDoubleFunction<List<Row>> accuracy = rows -> {
                answers.clear();
                rows.forEach(row -> client.ask(RequestEvent.ofText(Event.DEFAULT, null, row.text(), null, null, null)));
                client.finish();
                return 100.0
                        * Streams.zip(rows.stream().map(Row::label), answers.stream(), String::equals)
                                .filter(right -> right)
                                .count()
                        / rows.size();
            };
            Stopwatch watch = Stopwatch.createStarted();
            for (int number = 0; number < job.tasks().size(); number++) {
                learn(pipeline, "task" + number, job.tasks().get(number));
            }
            double total = watch.elapsed().toMillis() / 1000.0;
            double last = accuracy.applyAsDouble(job.test());
            watch.reset().start();
            job.newLabel().forEach(row -> writer.send(row.event(Event.DEFAULT, null)));
            // The fast lane may refuse the label, which then waits for its round.
            while (accuracy.applyAsDouble(job.newLabel()) == 0) {
                if (watch.elapsed().compareTo(Duration.ofMinutes(2)) > 0) {
                    return new Figures(last, total, null, 0);
                }
                Uninterruptibles.sleepUninterruptibly(Duration.ofMillis(50));
            }
            return new Figures(
                    last, total, watch.elapsed().toMillis() / 1000.0, accuracy.applyAsDouble(job.newLabelTest()));
        }
    }

    /** With the gate off, as {@code accrue learn} has it for a model's first file. */
    private static void learn(Pipeline pipeline, String task, List<Row> rows) {
        LearnClient.Outcome outcome = pipeline.client.run(
                Event.DEFAULT,
                new SampleGroups.Group(task, List.of(task), rows.size(), 1),
                Stream.concat(
                        rows.stream().map(row -> row.event(task, task)),
                        Stream.of(TaskEvent.closeBatch(Event.DEFAULT, task, rows.size(), Map.of("gate", "off")))));
        if (!outcome.failures().isEmpty()) {
            throw new InvalidInputException("A round was discarded: " + outcome.failures());
        }
    }

    private static Figures peer(String name, Job job)
            throws IOException, InterruptedException, Python.UnavailableException {
        Path scratch = Files.createTempDirectory("accrue-peers");
        try {
            Path given = Files.write(scratch.resolve("job.json"), ReportOption.MAPPER.writeValueAsBytes(job));
            Path figures = scratch.resolve("figures.json");
            if (Python.install(Bench.root())
                            .run(LONGEST_PEER, "classifiers.py", name, given.toString(), figures.toString())
                    != 0) {
                throw new InvalidInputException("classifiers.py has failed, with the message above.");
            }
            return ReportOption.MAPPER.readValue(figures.toFile(), Figures.class);
        } finally {
            MoreFiles.deleteRecursively(scratch, RecursiveDeleteOption.ALLOW_INSECURE);
        }
    }
}
