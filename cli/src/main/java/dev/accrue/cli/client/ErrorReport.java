package dev.accrue.cli.client;

import com.fasterxml.jackson.annotation.JsonInclude;
import com.fasterxml.jackson.annotation.JsonProperty;
import com.google.common.collect.Lists;
import dev.accrue.cli.console.Terminal;
import dev.accrue.cli.console.TextTable;
import dev.accrue.events.Score;
import dev.accrue.jobs.ErrorEvents;
import dev.accrue.learner.Errors;
import java.util.Comparator;
import java.util.List;
import java.util.Objects;
import java.util.function.ToIntFunction;
import java.util.stream.Stream;
import org.apache.commons.lang3.StringUtils;
import org.jspecify.annotations.Nullable;

/**
 * A classifier's errors on the test rows of all of a sequence's tasks together. If a version had no room for some
 * task's counts, the figures are the means of the tasks', and the lists are empty.
 *
 * @param microF1 null unless the model picks several labels, and so is {@code macroF1}
 * @param tasks for several labels, each task's figures
 */
@JsonInclude(JsonInclude.Include.NON_EMPTY)
public record ErrorReport(
        @Nullable Double microF1,
        @Nullable Double macroF1,
        @Nullable Double calibrationError,
        @JsonProperty("task_f1") List<TaskF1> tasks,
        List<Score.LabelErrors> labels,
        List<Score.Confusion> confusions) {
    private static final int SHOWN_LABELS = 10;
    private static final int SHOWN_CONFUSIONS = 5;
    private static final int EXAMPLE_WIDTH = 70;

    /** On one task's test rows. */
    public record TaskF1(String task, double microF1, double macroF1) {}

    static ErrorReport of(List<Score> scores) {
        List<Score.Accuracy> tests = scores.stream()
                .flatMap(score -> Stream.ofNullable(score.test()))
                .toList();
        List<TaskF1> tasks = scores.stream().flatMap(ErrorReport::f1).toList();
        List<Errors> counted = tests.stream()
                .flatMap(test -> Stream.ofNullable(test.errors()))
                .map(ErrorEvents::read)
                .toList();
        if (counted.size() < tests.size()) {
            return new ErrorReport(
                    Report.mean(Lists.transform(tasks, TaskF1::microF1)),
                    Report.mean(Lists.transform(tasks, TaskF1::macroF1)),
                    Report.mean(tests.stream()
                            .<@Nullable Double>map(Score.Accuracy::calibrationError)
                            .toList()),
                    tasks,
                    List.of(),
                    List.of());
        }
        Errors all = Errors.sum(counted);
        Score.Errors listed = ErrorEvents.of(all);
        return new ErrorReport(
                tasks.isEmpty() ? null : all.microF1(),
                tasks.isEmpty() ? null : all.macroF1(),
                all.calibrationError(),
                tasks,
                listed.labels(),
                listed.confusions());
    }

    private static Stream<TaskF1> f1(Score score) {
        Score.Accuracy test = score.test();
        return test == null || test.microF1() == null || test.macroF1() == null
                ? Stream.empty()
                : Stream.of(new TaskF1(score.task(), test.microF1(), test.macroF1()));
    }

    void printF1(Terminal terminal) {
        TextTable table = new TextTable(List.of("task", "micro F1", "macro F1"));
        tasks.forEach(task ->
                table.add(List.of(task.task(), TextTable.percent(task.microF1()), TextTable.percent(task.macroF1()))));
        table.print(terminal);
        terminal.print("");
    }

    /** The labels with the most errors, and the commonest confusions. Prints nothing if there is no error. */
    void printWorst(Terminal terminal) {
        if (confusions.isEmpty()) {
            return;
        }
        ToIntFunction<Score.LabelErrors> errors = label -> label.rows() + label.predicted() - 2 * label.right();
        TextTable worst = new TextTable(List.of("label", "rows", "precision", "recall"));
        labels.stream()
                .filter(label -> errors.applyAsInt(label) > 0)
                .sorted(Comparator.comparingInt(errors).reversed())
                .limit(SHOWN_LABELS)
                .forEach(label -> worst.add(List.of(
                        label.label(),
                        String.valueOf(label.rows()),
                        TextTable.percent(label.precision()),
                        TextTable.percent(label.recall()))));
        terminal.print("The labels with the most errors:");
        worst.print(terminal);
        terminal.print("");
        TextTable pairs = new TextTable(List.of("label", "predicted", "rows", "example"));
        confusions.stream()
                .limit(SHOWN_CONFUSIONS)
                .forEach(one -> pairs.add(List.of(
                        Objects.requireNonNullElse(one.label(), "-"),
                        Objects.requireNonNullElse(one.predicted(), "-"),
                        String.valueOf(one.rows()),
                        StringUtils.abbreviate(
                                one.examples().isEmpty() ? "" : one.examples().get(0), EXAMPLE_WIDTH))));
        terminal.print("The commonest confusions:");
        pairs.print(terminal);
        terminal.print("");
    }
}
