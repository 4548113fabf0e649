package dev.accrue.bench;

import com.google.common.base.Preconditions;
import com.google.common.base.Stopwatch;
import com.google.common.collect.ImmutableMap;
import com.google.common.collect.Lists;
import com.google.common.io.MoreFiles;
import com.google.common.io.RecursiveDeleteOption;
import com.google.common.math.Quantiles;
import com.google.common.util.concurrent.RateLimiter;
import dev.accrue.backbone.Backbones;
import dev.accrue.backbone.Input;
import dev.accrue.cli.client.LearnClient;
import dev.accrue.cli.stack.KafkaAccess;
import dev.accrue.cli.stack.NamedBackbones;
import dev.accrue.cli.stack.Stack;
import dev.accrue.cli.stack.StackLevel;
import dev.accrue.cli.stack.StackSpec;
import dev.accrue.events.Event;
import dev.accrue.events.Topic;
import dev.accrue.events.Wire;
import dev.accrue.jobs.kafka.TopicReader;
import dev.accrue.jobs.kafka.TopicWriter;
import dev.accrue.jobs.kafka.Topics;
import dev.accrue.jobs.settings.JobSettings;
import dev.accrue.learner.Sample;
import dev.accrue.serving.ModelWeights;
import dev.accrue.serving.Predictor;
import dev.accrue.serving.Query;
import dev.accrue.tensor.Precision;
import dev.accrue.testing.Program;
import dev.accrue.testing.Run;
import java.io.IOException;
import java.net.URI;
import java.net.http.HttpClient;
import java.net.http.HttpRequest;
import java.net.http.HttpResponse;
import java.nio.file.Files;
import java.nio.file.Path;
import java.time.Duration;
import java.util.ArrayList;
import java.util.List;
import java.util.Map;
import java.util.concurrent.CompletableFuture;
import java.util.function.IntConsumer;
import java.util.regex.MatchResult;
import org.apache.flink.util.function.ThrowingRunnable;
import picocli.CommandLine.Command;

@Command(name = "latency", description = "Start-up, latency and the rate of requests, under bin/accrue up.")
final class LatencyBenchmark extends Benchmark {
    private static final int BURST = 2048;
    private static final int ROUND_SAMPLES = 800;

    /**
     * @param readySeconds from the command to Ready, on a folder that has a model
     * @param httpAddedMillis at the median, by {@code POST /api/predict} over the topics
     * @param topicsVsDirect the rate of a burst of requests through the topics, as a share of a predictor's
     */
    record Figures(
            double readySeconds,
            Latency.Figures afterStart,
            Latency.Figures idle,
            Latency.Figures training,
            double httpAddedMillis,
            double topicsVsDirect) {}

    @Override
    Figures measure(Workload workload) throws Exception {
        Path dir = Files.createTempDirectory("accrue-latency");
        try {
            Workload first = workload.first(1, 300);
            try (Program up = up(dir)) {
                up.awaitPrinted("Ready");
                learn(dir, first);
                up.stop();
                up.finish();
            }
            Stopwatch starting = Stopwatch.createStarted();
            try (Program up = up(dir)) {
                MatchResult ready = up.awaitPrinted("Ready: Kafka at (\\S+),.* dashboard at (\\S+)");
                double readySeconds = starting.elapsed().toMillis() / 1000.0;
                Topics topics = new Topics(ready.group(1), JobSettings.PREFIX.defaultText());
                Latency.Figures cold = Latency.measure(topics, workload, sent -> sent < Latency.REQUESTS);
                Latency.Figures idle = Latency.measure(topics, workload, sent -> sent < Latency.REQUESTS);
                double http = httpMillis(URI.create(ready.group(2)).resolve("/api/predict"), workload);
                double share =
                        topicsVsDirect(topics, workload, first.learn(Map.of()).weights());
                CompletableFuture<Void> round = CompletableFuture.runAsync(
                        ThrowingRunnable.unchecked(() -> learn(dir, workload.first(1, ROUND_SAMPLES))));
                Latency.Figures training = Latency.measure(topics, workload, sent -> !round.isDone());
                round.join();
                return new Figures(readySeconds, cold, idle, training, http - idle.p50Millis(), share);
            }
        } finally {
            MoreFiles.deleteRecursively(dir, RecursiveDeleteOption.ALLOW_INSECURE);
        }
    }

    private static Program up(Path dir) throws IOException {
        return new Program(List.of(Bench.root() + "/bin/accrue", "up", "--dir", dir.toString()));
    }

    private static void learn(Path dir, Workload workload) throws IOException {
        StackSpec spec = new StackSpec(dir, KafkaAccess.EMBEDDED, NamedBackbones.NONE, Map.of());
        try (Stack stack = Stack.open(spec, StackLevel.LEARNING, Bench.TERMINAL::remark);
                LearnClient client = new LearnClient(stack, Wire.AVRO, Pipeline.SILENT)) {
            Pipeline.learn(client, client.ping(Event.DEFAULT).bufferSize(), Event.DEFAULT, workload);
        }
    }

    /** The median of the second half, at the rate of {@link Latency}. */
    private static double httpMillis(URI route, Workload workload) throws IOException {
        HttpClient client =
                HttpClient.newBuilder().version(HttpClient.Version.HTTP_1_1).build();
        RateLimiter pace = RateLimiter.create(Latency.PER_SECOND);
        List<CompletableFuture<Double>> millis = new ArrayList<>();
        for (Sample sample : workload.draw(Latency.REQUESTS)) {
            HttpRequest request = HttpRequest.newBuilder(route)
                    .POST(HttpRequest.BodyPublishers.ofString(
                            Run.JSON.writeValueAsString(Map.of("text", ((Input.Text) sample.input()).text()))))
                    .build();
            pace.acquire();
            long start = System.nanoTime();
            millis.add(client.sendAsync(request, HttpResponse.BodyHandlers.ofString())
                    .thenApply(response -> {
                        Preconditions.checkState(response.statusCode() == 200, response.body());
                        return (System.nanoTime() - start) / 1e6;
                    }));
        }
        return Quantiles.median()
                .compute(Lists.transform(millis.subList(millis.size() / 2, millis.size()), CompletableFuture::join));
    }

    private static double topicsVsDirect(Topics topics, Workload workload, ModelWeights weights) {
        List<Sample> texts = workload.draw(BURST);
        List<Query> queries = List.copyOf(Lists.transform(texts, sample -> new Query(sample.input(), null)));
        try (Predictor predictor = Predictor.open(Backbones.builtIn(), weights, Precision.AUTO);
                TopicWriter writer = new TopicWriter(topics, Wire.AVRO);
                TopicReader reader = new TopicReader(topics, Topic.PREDICTIONS).skipToEnd()) {
            IntConsumer piped = repeat -> {
                texts.forEach(sample -> writer.send(Latency.request("burst", sample)));
                for (int answered = 0; answered < BURST; ) {
                    int more = reader.poll(Duration.ofSeconds(30)).size();
                    Preconditions.checkState(more > 0, "No prediction came");
                    answered += more;
                }
            };
            Map<String, Double> seconds = InterleavedTimer.medians(
                    3, ImmutableMap.of("topics", piped, "direct", repeat -> predictor.predict(queries, 3)));
            return seconds.get("direct") / seconds.get("topics");
        }
    }
}
