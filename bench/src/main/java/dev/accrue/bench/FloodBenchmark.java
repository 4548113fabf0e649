package dev.accrue.bench;

import com.google.common.base.Stopwatch;
import com.google.common.math.Quantiles;
import dev.accrue.backbone.Input;
import dev.accrue.events.Event;
import dev.accrue.events.PredictionEvent;
import dev.accrue.events.RejectEvent;
import dev.accrue.events.RequestEvent;
import dev.accrue.events.Topic;
import dev.accrue.events.Wire;
import dev.accrue.jobs.Threads;
import dev.accrue.jobs.kafka.TopicReader;
import dev.accrue.jobs.kafka.TopicWriter;
import dev.accrue.jobs.kafka.Topics;
import dev.accrue.jobs.settings.JobSettings;
import dev.accrue.learner.Sample;
import java.time.Duration;
import java.util.ArrayList;
import java.util.List;
import java.util.Map;
import java.util.concurrent.CompletableFuture;
import java.util.concurrent.ExecutorService;
import java.util.concurrent.Executors;
import java.util.concurrent.Future;
import java.util.concurrent.TimeUnit;
import picocli.CommandLine.Command;
import picocli.CommandLine.Option;

@Command(name = "flood", description = "What a flood of requests for one model adds to another's latency.")
final class FloodBenchmark extends Benchmark {
    private static final String FLOODED = "flooded";
    private static final double MOST_ADDED_MILLIS = 100;
    private static final int MOST_PER_SECOND = 3000;
    /** Every so many of the flood's texts are long, so that its micro-batches differ. */
    private static final int LONG_EVERY = 50;

    @Option(names = "--requests", paramLabel = "N", description = "Timed in each case (default: ${DEFAULT-VALUE}).")
    private int requests = Latency.REQUESTS;

    @Option(names = "--rate", paramLabel = "N", description = "Timed requests a second (default: ${DEFAULT-VALUE}).")
    private int rate = Latency.PER_SECOND;

    /** The other model's latency, and what became of the flood. */
    record Case(Latency.Figures other, double addedP99Millis, int answered, int refused, double refusalP99Millis) {}

    record Figures(Latency.Figures alone, Case withinLimit, Case pastLimit) {}

    @Override
    Record measure(Workload workload) throws Exception {
        try (Pipeline pipeline = new Pipeline(Map.of("method", "frozen"))) {
            pipeline.learn(Event.DEFAULT, workload.first(1, 40));
            pipeline.learn(FLOODED, workload.first(1, 40));
            Topics topics = pipeline.host.topics();
            // The first run is for the compiler.
            Latency.measure(topics, workload, rate, sent -> sent < requests);
            Latency.Figures alone = Latency.measure(topics, workload, rate, sent -> sent < requests);
            int limit = JobSettings.of(Map.of()).limits().waitingRequests();
            Case within = beside(new Flood(topics, workload, limit), topics, workload, alone);
            Case past = beside(new Flood(topics, workload, 2 * limit), topics, workload, alone);
            holds = within.addedP99Millis() <= MOST_ADDED_MILLIS && within.refused() == 0 && past.refused() > 0;
            return new Figures(alone, within, past);
        }
    }

    private Case beside(Flood flood, Topics topics, Workload workload, Latency.Figures alone) throws Exception {
        ExecutorService thread = Executors.newSingleThreadExecutor(Threads.named("flood"));
        Future<?> running = thread.submit(flood::run);
        flood.atHeight.get(5, TimeUnit.MINUTES);
        Latency.Figures other = Latency.measure(topics, workload, rate, sent -> sent < requests);
        flood.goesOn = false;
        running.get();
        thread.shutdown();
        return new Case(
                other,
                other.p99Millis() - alone.p99Millis(),
                flood.answered,
                flood.refusals.size(),
                flood.refusals.isEmpty() ? 0 : Quantiles.percentiles().index(99).compute(flood.refusals));
    }

    /** A client that keeps up to {@code window} requests open. Each has the time of its sending in its id. */
    private static final class Flood {
        final CompletableFuture<Boolean> atHeight = new CompletableFuture<>();
        final List<Double> refusals = new ArrayList<>();
        volatile boolean goesOn = true;
        int answered;
        private final Topics topics;
        private final List<Sample> texts;
        private final int window;

        Flood(Topics topics, Workload workload, int window) {
            this.topics = topics;
            this.window = window;
            texts = workload.draw(Latency.REQUESTS);
        }

        /** Returns once every request has its answer or its reject. */
        void run() {
            try (TopicWriter writer = new TopicWriter(topics, Wire.AVRO);
                    TopicReader reader = new TopicReader(topics, Topic.PREDICTIONS, Topic.REJECTS).skipToEnd()) {
                Stopwatch watch = Stopwatch.createStarted();
                int sent = 0;
                while (goesOn || sent > answered + refusals.size()) {
                    long due = Math.min(
                            answered + refusals.size() + window, watch.elapsed().toMillis() * MOST_PER_SECOND / 1000);
                    for (; goesOn && sent < due; sent++) {
                        String text =
                                ((Input.Text) texts.get(sent % texts.size()).input()).text();
                        String sentText = sent % LONG_EVERY == 0 ? (text + " ").repeat(10) : text;
                        writer.send(RequestEvent.ofText(
                                FLOODED, Long.toString(System.nanoTime()), sentText, null, null, null));
                    }
                    if (sent >= 2 * window || sent - answered >= window || !refusals.isEmpty()) {
                        atHeight.complete(true);
                    }
                    reader.pollEvents(Duration.ofMillis(5)).forEach(this::count);
                }
            }
        }

        private void count(Event event) {
            if (event instanceof RejectEvent reject) {
                refusals.add((System.nanoTime() - Long.parseLong(reject.id())) / 1e6);
            } else if (((PredictionEvent) event).model().equals(FLOODED)) {
                answered++;
            }
        }
    }
}
