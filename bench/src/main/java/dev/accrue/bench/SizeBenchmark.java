package dev.accrue.bench;

import com.google.common.collect.Lists;
import com.google.common.collect.Streams;
import dev.accrue.backbone.Input;
import dev.accrue.learner.Sample;
import dev.accrue.learner.Split;
import dev.accrue.testing.Memory;
import java.io.IOException;
import java.util.List;
import java.util.Map;
import java.util.TreeMap;
import java.util.function.IntConsumer;
import java.util.stream.Collectors;
import picocli.CommandLine.Command;

@Command(name = "size", description = "The time of a round at ten times the samples, the labels and the tokens.")
final class SizeBenchmark extends Benchmark {
    private static final int SMALL = 1000;
    private static final int FEW_LABELS = 50;
    private static final int FEW_TOKENS = 25;
    private static final int LONG_TEXTS = 96;

    record Size(double seconds, double peakResidentMegabytes) {}

    /** Each growth is the time at ten times the size, over that at the smaller. */
    record Figures(Map<Integer, Size> bySamples, double timeGrowth, double labelsTimeGrowth, double tokensTimeGrowth) {}

    @Override
    Figures measure(Workload workload) throws IOException {
        Map<Integer, Size> sizes = new TreeMap<>();
        try (Pipeline pipeline = new Pipeline()) {
            pipeline.learn("warm-up", oneTask(workload.draw(SMALL)));
            for (int samples : List.of(SMALL, 10 * SMALL)) {
                double seconds = InterleavedTimer.seconds(
                        () -> pipeline.learn("size-" + samples, oneTask(workload.draw(samples))));
                sizes.put(samples, new Size(seconds, Memory.peakResident()));
            }
        }
        Workload longTexts = joined(workload, 10 * FEW_TOKENS);
        return new Figures(
                sizes,
                sizes.get(10 * SMALL).seconds() / sizes.get(SMALL).seconds(),
                growth(
                        FEW_LABELS,
                        labels -> relabelled(workload.draw(SMALL), labels).learn(Map.of())),
                growth(FEW_TOKENS, tokens -> longTexts.learn(Map.of("max-tokens", String.valueOf(tokens)))));
    }

    private static double growth(int small, IntConsumer round) {
        return InterleavedTimer.seconds(() -> round.accept(10 * small))
                / InterleavedTimer.seconds(() -> round.accept(small));
    }

    private static Workload relabelled(List<Sample> samples, int labels) {
        return oneTask(Streams.mapWithIndex(
                        samples.stream(),
                        (sample, index) ->
                                new Sample(null, sample.task(), "label-" + index % labels, sample.input(), Split.TRAIN))
                .toList());
    }

    /** Each of that many texts, and so of that many tokens at least. */
    private static Workload joined(Workload workload, int texts) {
        return oneTask(Lists.transform(
                Lists.partition(workload.draw(LONG_TEXTS * texts), texts),
                parts -> new Sample(
                        null,
                        parts.get(0).task(),
                        parts.get(0).label(),
                        new Input.Text(parts.stream()
                                .map(part -> ((Input.Text) part.input()).text())
                                .collect(Collectors.joining(" "))),
                        Split.TRAIN)));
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
