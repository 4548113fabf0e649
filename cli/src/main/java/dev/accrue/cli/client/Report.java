package dev.accrue.cli.client;

import com.fasterxml.jackson.annotation.JsonIgnore;
import com.fasterxml.jackson.annotation.JsonInclude;
import com.fasterxml.jackson.annotation.JsonProperty;
import com.fasterxml.jackson.annotation.JsonUnwrapped;
import com.google.common.collect.Lists;
import dev.accrue.cli.console.Terminal;
import dev.accrue.cli.console.TextTable;
import dev.accrue.events.Score;
import dev.accrue.events.VersionEvent;
import java.time.Duration;
import java.util.ArrayList;
import java.util.Collection;
import java.util.HashMap;
import java.util.LinkedHashMap;
import java.util.List;
import java.util.Locale;
import java.util.Map;
import java.util.Objects;
import java.util.OptionalDouble;
import java.util.function.ToDoubleFunction;
import java.util.stream.Collectors;
import java.util.stream.Stream;
import org.jspecify.annotations.Nullable;

/**
 * The results of learning a task sequence. Accuracies are percentages on test rows, averaged over the tasks that have
 * some.
 *
 * @param matrix a row after each task, a column for each task; null for one that is not learned yet or has no test rows
 * @param exactMatch for a model that writes, the same as {@code accuracy}. Like the next two, it is left out for
 *     labels.
 * @param perplexity the geometric mean of the tasks'
 * @param taskScores for a model that writes, each task's scores after the last round
 * @param errors its fields stand among these
 * @param cut the texts that were longer than the model reads
 * @param backwardTransfer how far, on average, a task has moved since its own round; below 0 is forgetting
 * @param forgetting how far, on average, the tasks before the last round end below their best
 * @param trainableParameters the most that a round could move, beside the head
 * @param earlierTasks the model's tasks from before this sequence, as they stand now
 */
public record Report(
        String model,
        String method,
        int version,
        List<String> tasks,
        List<List<@Nullable Double>> matrix,
        @Nullable Double accuracy,
        @Nullable Double accuracyTaskAware,
        @JsonInclude(JsonInclude.Include.NON_NULL) @Nullable Double exactMatch,
        @JsonInclude(JsonInclude.Include.NON_NULL) @Nullable Double perplexity,

        @JsonInclude(JsonInclude.Include.NON_NULL) @JsonProperty("rouge_l") @Nullable
        Double rougeL,

        @JsonInclude(JsonInclude.Include.NON_EMPTY) List<WrittenTask> taskScores,
        @JsonUnwrapped ErrorReport errors,
        @Nullable Double backwardTransfer,
        @Nullable Double backwardTransferTaskAware,
        @Nullable Double forgetting,
        List<Score> earlierTasks,
        int trained,
        int rejected,
        int cut,
        int discardedRounds,
        int heldRounds,
        String precision,
        String weightsSha256,
        long trainableParameters,
        long stateBytes,
        double roundSeconds,
        double seconds,
        @JsonIgnore List<String> rowNames) {
    /** How well a model writes one task's test rows. */
    public record WrittenTask(
            String task,
            double exactMatch,
            double perplexity,
            @JsonProperty("rouge_l") double rougeL) {
        private static Stream<WrittenTask> of(Score score) {
            Score.Accuracy test = score.test();
            return test == null || test.perplexity() == null || test.rougeL() == null
                    ? Stream.empty()
                    : Stream.of(new WrittenTask(score.task(), test.accuracy(), test.perplexity(), test.rougeL()));
        }
    }

    /** The outcome must have a version. Those that the gate holds count only if there is no other. */
    public static Report of(List<String> tasks, int rejected, LearnClient.Outcome outcome, Duration took) {
        List<VersionEvent> versions = outcome.versions().stream()
                .filter(version -> outcome.held().equals(outcome.versions())
                        || !outcome.held().contains(version))
                .toList();
        // A task that took several rounds has its row after the last.
        Map<List<String>, VersionEvent> rows = new LinkedHashMap<>();
        versions.forEach(version -> rows.put(version.tasks(), version));
        VersionEvent last = versions.get(versions.size() - 1);
        List<String> earlier =
                tasks.stream().filter(task -> !last.tasks().contains(task)).toList();
        List<WrittenTask> written = last.scores().stream()
                .filter(score -> tasks.contains(score.task()))
                .flatMap(WrittenTask::of)
                .toList();
        Double logPerplexity = mean(Lists.transform(written, task -> Math.log(task.perplexity())));
        return new Report(
                last.model(),
                last.method(),
                last.version(),
                tasks,
                rows.values().stream()
                        .map(version -> row(version, tasks, Score.Accuracy::accuracy))
                        .toList(),
                mean(row(last, tasks, Score.Accuracy::accuracy)),
                mean(row(last, tasks, Score.Accuracy::accuracyTaskAware)),
                written.isEmpty() ? null : mean(row(last, tasks, Score.Accuracy::accuracy)),
                logPerplexity == null ? null : Math.exp(logPerplexity),
                mean(Lists.transform(written, WrittenTask::rougeL)),
                written,
                ErrorReport.of(last.scores().stream()
                        .filter(score -> tasks.contains(score.task()))
                        .toList()),
                transfer(rows.values(), last, Score.Accuracy::accuracy),
                transfer(rows.values(), last, Score.Accuracy::accuracyTaskAware),
                earlier.isEmpty() ? Double.valueOf(0) : mean(row(last, earlier, Score.Accuracy::forgetting)),
                last.scores().stream()
                        .filter(score -> !tasks.contains(score.task()))
                        .toList(),
                outcome.versions().stream().mapToInt(VersionEvent::trained).sum(),
                rejected,
                outcome.versions().stream()
                        .flatMap(version -> version.scores().stream())
                        .mapToInt(Score::cut)
                        .sum(),
                outcome.failures().size(),
                outcome.held().size(),
                last.precision(),
                last.weightsSha256(),
                outcome.versions().stream()
                        .mapToLong(VersionEvent::trainableParameters)
                        .max()
                        .orElse(0),
                last.stateBytes(),
                outcome.versions().stream().mapToDouble(VersionEvent::seconds).sum(),
                took.toMillis() / 1000.0,
                rows.keySet().stream()
                        .map(names -> names.size() == 1 ? names.get(0) : "all")
                        .toList());
    }

    private static @Nullable Double transfer(
            Collection<VersionEvent> rounds, VersionEvent last, ToDoubleFunction<Score.Accuracy> figure) {
        List<@Nullable Double> moves = new ArrayList<>();
        for (VersionEvent own : rounds) {
            List<@Nullable Double> before = row(own, own.tasks(), figure);
            List<@Nullable Double> after = row(last, own.tasks(), figure);
            for (int task = 0; task < before.size() && own.version() < last.version(); task++) {
                moves.add(
                        before.get(task) == null || after.get(task) == null
                                ? null
                                : after.get(task) - before.get(task));
            }
        }
        return moves.isEmpty() ? Double.valueOf(0) : mean(moves);
    }

    /** The mean over the tasks that have test rows. */
    public static @Nullable Double accuracy(VersionEvent version) {
        return mean(row(version, Lists.transform(version.scores(), Score::task), Score.Accuracy::accuracy));
    }

    private static List<@Nullable Double> row(
            VersionEvent version, List<String> tasks, ToDoubleFunction<Score.Accuracy> figure) {
        Map<String, Double> measured = new HashMap<>();
        for (Score score : version.scores()) {
            if (score.test() != null) {
                measured.put(score.task(), figure.applyAsDouble(score.test()));
            }
        }
        List<@Nullable Double> row = new ArrayList<>();
        tasks.forEach(task -> row.add(measured.get(task)));
        return row;
    }

    /** Of those that were measured. */
    public static @Nullable Double mean(List<@Nullable Double> values) {
        OptionalDouble mean = values.stream()
                .filter(Objects::nonNull)
                .mapToDouble(Double::doubleValue)
                .average();
        return mean.isPresent() ? mean.getAsDouble() : null;
    }

    private void printMeans(Terminal terminal) {
        errors.printWorst(terminal);
        if (errors.microF1() != null) {
            errors.printF1(terminal);
            terminal.print("Micro F1 %s, macro F1 %s; exact lists %s, backward transfer %s"
                    .formatted(
                            TextTable.percent(errors.microF1()),
                            TextTable.percent(errors.macroF1()),
                            TextTable.percent(accuracy),
                            TextTable.percent(backwardTransfer)));
            return;
        } else if (taskScores.isEmpty()) {
            terminal.print("Accuracy %s, backward transfer %s; with the task given %s and %s"
                    .formatted(
                            TextTable.percent(accuracy),
                            TextTable.percent(backwardTransfer),
                            TextTable.percent(accuracyTaskAware),
                            TextTable.percent(backwardTransferTaskAware)));
            return;
        }
        TextTable table = new TextTable(List.of("task", "exact match", "ROUGE-L", "perplexity"));
        taskScores.forEach(task -> table.add(List.of(
                task.task(),
                TextTable.percent(task.exactMatch()),
                TextTable.percent(task.rougeL()),
                String.format(Locale.ROOT, "%.2f", task.perplexity()))));
        table.print(terminal);
        terminal.print("");
        terminal.print(String.format(
                Locale.ROOT,
                "Exact match %s, backward transfer %s; ROUGE-L %s, perplexity %.2f",
                TextTable.percent(exactMatch),
                TextTable.percent(backwardTransfer),
                TextTable.percent(rougeL),
                perplexity));
    }

    public void print(Terminal terminal) {
        terminal.print("");
        if (accuracy == null) {
            terminal.print("There are no test rows, so no accuracy was measured.");
        } else {
            terminal.print(
                    errors.microF1() != null
                            ? "Exact lists in percent on each task's test rows, among its own labels:"
                            : taskScores.isEmpty()
                                    ? "Accuracy in percent on each task's test rows, among all labels so far:"
                                    : "Exact match in percent on each task's test rows:");
            TextTable table = new TextTable(
                    Stream.concat(Stream.of("after"), tasks.stream()).toList());
            for (int row = 0; row < matrix.size(); row++) {
                table.add(Stream.concat(
                                Stream.of(rowNames.get(row)),
                                matrix.get(row).stream().map(TextTable::percent))
                        .toList());
            }
            table.print(terminal);
            terminal.print("");
            printMeans(terminal);
        }
        if (errors.calibrationError() != null) {
            terminal.print(String.format(Locale.ROOT, "Calibration error %.3f", errors.calibrationError()));
        }
        if (cut > 0) {
            terminal.print("Texts that were cut, at max-tokens or at the backbone's limit: " + cut);
        }
        String earlier = earlierTasks.stream()
                .map(score -> score.test() == null
                        ? score.task()
                        : score.task() + " " + TextTable.percent(score.test().accuracy()))
                .collect(Collectors.joining(", "));
        if (!earlier.isEmpty()) {
            terminal.print("Earlier tasks now: " + earlier);
        }
        terminal.print(String.format(
                Locale.ROOT,
                "Model '%s', version %d (%s, %s): %d samples trained, %d rows rejected, %.0f s, weights %.12s",
                model,
                version,
                method,
                precision,
                trained,
                rejected,
                seconds,
                weightsSha256));
        if (heldRounds > 0) {
            terminal.print("The gate holds %d of these rounds, so they are not served. 'accrue versions' says why."
                    .formatted(heldRounds));
        }
    }
}
