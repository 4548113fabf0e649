package dev.accrue.bench;

import com.google.common.base.Preconditions;
import com.google.common.math.Quantiles;
import com.google.common.util.concurrent.Uninterruptibles;
import dev.accrue.backbone.Input;
import dev.accrue.events.Event;
import dev.accrue.events.EventCodec;
import dev.accrue.events.PredictionEvent;
import dev.accrue.events.RequestEvent;
import dev.accrue.events.Topic;
import dev.accrue.events.Wire;
import dev.accrue.jobs.kafka.Incoming;
import dev.accrue.jobs.kafka.TopicReader;
import dev.accrue.jobs.kafka.TopicWriter;
import dev.accrue.jobs.kafka.Topics;
import dev.accrue.learner.Sample;
import java.time.Duration;
import java.util.ArrayList;
import java.util.List;
import java.util.concurrent.CompletableFuture;
import java.util.function.IntPredicate;

/** Request to prediction through the topics. Time counts from when a request was due, so a stall delays no clock. */
final class Latency {
    static final int REQUESTS = 1000;

    static final int PER_SECOND = 100;
    private static final String WARM = "warm";

    record Figures(int requests, double p50Millis, double p99Millis) {}

    private Latency() {}

    /** Sends at a steady rate while {@code more} holds for the number sent. */
    static Figures measure(Topics topics, Workload workload, IntPredicate more) {
        return measure(topics, workload, PER_SECOND, more);
    }

    static Figures measure(Topics topics, Workload workload, int perSecond, IntPredicate more) {
        List<Sample> texts = workload.draw(REQUESTS);
        try (TopicWriter writer = new TopicWriter(topics, Wire.AVRO);
                TopicReader reader = new TopicReader(topics, Topic.PREDICTIONS).skipToEnd()) {
            // Opens this client's connections.
            writer.send(request(WARM, texts.get(0)));
            Preconditions.checkState(!reader.poll(Duration.ofSeconds(30)).isEmpty(), "No prediction came");
            long start = System.nanoTime();
            CompletableFuture<Integer> sent = CompletableFuture.supplyAsync(
                    () -> {
                        int count = 0;
                        for (; count == 0 || more.test(count); count++) {
                            long due = start + count * 1_000_000_000L / perSecond;
                            Uninterruptibles.sleepUninterruptibly(Duration.ofNanos(due - System.nanoTime()));
                            writer.send(request(Long.toString(due), texts.get(count % texts.size())));
                        }
                        return count;
                    },
                    task -> new Thread(task).start());
            List<Double> millis = new ArrayList<>();
            while (!sent.isDone() || millis.size() < sent.join()) {
                for (Incoming record : reader.poll(Duration.ofMillis(100))) {
                    PredictionEvent answer = EventCodec.decode(record.value(), PredictionEvent.class);
                    if (answer.model().equals(Event.DEFAULT) && !answer.id().equals(WARM)) {
                        millis.add((System.nanoTime() - Long.parseLong(answer.id())) / 1e6);
                    }
                }
            }
            return new Figures(
                    millis.size(),
                    Quantiles.median().compute(millis),
                    Quantiles.percentiles().index(99).compute(millis));
        }
    }

    static RequestEvent request(String id, Sample sample) {
        return RequestEvent.ofText(Event.DEFAULT, id, ((Input.Text) sample.input()).text(), null, null, null);
    }
}
