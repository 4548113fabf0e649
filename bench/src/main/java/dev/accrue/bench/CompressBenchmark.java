package dev.accrue.bench;

import com.google.common.base.Splitter;
import com.google.common.base.Stopwatch;
import com.google.common.collect.HashBasedTable;
import com.google.common.collect.Maps;
import com.google.common.collect.Table;
import dev.accrue.backbone.Backbone;
import dev.accrue.backbone.Backbones;
import dev.accrue.bench.claims.KeptMemory;
import dev.accrue.learner.LearnerState;
import dev.accrue.learner.Recipe;
import dev.accrue.learner.Round;
import dev.accrue.learner.Sample;
import dev.accrue.learner.Split;
import dev.accrue.serving.ModelWeights;
import dev.accrue.tensor.Precision;
import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.HashMap;
import java.util.LinkedHashMap;
import java.util.List;
import java.util.Map;
import java.util.function.BiFunction;
import java.util.function.DoubleUnaryOperator;
import java.util.stream.Collectors;
import java.util.stream.IntStream;
import picocli.CommandLine.Command;
import picocli.CommandLine.Option;

@Command(
        name = "compress",
        description = "Accuracy against stored bits for each compression method, beside rtn at equal size.")
final class CompressBenchmark extends Benchmark {
    private static final List<String> COLOURS =
            List.of("#667085", "#2f6fed", "#0e9384", "#9333ea", "#d92d20", "#ca8504", "#dd2590", "#65a30d");

    private static final int PASSES = 30;

    @Option(names = "--backbone", paramLabel = "DIR", description = "For a file of images.")
    private Path folder;

    @Option(
            names = "--methods",
            split = ",",
            paramLabel = "A,B",
            description = "Each may have settings, as in qr-adaptor:guided-search=off (default: all).")
    private List<String> methods = List.of("lqer", "loraq", "lords", "efficientqat", "equa", "qr-adaptor", "gptq");

    @Option(names = "--bits", split = ",", paramLabel = "A,B", description = "Default: 2,3,4,8.")
    private List<Integer> widths = List.of(2, 3, 4, 8);

    @Option(names = "--defaults", paramLabel = "N", description = "The set of defaults (default: the newest).")
    private String defaults;

    @Option(names = "--plot", paramLabel = "FILE", description = "Draw the figures as SVG.")
    private Path plot;

    /** {@code rtnAtEqualSize} is the best of rtn with any bits and groups that is no more than 0.05 bits larger. */
    record Point(double bitsPerWeight, double accuracy, Double rtnAtEqualSize, double seconds) {}

    record Figures(String data, double accuracyBefore, KeptMemory kept, Map<String, Map<Integer, Point>> methods) {}

    private Backbone backbone;
    private LearnerState state = LearnerState.empty();
    private List<Sample> train;
    private List<Sample> test;

    @Override
    Figures measure(Workload workload) throws IOException {
        backbone = folder == null ? Backbones.builtIn() : Backbones.load(folder);
        Map<Split, List<Sample>> splits =
                workload.tasks().stream().flatMap(List::stream).collect(Collectors.groupingBy(Sample::split));
        train = splits.get(Split.TRAIN);
        test = splits.get(Split.TEST);
        KeptMemory kept = KeptMemory.of(
                backbone,
                train.stream()
                        .limit(32)
                        .map(sample -> backbone.tokenize(sample.input(), Workload.MAX_TOKENS))
                        .toList(),
                PASSES);
        for (List<Sample> task : workload.tasks()) {
            state = Round.run(
                            backbone,
                            state,
                            Recipe.of(defaults == null ? Map.of() : Map.of("defaults", defaults)),
                            task.stream()
                                    .filter(sample -> sample.split() == Split.TRAIN)
                                    .toList())
                    .state();
        }
        Map<String, Map<Integer, Point>> all = new LinkedHashMap<>();
        Table<Integer, Integer, Point> rounded = HashBasedTable.create();
        BiFunction<Integer, Integer, Point> rtn = (bits, group) ->
                rounded.row(bits).computeIfAbsent(group, _ -> compress("rtn:group-size=" + group, bits));
        all.put("rtn", Maps.toMap(widths, bits -> rtn.apply(bits, 32)));
        for (String method : methods) {
            all.put(method, Maps.toMap(widths, bits -> {
                Point point = compress(method, bits);
                double room = point.bitsPerWeight() + 0.05;
                // For the two widest codes that fit, the smallest groups that do.
                double equal = IntStream.of(0, 1)
                        .map(less -> Math.min(8, (int) room) - less)
                        .filter(width -> width >= 2)
                        .boxed()
                        .flatMap(width -> IntStream.of(8, 12, 16, 24, 32, 48, 64, 96, 192, 384)
                                .filter(group -> width + (16.0 + width) / group <= room)
                                .limit(1)
                                .mapToObj(group -> rtn.apply(width, group)))
                        .mapToDouble(Point::accuracy)
                        .max()
                        .orElse(Double.NaN);
                return new Point(point.bitsPerWeight(), point.accuracy(), equal, point.seconds());
            }));
        }
        Figures figures = new Figures(
                workload.name(), Round.accuracy(backbone, state.weights(), Precision.AUTO, test), kept, all);
        if (plot != null) {
            Files.writeString(plot, svg(figures));
        }
        return figures;
    }

    private Point compress(String entry, int bits) {
        Map<String, String> settings = new HashMap<>(
                Splitter.on(':').withKeyValueSeparator('=').split("compression=" + entry + ":bits=" + bits));
        Stopwatch watch = Stopwatch.createStarted();
        ModelWeights weights = Round.run(backbone, state, Recipe.of(Recipe.compressing(settings)), train)
                .state()
                .weights();
        Point point = new Point(
                weights.adapters().packedSize().bitsPerWeight(),
                0,
                null,
                watch.elapsed().toMillis() / 1000.0);
        point = new Point(
                point.bitsPerWeight(), Round.accuracy(backbone, weights, Precision.AUTO, test), null, point.seconds());
        Bench.TERMINAL.remark("%s at %d bits: %s".formatted(entry, bits, point));
        return point;
    }

    private static String svg(Figures figures) {
        double lowest = 10
                * Math.floor(figures.methods().values().stream()
                                .flatMap(points -> points.values().stream())
                                .mapToDouble(Point::accuracy)
                                .min()
                                .orElseThrow()
                        / 10);
        double highest = Math.ceil(figures.accuracyBefore() + 1.5);
        DoubleUnaryOperator x = bits -> 50 + (bits - 2) * 52;
        DoubleUnaryOperator y = accuracy -> 290 - 260 * (accuracy - lowest) / (highest - lowest);
        StringBuilder out =
                new StringBuilder("<svg xmlns='http://www.w3.org/2000/svg' viewBox='0 0 600 330' width='600' "
                        + "font-family='sans-serif' font-size='12'>\n<rect width='600' height='330' fill='#fff'/>\n");
        String text = "<text x='%.0f' y='%.0f' fill='%s'>%s</text>\n";
        String line = "<path d='M%s' fill='none' stroke='%s'%s/>\n";
        out.append(text.formatted(
                50.0, 18.0, "#000", "Accuracy in percent against stored bits per weight; dashed: float"));
        IntStream.rangeClosed(2, 10)
                .forEach(bits -> out.append(text.formatted(x.applyAsDouble(bits) - 3, 308.0, "#667085", bits)));
        for (double accuracy = lowest; accuracy <= highest; accuracy += highest - lowest > 30 ? 10 : 2) {
            out.append(line.formatted("50 %.0fH470".formatted(y.applyAsDouble(accuracy)), "#e3e6ec", ""))
                    .append(text.formatted(25.0, y.applyAsDouble(accuracy) + 4, "#667085", (int) accuracy));
        }
        out.append(line.formatted(
                "50 %.1fH470".formatted(y.applyAsDouble(figures.accuracyBefore())), "#000", " stroke-dasharray='4'"));
        List<String> names = List.copyOf(figures.methods().keySet());
        for (int index = 0; index < Math.min(names.size(), COLOURS.size()); index++) {
            String points = figures.methods().get(names.get(index)).values().stream()
                    .map(point -> "%.1f %.1f"
                            .formatted(x.applyAsDouble(point.bitsPerWeight()), y.applyAsDouble(point.accuracy())))
                    .collect(Collectors.joining(" L"));
            out.append(line.formatted(points, COLOURS.get(index), " stroke-width='1.5'"))
                    .append(line.formatted(
                            points.replace(" L", "h0M") + "h0",
                            COLOURS.get(index),
                            " stroke-width='6' stroke-linecap='round'"))
                    .append(text.formatted(490.0, 50.0 + 20 * index, COLOURS.get(index), names.get(index)));
        }
        return out.append("</svg>\n").toString();
    }
}
