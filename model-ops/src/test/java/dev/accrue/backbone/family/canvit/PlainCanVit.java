package dev.accrue.backbone.family.canvit;

import com.google.common.collect.Lists;
import com.google.common.math.Stats;
import com.google.common.primitives.Doubles;
import com.google.common.primitives.Floats;
import dev.accrue.formats.HostTensor;
import dev.accrue.formats.Tensors;
import java.util.Arrays;
import java.util.stream.DoubleStream;
import java.util.stream.IntStream;
import java.util.stream.Stream;

/** CanViT for one scene in plain loops and doubles, from the checkpoint's own tensors. It shares no code with ours. */
final class PlainCanVit {
    private final CanVitShape shape;
    private final Tensors weights;
    private final int grid;

    double[][] canvas;
    double[] summary;

    PlainCanVit(CanVitShape shape, Tensors weights, int grid) {
        this.shape = shape;
        this.weights = weights;
        this.grid = grid;
        summary = rows("init_recurrent_cls", shape.width())[0];
        canvas = Stream.concat(
                        Stream.of(rows("init_canvas_registers", shape.canvasWidth())),
                        Stream.generate(() -> rows("init_canvas_patch", shape.canvasWidth())[0])
                                .limit((long) grid * grid))
                .toArray(double[][]::new);
    }

    /** With stride 1: even blocks read, and odd ones write. */
    void see(Glimpse glimpse) {
        Viewpoint view = glimpse.viewpoint();
        int width = shape.width();
        double[] phases = Stream.of(rows("vpe.frequencies", 3))
                .mapToDouble(f ->
                        f[0] * view.y() / view.scale() + f[1] * view.x() / view.scale() + f[2] * Math.log(view.scale()))
                .toArray();
        double[][] token = norm("vpe.norm", new double[][] {
            DoubleStream.concat(
                            DoubleStream.of(phases).map(Math::cos),
                            DoubleStream.of(phases).map(Math::sin))
                    .toArray()
        });
        double[][] x = Stream.of(
                        token,
                        new double[][] {summary},
                        rows("backbone_registers", width),
                        linear(
                                "backbone.patch_embed.proj",
                                split(glimpse.patches(), glimpse.patches().columns())))
                .flatMap(Stream::of)
                .toArray(double[][]::new);
        int across = (int) Math.sqrt(glimpse.patches().rows());
        for (int layer = 0; layer < shape.layers(); layer++) {
            String block = "backbone.blocks." + layer;
            double[][] qkv = linear(block + ".attn.qkv", norm(block + ".norm1", x));
            double[][] keys = columns(qkv, width, 2 * width);
            for (double[] key : keys) {
                Arrays.setAll(
                        key, i -> key[i] - weights.get(block + ".attn.qkv.bias").values()[width + i]);
            }
            int head = width / shape.heads();
            x = plus(
                    x,
                    linear(
                            block + ".attn.proj",
                            attend(
                                    turn(columns(qkv, 0, width), view, across, head),
                                    turn(keys, view, across, head),
                                    columns(qkv, 2 * width, 3 * width),
                                    head)),
                    block + ".ls1.gamma");
            double[][] hidden = linear(block + ".mlp.fc1", norm(block + ".norm2", x));
            Stream.of(hidden).forEach(row -> Arrays.setAll(row, i -> row[i] * (1 + erf(row[i] / Math.sqrt(2))) / 2));
            x = plus(x, linear(block + ".mlp.fc2", hidden), block + ".ls2.gamma");
            head = shape.canvasHeadWidth();
            String own = (layer % 2 == 0 ? "canvas_reads." : "canvas_writes.") + layer / 2;
            if (layer % 2 == 0) {
                double[][] cells = norm(own + ".ln_kv", canvas);
                x = plus(
                        x,
                        linear(
                                own + ".o_map",
                                attend(
                                        turn(linear(own + ".q_map", norm(own + ".ln_q", x)), view, across, head),
                                        turn(cells, Viewpoint.FULL, grid, head),
                                        cells,
                                        head)),
                        null);
            } else {
                double[][] normed = norm(own + ".ln_kv", x);
                canvas = plus(
                        canvas,
                        attend(
                                turn(norm(own + ".ln_q", canvas), Viewpoint.FULL, grid, head),
                                turn(linear(own + ".k_map", normed), view, across, head),
                                linear(own + ".v_map", normed),
                                head),
                        null);
            }
        }
        summary = x[1];
    }

    /** The last side² rows have positions. */
    private static double[][] turn(double[][] rows, Viewpoint view, int side, int head) {
        double[][] turned = Stream.of(rows).map(double[]::clone).toArray(double[][]::new);
        for (int cell = 0; cell < side * side; cell++) {
            int row = rows.length - side * side + cell;
            double[] place = {
                view.y() + view.scale() * ((2 * (cell / side) + 1.0) / side - 1),
                view.x() + view.scale() * ((2 * (cell % side) + 1.0) / side - 1)
            };
            for (int first = 0; first < rows[row].length; first += head) {
                for (int pair = 0; pair < head / 2; pair++) {
                    double angle =
                            2 * Math.PI * place[pair / (head / 4)] / Math.pow(100, pair % (head / 4) / (head / 4.0));
                    double u = rows[row][first + pair];
                    double v = rows[row][first + pair + head / 2];
                    turned[row][first + pair] = u * Math.cos(angle) - v * Math.sin(angle);
                    turned[row][first + pair + head / 2] = v * Math.cos(angle) + u * Math.sin(angle);
                }
            }
        }
        return turned;
    }

    private static double[][] attend(double[][] queries, double[][] keys, double[][] values, int head) {
        return Stream.of(queries)
                .map(query -> IntStream.range(0, query.length)
                        .mapToDouble(column -> {
                            int first = column / head * head;
                            double[] scores = Stream.of(keys)
                                    .mapToDouble(key -> Math.exp(IntStream.range(first, first + head)
                                                    .mapToDouble(i -> query[i] * key[i])
                                                    .sum()
                                            / Math.sqrt(head)))
                                    .toArray();
                            return IntStream.range(0, keys.length)
                                            .mapToDouble(key -> scores[key] * values[key][column])
                                            .sum()
                                    / DoubleStream.of(scores).sum();
                        })
                        .toArray())
                .toArray(double[][]::new);
    }

    private double[][] linear(String name, double[][] x) {
        double[][] weight = rows(name + ".weight", x[0].length);
        float[] bias = weights.get(name + ".bias").values();
        return Stream.of(x)
                .map(row -> IntStream.range(0, weight.length)
                        .mapToDouble(out -> bias[out]
                                + IntStream.range(0, row.length)
                                        .mapToDouble(i -> row[i] * weight[out][i])
                                        .sum())
                        .toArray())
                .toArray(double[][]::new);
    }

    private double[][] norm(String name, double[][] x) {
        return Stream.of(x)
                .map(row -> {
                    Stats stats = Stats.of(row);
                    return IntStream.range(0, row.length)
                            .mapToDouble(i -> (row[i] - stats.mean())
                                            / Math.sqrt(stats.populationVariance() + 1e-5)
                                            * weights.get(name + ".weight").values()[i]
                                    + weights.get(name + ".bias").values()[i])
                            .toArray();
                })
                .toArray(double[][]::new);
    }

    private double[][] plus(double[][] x, double[][] change, String scale) {
        return IntStream.range(0, x.length)
                .mapToObj(row -> IntStream.range(0, x[row].length)
                        .mapToDouble(i -> x[row][i]
                                + change[row][i]
                                        * (scale == null
                                                ? 1
                                                : weights.get(scale).values()[i]))
                        .toArray())
                .toArray(double[][]::new);
    }

    private static double[][] columns(double[][] x, int from, int to) {
        return Stream.of(x).map(row -> Arrays.copyOfRange(row, from, to)).toArray(double[][]::new);
    }

    private double[][] rows(String name, int width) {
        return split(weights.get(name), width);
    }

    private static double[][] split(HostTensor tensor, int width) {
        return Lists.partition(Floats.asList(tensor.values()), width).stream()
                .map(Doubles::toArray)
                .toArray(double[][]::new);
    }

    /** Abramowitz and Stegun, 7.1.26. */
    private static double erf(double x) {
        double t = 1 / (1 + 0.3275911 * Math.abs(x));
        return Math.signum(x)
                * (1
                        - t
                                * (0.254829592
                                        + t * (-0.284496736 + t * (1.421413741 + t * (-1.453152027 + t * 1.061405429))))
                                * Math.exp(-x * x));
    }
}
