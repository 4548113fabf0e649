package dev.accrue.bench;

import com.google.common.base.Splitter;
import com.google.common.collect.Lists;
import dev.accrue.backbone.Backbone;
import dev.accrue.backbone.Backbones;
import dev.accrue.backbone.Input;
import dev.accrue.formats.Images;
import dev.accrue.formats.Pixels;
import dev.accrue.jobs.Threads;
import dev.accrue.learner.LearnerState;
import dev.accrue.learner.Recipe;
import dev.accrue.learner.Round;
import dev.accrue.learner.RoundCost;
import dev.accrue.learner.RoundInput;
import dev.accrue.learner.Sample;
import dev.accrue.tensor.NativeHeap;
import dev.accrue.testing.Memory;
import java.io.IOException;
import java.lang.management.ManagementFactory;
import java.lang.management.ThreadMXBean;
import java.lang.ref.Reference;
import java.time.Duration;
import java.util.ArrayList;
import java.util.Arrays;
import java.util.EnumMap;
import java.util.List;
import java.util.Map;
import java.util.Random;
import java.util.concurrent.Executors;
import java.util.concurrent.ScheduledExecutorService;
import java.util.concurrent.TimeUnit;
import java.util.concurrent.atomic.DoubleAccumulator;
import java.util.stream.Collectors;
import java.util.stream.IntStream;
import picocli.CommandLine.Command;
import picocli.CommandLine.Option;

@Command(name = "cost", description = "The estimate of a round's memory and time, against what real rounds use.")
final class CostBenchmark extends Benchmark {
    static final String ALL_SITES = "query,key,value,attention-out,mlp-in,mlp-out";
    private static final Duration BETWEEN_COLLECTIONS = Duration.ofSeconds(1);

    @Option(names = "--only", paramLabel = "CASE", description = "Any of ${COMPLETION-CANDIDATES} (default: all).")
    private List<Case> cases = List.of(Case.values());

    /** Each text is made of {@code joined} of the workload's. With no {@code labels}, the model learns to write. */
    enum Case {
        DEFAULT(null, 128, 1, 8, "epochs=1"),
        LONG_TEXTS(null, 12, 40, 2, "epochs=1"),
        LARGE_BATCH(null, 384, 1, 8, "epochs=1 batch-size=4096 rank=256 sites=" + ALL_SITES),
        DENSE(null, 64, 1, 8, "epochs=1 method=dense"),
        MANY_LABELS(null, 3000, 1, 1000, "method=frozen max-tokens=3"),
        COMPRESSION(null, 64, 1, 8, "round=compress compress-steps=2"),
        WRITING("distilbert/distilgpt2", 16, 4, 0, "epochs=1 batch-size=16"),
        IMAGES("facebook/dinov2-small", 6, 0, 2, "epochs=1");

        final String backbone;
        final int samples;
        final int joined;
        final int labels;
        final String settings;

        Case(String backbone, int samples, int joined, int labels, String settings) {
            this.backbone = backbone;
            this.samples = samples;
            this.joined = joined;
            this.labels = labels;
            this.settings = settings;
        }
    }

    record Need(double heapMegabytes, double nativeMegabytes, double coreSeconds) {}

    /** The estimated time is the least that is possible. */
    record Compared(Need estimated, Need used) {}

    record Figures(Map<Case, Compared> cases) {}

    /** With all of the heap resident from the start, what the process gains is native. */
    @Override
    List<String> jvmOptions() {
        return List.of("-Xms1200m", "-Xmx1200m", "-XX:+AlwaysPreTouch");
    }

    @Override
    Record measure(Workload workload) throws IOException {
        Map<Case, Compared> compared = new EnumMap<>(Case.class);
        for (Case one : cases) {
            compared.put(one, compare(one, workload));
            Bench.TERMINAL.remark(one + ": " + compared.get(one));
        }
        return new Figures(compared);
    }

    /** A model's second round, as the learn job runs it: from stored state, with snapshots, and to stored state. */
    private static Compared compare(Case one, Workload workload) throws IOException {
        Backbone backbone = one.backbone == null ? Backbones.builtIn() : Backbones.load(one.backbone);
        List<Sample> samples = samples(one, workload);
        Map<String, String> settings =
                Splitter.on(' ').withKeyValueSeparator('=').split(one.settings);
        Recipe recipe = Recipe.of(settings).forTargets(samples.get(0).target().kind());
        Recipe first = recipe.compresses() ? Recipe.of(Map.of("epochs", "1")) : recipe;
        List<Sample> few = samples(one, workload).subList(0, 4);
        byte[] stored =
                Round.run(backbone, LearnerState.empty(), first, few).state().toBytes();
        RoundCost cost = RoundCost.of(backbone, LearnerState.fromBytes(stored), recipe, samples.stream(), 0);

        double heapBefore = Memory.liveHeap() - stored.length / 1e6;
        NativeHeap.trim();
        double residentBefore = Memory.resetPeakResident();
        DoubleAccumulator heap = new DoubleAccumulator(Math::max, 0);
        ScheduledExecutorService watcher = Executors.newSingleThreadScheduledExecutor(Threads.named("heap"));
        long pause = BETWEEN_COLLECTIONS.toMillis();
        watcher.scheduleWithFixedDelay(() -> heap.accumulate(Memory.liveHeap()), pause, pause, TimeUnit.MILLISECONDS);
        double cpuBefore = threadSeconds();
        LearnerState previous = LearnerState.fromBytes(stored);
        List<byte[]> kept = new ArrayList<>();
        try (Round round = Round.begin(backbone, previous, recipe, RoundInput.of(samples))) {
            while (!round.done()) {
                kept = Lists.newArrayList(stored, round.snapshot());
                round.advance(Duration.ofSeconds(1));
            }
            kept.add(round.result().state().toBytes());
            kept.add(round.result().state().weights().deltaFrom(previous.weights()));
            heap.accumulate(Memory.liveHeap());
            Reference.reachabilityFence(kept);
        }
        double seconds = threadSeconds() - cpuBefore;
        Threads.shutDown(watcher);
        return new Compared(
                new Need(cost.heapBytes() / 1e6, cost.nativeBytes() / 1e6, cost.coreSeconds()),
                new Need(heap.get() - heapBefore, Memory.peakResident() - residentBefore, seconds));
    }

    /** Of Java's threads, and so without the collections that this benchmark forces. */
    private static double threadSeconds() {
        ThreadMXBean threads = ManagementFactory.getThreadMXBean();
        return Arrays.stream(threads.getAllThreadIds())
                        .map(threads::getThreadCpuTime)
                        .sum()
                / 1e9;
    }

    private static List<Sample> samples(Case one, Workload workload) {
        List<Sample> drawn = workload.draw(one.samples * Math.max(1, one.joined));
        return IntStream.range(0, one.samples)
                .mapToObj(index -> {
                    String text = drawn.subList(index * one.joined, (index + 1) * one.joined).stream()
                            .map(sample -> ((Input.Text) sample.input()).text())
                            .collect(Collectors.joining(" "));
                    return one.labels == 0
                            ? Sample.ofCompletion(text, drawn.get(index).label())
                            : Sample.of(
                                    one.joined == 0 ? noise(index) : new Input.Text(text), "l" + index % one.labels);
                })
                .toList();
    }

    private static Input noise(int seed) {
        byte[] rgb = new byte[3 * 32 * 32];
        new Random(seed).nextBytes(rgb);
        return new Input.Image(Images.png(new Pixels(32, 32, rgb)));
    }
}
