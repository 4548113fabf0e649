package dev.accrue.cli.compare;

import com.google.common.math.Stats;
import dev.accrue.cli.client.Report;
import dev.accrue.cli.console.Terminal;
import dev.accrue.cli.console.TextTable;
import java.util.List;
import java.util.Locale;
import java.util.Objects;
import java.util.function.Function;
import org.jspecify.annotations.Nullable;

/** The results of several methods on one task sequence. */
public record Comparison(String data, List<String> tasks, int seeds, List<Entry> methods) {
    static final List<String> HEADER = List.of(
            "method", "accuracy", "with task", "forgetting", "backward transfer", "trainable", "state MB", "seconds");

    /**
     * One method. Each figure is the mean of its {@code runs}, and null where there is none to take it from.
     *
     * @param accuracySpread the standard deviation between runs
     * @param seconds in the rounds themselves
     * @param failedRuns those in which a round was discarded, and which are left out
     */
    public record Entry(
            String method,
            @Nullable Double accuracy,
            @Nullable Double accuracySpread,
            @Nullable Double accuracyTaskAware,
            @Nullable Double forgetting,
            @Nullable Double backwardTransfer,
            @Nullable Double trainableParameters,
            @Nullable Double stateBytes,
            @Nullable Double seconds,
            int failedRuns,
            List<Report> runs) {
        public static Entry of(String method, List<Report> runs, int started) {
            Function<Function<Report, @Nullable Double>, @Nullable Double> mean = figure ->
                    Report.mean(runs.stream().<@Nullable Double>map(figure).toList());
            List<Double> accuracies =
                    runs.stream().map(Report::accuracy).filter(Objects::nonNull).toList();
            return new Entry(
                    method,
                    mean.apply(Report::accuracy),
                    accuracies.size() < 2 ? null : Stats.of(accuracies).sampleStandardDeviation(),
                    mean.apply(Report::accuracyTaskAware),
                    mean.apply(Report::forgetting),
                    mean.apply(Report::backwardTransfer),
                    mean.apply(run -> (double) run.trainableParameters()),
                    mean.apply(run -> (double) run.stateBytes()),
                    mean.apply(Report::roundSeconds),
                    started - runs.size(),
                    runs);
        }

        /** Under {@link #HEADER}. */
        List<String> cells() {
            return List.of(
                    failedRuns == 0 ? method : "%s (%d failed)".formatted(method, failedRuns),
                    TextTable.percent(accuracy)
                            + (accuracySpread == null ? "" : " ± " + TextTable.percent(accuracySpread)),
                    TextTable.percent(accuracyTaskAware),
                    TextTable.percent(forgetting),
                    TextTable.percent(backwardTransfer),
                    trainableParameters == null ? "-" : String.format(Locale.ROOT, "%,.0f", trainableParameters),
                    TextTable.percent(stateBytes == null ? null : stateBytes / 1e6),
                    TextTable.percent(seconds));
        }
    }

    public void print(Terminal terminal) {
        TextTable table = new TextTable(HEADER);
        methods.forEach(entry -> table.add(entry.cells()));
        terminal.print("");
        table.print(terminal);
    }
}
