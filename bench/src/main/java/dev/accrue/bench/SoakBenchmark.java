package dev.accrue.bench;

import com.google.common.collect.Lists;
import com.google.common.collect.Streams;
import dev.accrue.learner.Sample;
import dev.accrue.learner.Split;
import dev.accrue.tensor.Torch;
import dev.accrue.testing.Memory;
import java.io.IOException;
import java.util.List;
import java.util.Map;
import java.util.TreeMap;
import java.util.stream.IntStream;
import picocli.CommandLine.Command;

@Command(name = "soak", description = "200 small rounds through the topics, and one round at ten times the samples.")
final class SoakBenchmark extends Benchmark {
    private static final int STRETCHES = 5;
    private static final int ROUNDS_PER_STRETCH = 40;
    private static final int SAMPLES_PER_ROUND = 48;
    private static final int SMALL = 1000;

    /** How things stand after some rounds; {@code roundSeconds} is the mean of the last forty. */
    record Reading(
            double roundSeconds,
            double stepMillis,
            double residentMegabytes,
            double liveHeapMegabytes,
            int openArrays) {}

    record Size(double seconds, double peakResidentMegabytes) {}

    record Figures(Map<Integer, Size> bySamples, double timeGrowth, Map<Integer, Reading> afterRounds) {}

    @Override
    Figures measure(Workload workload) throws IOException {
        try (Pipeline pipeline = new Pipeline()) {
            pipeline.learn("warm-up", oneTask(workload.draw(SMALL), "all", 0));
            Map<Integer, Size> sizes = new TreeMap<>();
            for (int samples : List.of(SMALL, 10 * SMALL)) {
                double seconds = InterleavedTimer.seconds(
                        () -> pipeline.learn("size-" + samples, oneTask(workload.draw(samples), "all", 0)));
                sizes.put(samples, new Size(seconds, Memory.peakResident()));
            }
            List<List<Sample>> rounds = Lists.partition(
                    workload.draw(STRETCHES * ROUNDS_PER_STRETCH * SAMPLES_PER_ROUND), SAMPLES_PER_ROUND);
            Map<Integer, Reading> readings = new TreeMap<>();
            for (int end = ROUNDS_PER_STRETCH; end <= rounds.size(); end += ROUNDS_PER_STRETCH) {
                Bench.TERMINAL.remark("Up to round " + end);
                IntStream stretch = IntStream.range(end - ROUNDS_PER_STRETCH, end);
                double seconds = InterleavedTimer.seconds(() ->
                        stretch.forEach(round -> pipeline.learn("soak", oneTask(rounds.get(round), "stream", round))));
                readings.put(
                        end,
                        new Reading(
                                seconds / ROUNDS_PER_STRETCH,
                                TrainingComparison.stepMillis(workload),
                                Memory.resident(),
                                Memory.liveHeap(),
                                Torch.openArrays()));
            }
            return new Figures(
                    sizes, sizes.get(10 * SMALL).seconds() / sizes.get(SMALL).seconds(), readings);
        }
    }

    /** All for training, and each with an id of its own. */
    private static Workload oneTask(List<Sample> samples, String task, int round) {
        return new Workload(
                "",
                List.of(Streams.mapWithIndex(
                                samples.stream(),
                                (sample, index) -> new Sample(
                                        round + "-" + index, task, sample.label(), sample.input(), Split.TRAIN))
                        .toList()));
    }
}
