package dev.accrue.bench;

import com.google.common.base.Preconditions;
import com.google.common.math.Quantiles;
import dev.accrue.events.Event;
import dev.accrue.testing.Memory;
import java.util.ArrayList;
import java.util.HashSet;
import java.util.List;
import java.util.Map;
import java.util.Set;

/** A sequence through Kafka and Flink against the same rounds called directly, while no stack runs. */
final class PipelineComparison {
    private static final int TASKS = 2;
    private static final int SAMPLES_PER_TASK = 1600;
    private static final int REPEATS = 3;

    record Figures(
            double pipelineSeconds,
            double directSeconds,
            double startUpSeconds,
            Latency.Figures latencyAfterStart,
            Latency.Figures latencyIdle,
            Latency.Figures latencyTraining,
            double httpAddedMillis,
            double topicsVsDirect,
            double peakResidentMegabytes) {}

    private PipelineComparison() {}

    static Figures run(Workload whole) throws Exception {
        Workload workload = whole.first(TASKS, SAMPLES_PER_TASK);
        LatencyBenchmark.Figures up = new LatencyBenchmark().measure(whole);
        List<Double> piped = new ArrayList<>();
        List<Double> direct = new ArrayList<>();
        Set<String> weights = new HashSet<>();
        for (int repeat = 0; repeat < REPEATS; repeat++) {
            try (Pipeline pipeline = new Pipeline()) {
                // The end of start-up: a new cluster loads and compiles its classes with the first records.
                pipeline.learn("warm-up", whole.first(1, 100));
                piped.add(InterleavedTimer.seconds(() ->
                        weights.add(pipeline.learn(Event.DEFAULT, workload).weightsSha256())));
            }
            direct.add(InterleavedTimer.seconds(
                    () -> weights.add(workload.learn(Map.of()).weights().sha256())));
        }
        Preconditions.checkState(weights.size() == 1, "The two sides did not do the same work: %s", weights);
        return new Figures(
                Quantiles.median().compute(piped),
                Quantiles.median().compute(direct),
                up.readySeconds(),
                up.afterStart(),
                up.idle(),
                up.training(),
                up.httpAddedMillis(),
                up.topicsVsDirect(),
                Memory.peakResident());
    }
}
