package dev.accrue.cli.compare;

import com.google.common.io.Resources;
import com.samskivert.mustache.Mustache;
import dev.accrue.cli.client.Report;
import dev.accrue.cli.console.TextTable;
import java.io.IOException;
import java.nio.charset.StandardCharsets;
import java.util.ArrayList;
import java.util.LinkedHashMap;
import java.util.List;
import java.util.Map;
import java.util.Objects;
import java.util.function.DoubleUnaryOperator;
import java.util.function.Function;
import java.util.function.IntUnaryOperator;
import java.util.stream.IntStream;
import org.jspecify.annotations.Nullable;

/** A {@link Comparison} as one HTML file, with no script and nothing to fetch. The template escapes every name. */
public final class ComparisonPage {
    /** The plot's area, which the template's axes match. */
    private static final int WIDTH = 560;

    private static final int HEIGHT = 260;
    private static final int MAX_TASK_TICKS = 12;
    /** A palette that stays apart for colour-blind readers; further methods repeat it dashed. */
    private static final List<String> COLOURS =
            List.of("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#777777");

    record Page(Comparison comparison, List<String> header, List<Method> methods, List<Chart> charts) {}

    record Method(String name, List<String> cells, String colour, String dashes, List<Row> matrix) {}

    record Row(String name, List<Cell> cells) {}

    record Cell(String text, long shade, boolean dark) {}

    record Chart(String title, List<Tick> levels, List<Tick> steps, List<Line> lines) {}

    record Tick(long at, String text) {}

    record Line(Method method, List<Point> points) {}

    record Point(long x, long y, String text) {}

    private ComparisonPage() {}

    public static String render(Comparison comparison) throws IOException {
        List<Method> methods = new ArrayList<>();
        Map<Method, List<List<@Nullable Double>>> matrices = new LinkedHashMap<>();
        for (Comparison.Entry entry : comparison.methods()) {
            List<List<@Nullable Double>> matrix = meanMatrix(entry.runs());
            List<Row> rows = IntStream.range(0, matrix.size())
                    .mapToObj(row -> new Row(
                            entry.runs().get(0).rowNames().get(row),
                            matrix.get(row).stream().map(ComparisonPage::cell).toList()))
                    .toList();
            int index = methods.size();
            Method method = new Method(
                    entry.method(),
                    entry.cells().subList(1, Comparison.HEADER.size()),
                    COLOURS.get(index % COLOURS.size()),
                    index < COLOURS.size() ? "none" : (8 / (index / COLOURS.size())) + " 4",
                    rows);
            methods.add(method);
            matrices.put(method, matrix);
        }
        int tasks = comparison.tasks().size();
        List<Chart> charts = List.of(
                chart("Mean accuracy on the tasks so far", tasks, matrices, Report::mean),
                chart("Accuracy on the first task", tasks, matrices, row -> row.get(0)));
        String template = Resources.toString(
                Resources.getResource(ComparisonPage.class, "comparison.html"), StandardCharsets.UTF_8);
        return Mustache.compiler().compile(template).execute(new Page(comparison, Comparison.HEADER, methods, charts));
    }

    private static List<List<@Nullable Double>> meanMatrix(List<Report> runs) {
        List<List<@Nullable Double>> mean = new ArrayList<>();
        for (int row = 0; !runs.isEmpty() && row < runs.get(0).matrix().size(); row++) {
            List<@Nullable Double> cells = new ArrayList<>();
            for (int column = 0; column < runs.get(0).tasks().size(); column++) {
                List<@Nullable Double> each = new ArrayList<>();
                for (Report run : runs) {
                    each.add(run.matrix().get(row).get(column));
                }
                cells.add(Report.mean(each));
            }
            mean.add(cells);
        }
        return mean;
    }

    private static Cell cell(@Nullable Double percent) {
        // Squared, because the differences that matter lie near the top.
        long shade = percent == null ? 0 : Math.round(percent * percent / 100);
        return new Cell(percent == null ? "" : TextTable.percent(percent), shade, shade > 60);
    }

    /** A method that learns all tasks at once has one point, at the end. */
    private static Chart chart(
            String title,
            int tasks,
            Map<Method, List<List<@Nullable Double>>> matrices,
            Function<List<@Nullable Double>, @Nullable Double> figure) {
        double lowest = matrices.values().stream()
                .flatMap(List::stream)
                .map(figure)
                .filter(Objects::nonNull)
                .mapToDouble(Double::doubleValue)
                .min()
                .orElse(0);
        int floor = Math.min(90, 10 * (int) (lowest / 10));
        DoubleUnaryOperator y = percent -> HEIGHT * (100 - percent) / (100 - floor);
        IntUnaryOperator x = task -> tasks == 1 ? WIDTH / 2 : WIDTH * task / (tasks - 1);
        List<Line> lines = new ArrayList<>();
        matrices.forEach((method, matrix) -> {
            List<Point> points = new ArrayList<>();
            for (int row = 0; row < matrix.size(); row++) {
                Double percent = figure.apply(matrix.get(row));
                if (percent != null) {
                    points.add(new Point(
                            x.applyAsInt(tasks - matrix.size() + row),
                            Math.round(y.applyAsDouble(percent)),
                            TextTable.percent(percent)));
                }
            }
            lines.add(new Line(method, points));
        });
        return new Chart(
                title,
                IntStream.iterate(100, level -> level >= floor, level -> level - (floor >= 80 ? 5 : 10))
                        .mapToObj(level -> new Tick(Math.round(y.applyAsDouble(level)), String.valueOf(level)))
                        .toList(),
                IntStream.iterate(0, task -> task < tasks, task -> task + 1 + tasks / MAX_TASK_TICKS)
                        .mapToObj(task -> new Tick(x.applyAsInt(task), String.valueOf(task + 1)))
                        .toList(),
                lines);
    }
}
