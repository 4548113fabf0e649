package dev.accrue.bench;

import com.google.common.collect.Lists;
import com.google.common.io.MoreFiles;
import com.google.common.io.RecursiveDeleteOption;
import dev.accrue.backbone.Adapters;
import dev.accrue.backbone.Backbone;
import dev.accrue.backbone.Backbones;
import dev.accrue.backbone.Site;
import dev.accrue.backbone.TensorNames;
import dev.accrue.backbone.Weights;
import dev.accrue.backbone.encoder.Encoder;
import dev.accrue.cli.ReportOption;
import dev.accrue.generation.Decoding;
import dev.accrue.generation.Generation;
import dev.accrue.generation.Generator;
import dev.accrue.packing.Grid;
import dev.accrue.packing.NumberFormat;
import dev.accrue.serving.Completer;
import dev.accrue.serving.ModelWeights;
import dev.accrue.settings.InvalidInputException;
import dev.accrue.tensor.Precision;
import dev.accrue.tensor.Scope;
import dev.accrue.tensor.Transfer;
import dev.accrue.tensor.Workers;
import dev.accrue.testing.Run;
import dev.accrue.testing.interop.Python;
import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.Arrays;
import java.util.Collections;
import java.util.LinkedHashMap;
import java.util.List;
import java.util.Map;
import java.util.concurrent.Callable;
import java.util.stream.Collectors;
import java.util.stream.DoubleStream;
import java.util.stream.IntStream;
import java.util.stream.Stream;
import picocli.CommandLine.Command;
import picocli.CommandLine.Mixin;
import picocli.CommandLine.Option;

/**
 * Each implementation reads prompts of the same length and writes the same number of greedy tokens. Its speed is the
 * tokens written over the whole time, in its best run.
 */
@Command(
        name = "generate",
        description = "Tokens a second for one stream and for eight, beside transformers and llama.cpp. "
                + "The first run downloads the model, and installs the Python libraries.")
final class GenerateBenchmark implements Callable<Integer> {
    private static final List<Integer> STREAMS = List.of(1, 8);
    private static final int PROMPT_TOKENS = 16;

    @Option(names = "--backbone", paramLabel = "NAME", description = "A Llama (default: ${DEFAULT-VALUE}).")
    private String name = "HuggingFaceTB/SmolLM2-135M-Instruct";

    @Option(
            names = "--llama-cpp",
            paramLabel = "DIR",
            description = "The folder with llama-batched-bench and llama-quantize (default: on the PATH).")
    private Path llamaCpp;

    @Option(names = "--tokens", paramLabel = "N", description = "For each stream to write (default: ${DEFAULT-VALUE}).")
    private int tokens = 64;

    @Option(names = "--runs", paramLabel = "N", description = "Of which the best counts (default: ${DEFAULT-VALUE}).")
    private int runs = 3;

    @Option(
            names = "--threads",
            paramLabel = "N",
            description = "For every implementation (default: one for each CPU).")
    private int threads = Workers.threads();

    @Mixin
    private final ReportOption report = new ReportOption();

    /** Tokens a second. */
    record Speed(double oneStream, double eightStreams) {
        double lowerRatioTo(Speed other) {
            return Math.min(oneStream / other.oneStream, eightStreams / other.eightStreams);
        }
    }

    record AtEqualBits(double ratio, Speed accrue, Speed llamaCpp) {}

    /**
     * @param generateVsTransformers with the default {@code precision}
     * @param generateVsLlamaCpp the lowest of the ratios {@code byBits}
     */
    record Figures(
            double generateVsTransformers,
            double generateVsLlamaCpp,
            String backbone,
            int threads,
            Precision precision,
            Speed transformers,
            Map<Integer, AtEqualBits> byBits) {}

    @Override
    public Integer call() throws Exception {
        report.requireWritable();
        Workers.setThreads(threads);
        LlamaCpp peer = LlamaCpp.in(llamaCpp);
        Path scratch = Files.createTempDirectory("accrue-generate");
        try {
            Figures figures = measure(Python.install(Bench.root()), peer, scratch);
            report.write(figures);
            Benchmark.print("", ReportOption.MAPPER.valueToTree(figures));
            return 0;
        } finally {
            MoreFiles.deleteRecursively(scratch, RecursiveDeleteOption.ALLOW_INSECURE);
        }
    }

    private Figures measure(Python python, LlamaCpp peer, Path scratch) throws Exception {
        Backbone backbone = Backbones.load(name);
        String folder = String.valueOf(backbone.source().folder());
        // Counting, which a model does not end by itself.
        List<int[]> prompts = IntStream.range(0, Collections.max(STREAMS))
                .mapToObj(stream -> IntStream.range(10 + stream, 50)
                        .mapToObj(String::valueOf)
                        .collect(Collectors.joining(", ")))
                .map(text -> Arrays.copyOf(backbone.codec().prompt(text), PROMPT_TOKENS))
                .toList();

        Bench.TERMINAL.remark("transformers");
        Path times = scratch.resolve("times.json");
        String batches = Run.JSON.writeValueAsString(Lists.transform(STREAMS, count -> prompts.subList(0, count)));
        run(python, "time", folder, threads, tokens, runs, batches, times);
        Speed transformers = speed(Run.JSON.readValue(times.toFile(), double[].class));

        Path floats = scratch.resolve("f32.gguf");
        run(python, "gguf", folder, floats);
        Precision precision = Completer.resolved(Precision.AUTO, backbone, ModelWeights.empty());
        int floatBits = precision == Precision.FP16 ? 16 : 32;
        Map<Integer, AtEqualBits> byBits = new LinkedHashMap<>();
        for (int bits : List.of(floatBits, 8, 4)) {
            Bench.TERMINAL.remark("Accrue and llama.cpp at %d bits".formatted(bits));
            Speed ours = bits == floatBits
                    ? accrue(backbone, Adapters.NONE, precision, prompts)
                    : accrue(backbone, rounded(backbone, bits), Precision.PACKED, prompts);
            Speed theirs =
                    speed(peer.bestSeconds(peer.quantize(floats, bits), threads, PROMPT_TOKENS, tokens, STREAMS, runs));
            byBits.put(bits, new AtEqualBits(ours.lowerRatioTo(theirs), ours, theirs));
        }
        return new Figures(
                byBits.get(floatBits).accrue().lowerRatioTo(transformers),
                byBits.values().stream().mapToDouble(AtEqualBits::ratio).min().orElseThrow(),
                backbone.name(),
                threads,
                precision,
                transformers,
                byBits);
    }

    private static void run(Python python, Object... arguments) throws IOException, InterruptedException {
        if (python.run(Stream.concat(
                                Stream.of("peers.py"), Arrays.stream(arguments).map(String::valueOf))
                        .toArray(String[]::new))
                != 0) {
            throw new InvalidInputException("peers.py has failed, with the message above.");
        }
    }

    private Speed speed(double[] seconds) {
        return new Speed(STREAMS.get(0) * tokens / seconds[0], STREAMS.get(1) * tokens / seconds[1]);
    }

    /** Every product, the output layer included: at 4 bits in groups of 32, and at 8 bits by row. */
    private static Adapters rounded(Backbone backbone, int bits) {
        Grid grid = new Grid(NumberFormat.Kind.AFFINE, bits, bits == 4 ? 32 : Integer.MAX_VALUE);
        Weights weights = new Weights(backbone, Adapters.NONE);
        Adapters packed = Adapters.NONE.withPacked(
                TensorNames.OUTPUT,
                grid.round(Scope.get(() -> Transfer.download(weights.tensor(weights.outputName())))));
        for (Site site : backbone.architecture().sites()) {
            packed = packed.withPacked(
                    site.name(), grid.round(Scope.get(() -> Transfer.download(weights.pretrained(site)))));
        }
        return packed;
    }

    private Speed accrue(Backbone backbone, Adapters adapters, Precision precision, List<int[]> prompts) {
        try (Encoder encoder = Encoder.forWriting(backbone, adapters, precision)) {
            seconds(encoder, prompts.subList(0, 1));
            return speed(STREAMS.stream()
                    .mapToDouble(count -> DoubleStream.generate(() -> seconds(encoder, prompts.subList(0, count)))
                            .limit(runs)
                            .min()
                            .orElseThrow())
                    .toArray());
        }
    }

    /** Stepped as the serve job does. */
    private double seconds(Encoder encoder, List<int[]> prompts) {
        return InterleavedTimer.seconds(() -> {
            try (Generator generator = new Generator(encoder)) {
                List<Generation> all = prompts.stream()
                        .map(prompt -> generator.start(prompt, Decoding.greedy(tokens)))
                        .toList();
                while (!generator.isIdle()) {
                    Workers.write(List.of(generator::step));
                }
                if (all.stream()
                        .anyMatch(one -> one.completion().orElseThrow().tokens().size() != tokens)) {
                    throw new InvalidInputException("The model has ended a text early. Give fewer --tokens.");
                }
            }
        });
    }
}
