package dev.accrue.bench;

import com.fasterxml.jackson.annotation.JsonProperty;
import com.google.common.collect.Iterables;
import com.google.common.collect.Streams;
import dev.accrue.backbone.Adapters;
import dev.accrue.backbone.Backbone;
import dev.accrue.backbone.Backbones;
import dev.accrue.backbone.TensorNames;
import dev.accrue.backbone.Tokens;
import dev.accrue.backbone.Weights;
import dev.accrue.backbone.encoder.Encoder;
import dev.accrue.backbone.encoder.Pass;
import dev.accrue.cli.PlainText;
import dev.accrue.cli.ReportOption;
import dev.accrue.generation.Decoding;
import dev.accrue.generation.Generator;
import dev.accrue.quant.Compression;
import dev.accrue.quant.CompressionContext;
import dev.accrue.quant.Compressor;
import dev.accrue.quant.Fidelity;
import dev.accrue.settings.Settings;
import dev.accrue.tensor.Draws;
import dev.accrue.tensor.NativeHeap;
import dev.accrue.tensor.Precision;
import dev.accrue.testing.Memory;
import java.io.IOException;
import java.lang.management.ManagementFactory;
import java.lang.management.ThreadMXBean;
import java.nio.charset.StandardCharsets;
import java.nio.file.Path;
import java.util.Arrays;
import java.util.List;
import java.util.Map;
import java.util.TreeMap;
import java.util.concurrent.Callable;
import picocli.CommandLine.Command;
import picocli.CommandLine.Mixin;
import picocli.CommandLine.Option;

/** Exits with 1 if a target is missed, once it has printed all figures. */
@Command(
        name = "packed",
        description = "A compressed language model's perplexity beside rtn's, and its served memory and speed.")
final class PackedBenchmark implements Callable<Integer> {
    private static final int WRITTEN_TOKENS = 32;
    private static final int REPEATS = 3;

    @Option(names = "--backbone", paramLabel = "NAME", description = "Default: openai-community/gpt2.")
    private String name = "openai-community/gpt2";

    @Option(names = "--calibration", required = true, paramLabel = "FILE", description = "Plain text to calibrate on.")
    private Path calibration;

    @Option(
            names = "--test",
            required = true,
            paramLabel = "FILE",
            description = "Plain text to measure the perplexity on.")
    private Path test;

    @Option(names = "--test-tokens", paramLabel = "N", description = "Default: 4096.")
    private int testTokens = 4096;

    @Option(names = "--bits", split = ",", paramLabel = "A,B", description = "Further widths beside 4 (default: 2,3).")
    private List<Integer> widths = List.of(2, 3);

    @Option(names = "--method", paramLabel = "NAME", description = "Default: that of 'accrue compress'.")
    private String method = Compression.METHOD.defaultText();

    @Mixin
    private final ReportOption report = new ReportOption();

    record Point(double bitsPerWeight, double perplexity, double rtnBitsPerWeight, double rtnPerplexity) {}

    /**
     * In megabytes, after a full collection.
     *
     * @param blocks what resident memory falls by when the packed blocks are closed, plus their stored bytes on the
     *     heap
     * @param floatBlocks four bytes for each of their weights
     * @param processFloat the process's resident size while it serves the float model; likewise the next two
     * @param processPacked with the output layer packed too
     */
    record Resident(double blocks, double floatBlocks, double processFloat, double processPacked, double processIdle) {
        @JsonProperty
        double blocksVsFloat() {
            return blocks / floatBlocks;
        }
    }

    /** Tokens for each second of one thread's CPU time. */
    record Speed(double fp32, double packed) {
        @JsonProperty
        double packedVsFp32() {
            return packed / fp32;
        }
    }

    record Figures(
            double perplexityBefore,
            Map<Integer, Point> bits,
            double perplexityWithPackedOutput,
            Resident resident,
            Map<Integer, Speed> streams) {
        @JsonProperty
        boolean holds() {
            return bits.get(4).perplexity() <= 1.06 * perplexityBefore
                    && bits.values().stream()
                            .allMatch(point -> point.perplexity() < point.rtnPerplexity()
                                    && point.bitsPerWeight() <= point.rtnBitsPerWeight())
                    && resident.blocksVsFloat() <= 0.3
                    // The float weights and their laid-out copy have both gone.
                    && resident.processFloat() - resident.processIdle() >= 1.8 * resident.floatBlocks()
                    && streams.get(1).packedVsFp32() >= 1.5;
        }
    }

    private Backbone backbone;
    private List<Tokens> samples;
    private List<Tokens> texts;

    @Override
    public Integer call() throws IOException {
        report.requireWritable();
        List<String> seen = PlainText.passages(calibration, StandardCharsets.UTF_8, PlainText.PASSAGE, 1024);
        List<String> unseen = PlainText.passages(test, StandardCharsets.UTF_8, PlainText.PASSAGE, Integer.MAX_VALUE);
        backbone = Backbones.load(name);
        backbone.codec();
        samples = PlainText.tokens(backbone, seen, Integer.MAX_VALUE);
        texts = PlainText.tokens(backbone, unseen, testTokens);

        Adapters whole = compress(method, 4, 4);
        Adapters blocks = new Adapters(whole.tensors().named(key -> !key.endsWith(TensorNames.OUTPUT)));
        double before = perplexity(Adapters.NONE, Precision.FP32);
        Map<Integer, Speed> streams = new TreeMap<>();
        Resident resident = serve(whole, blocks, streams);
        Bench.TERMINAL.remark("Float: %s; %s; %s".formatted(before, resident, streams));

        Map<Integer, Point> points = new TreeMap<>(Map.of(4, point(blocks, 4)));
        double withOutput = perplexity(whole, Precision.PACKED);
        widths.forEach(bits -> points.computeIfAbsent(bits, _ -> point(compress(method, bits, 0), bits)));
        Figures figures = new Figures(before, points, withOutput, resident, streams);
        report.write(figures);
        Benchmark.print("", ReportOption.MAPPER.valueToTree(figures));
        return figures.holds() ? 0 : 1;
    }

    private Adapters compress(String compression, int bits, int outputBits) {
        Settings settings = Settings.of(
                Compression.SETTINGS, Map.of("bits", String.valueOf(bits), "output-bits", String.valueOf(outputBits)));
        return Compressor.run(
                Compression.METHOD.parse(compression),
                new CompressionContext(
                        new Weights(backbone, Adapters.NONE),
                        samples,
                        settings,
                        Precision.FP32,
                        new Draws(0, 0),
                        CompressionContext.Purpose.WRITING));
    }

    private Point point(Adapters model, int bits) {
        Adapters nearest = compress("rtn", bits, 0);
        Point point = new Point(
                model.packedSize().bitsPerWeight(),
                perplexity(model, Precision.PACKED),
                nearest.packedSize().bitsPerWeight(),
                perplexity(nearest, Precision.PACKED));
        Bench.TERMINAL.remark("%d bits: %s".formatted(bits, point));
        return point;
    }

    private double perplexity(Adapters model, Precision precision) {
        try (Encoder encoder = Encoder.forWriting(backbone, model, precision)) {
            return Fidelity.perplexity(encoder, texts);
        }
    }

    /** As a job does: the packed version opens beside the float one, which then closes. Fills in the speeds. */
    private Resident serve(Adapters whole, Adapters blocks, Map<Integer, Speed> streams) {
        double processFloat;
        double processPacked;
        Encoder packed;
        try (Encoder floats = Encoder.forWriting(backbone, Adapters.NONE, Precision.FP32)) {
            tokensPerSecond(floats, 1);
            processFloat = settled();
            packed = Encoder.forWriting(backbone, whole, Precision.PACKED);
            for (int count : List.of(1, 8)) {
                Speed best = new Speed(0, 0);
                for (int repeat = 0; repeat < REPEATS; repeat++) {
                    best = new Speed(
                            Math.max(best.fp32(), tokensPerSecond(floats, count)),
                            Math.max(best.packed(), tokensPerSecond(packed, count)));
                }
                streams.put(count, best);
            }
        }
        try (packed) {
            processPacked = settled();
        }
        double withBlocks;
        try (Encoder encoder = Encoder.forWriting(backbone, blocks, Precision.PACKED)) {
            encoder.features(prompts(1).stream().<Tokens>map(Tokens.Words::new).toList(), matrix -> Pass.plain());
            withBlocks = settled();
        }
        double idle = settled();
        Adapters.PackedSize size = blocks.packedSize();
        return new Resident(
                withBlocks - idle + size.bytes() / 1e6,
                size.weights() * Float.BYTES / 1e6,
                processFloat,
                processPacked,
                idle);
    }

    private static double settled() {
        Memory.liveHeap();
        NativeHeap.trim();
        return Memory.resident();
    }

    private List<int[]> prompts(int count) {
        return Streams.stream(Iterables.cycle(texts))
                .limit(count)
                .map(text -> Arrays.copyOf(((Tokens.Words) text).ids(), Math.min(4, text.length())))
                .toList();
    }

    private double tokensPerSecond(Encoder encoder, int count) {
        ThreadMXBean threads = ManagementFactory.getThreadMXBean();
        long start = threads.getCurrentThreadCpuTime();
        int tokens = Generator.complete(encoder, prompts(count), Decoding.greedy(WRITTEN_TOKENS)).stream()
                .mapToInt(completion -> completion.tokens().size())
                .sum();
        return tokens * 1e9 / (threads.getCurrentThreadCpuTime() - start);
    }
}
