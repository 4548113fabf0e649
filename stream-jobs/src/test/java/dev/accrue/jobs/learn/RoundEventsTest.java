package dev.accrue.jobs.learn;

import static org.assertj.core.api.Assertions.assertThat;

import dev.accrue.events.Score;
import dev.accrue.formats.Json;
import dev.accrue.learner.Accuracy;
import dev.accrue.learner.Errors;
import dev.accrue.learner.TaskScore;
import java.util.List;
import java.util.stream.IntStream;
import org.junit.jupiter.api.Test;

class RoundEventsTest {
    @Test
    void errorsThatDoNotFitAreLeftOutOfTheOldestTasksAndTheirFiguresStay() {
        Errors errors = new Errors(
                IntStream.range(0, 1500)
                        .mapToObj(label -> new Errors.Label("label" + label, 2, 2, 1))
                        .toList(),
                List.of(),
                List.of(new Errors.Bin(0.75, 2, 1)));
        List<TaskScore> tasks = IntStream.range(0, 5)
                .mapToObj(task -> new TaskScore("task" + task, new Accuracy(2, 50, 50, 0, null, null, errors), null))
                .toList();

        List<Score> scores = RoundEvents.scores(tasks, true);

        assertThat(Json.write(scores).length()).isLessThan(300_000);
        assertThat(scores)
                .extracting(score -> score.test().errors() != null)
                .startsWith(false)
                .endsWith(true);
        assertThat(scores)
                .allMatch(score -> score.test().microF1() == 50 && score.test().calibrationError() == 0.25);
    }
}
