package dev.accrue.bench;

import com.google.common.collect.Streams;
import dev.accrue.learner.Sample;
import dev.accrue.learner.Split;
import dev.accrue.testing.Memory;
import java.io.IOException;
import java.util.List;
import java.util.Map;
import java.util.TreeMap;
import picocli.CommandLine.Command;

@Command(name = "size", description = "One round through the topics, and one at ten times the samples.")
final class SizeBenchmark extends Benchmark {
    private static final int SMALL = 1000;

    record Size(double seconds, double peakResidentMegabytes) {}

    record Figures(Map<Integer, Size> bySamples, double timeGrowth) {}

    @Override
    Figures measure(Workload workload) throws IOException {
        try (Pipeline pipeline = new Pipeline()) {
            pipeline.learn("warm-up", oneTask(workload.draw(SMALL)));
            Map<Integer, Size> sizes = new TreeMap<>();
            for (int samples : List.of(SMALL, 10 * SMALL)) {
                double seconds = InterleavedTimer.seconds(
                        () -> pipeline.learn("size-" + samples, oneTask(workload.draw(samples))));
                sizes.put(samples, new Size(seconds, Memory.peakResident()));
            }
            return new Figures(
                    sizes, sizes.get(10 * SMALL).seconds() / sizes.get(SMALL).seconds());
        }
    }

    /** All for training, and each with an id of its own. */
    private static Workload oneTask(List<Sample> samples) {
        return new Workload(
                "",
                List.of(Streams.mapWithIndex(
                                samples.stream(),
                                (sample, index) ->
                                        new Sample("0-" + index, "all", sample.label(), sample.input(), Split.TRAIN))
                        .toList()));
    }
}
