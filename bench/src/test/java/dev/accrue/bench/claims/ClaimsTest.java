package dev.accrue.bench.claims;

import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatThrownBy;

import com.fasterxml.jackson.databind.JsonNode;
import com.google.common.collect.Lists;
import dev.accrue.cli.ReportOption;
import dev.accrue.learner.Accuracy;
import dev.accrue.learner.Sample;
import dev.accrue.settings.InvalidInputException;
import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.List;
import java.util.Map;
import java.util.concurrent.atomic.AtomicInteger;
import java.util.function.Supplier;
import java.util.stream.IntStream;
import java.util.stream.Stream;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.io.TempDir;

class ClaimsTest {
    @TempDir
    Path folder;

    record Count(int value) {}

    private Harness harness(boolean fresh) {
        return new Harness(folder, 1, folder.resolve("cache"), fresh, remark -> {});
    }

    @Test
    void aFinishedArmRunsAgainOnlyIfItsDescriptionChangesOrAFreshRunIsAsked() {
        AtomicInteger runs = new AtomicInteger();
        Supplier<Count> work = () -> new Count(runs.incrementAndGet());
        assertThat(harness(false).cached("arm", "a", Count.class, work)).isEqualTo(new Count(1));
        assertThat(harness(false).cached("arm", "a", Count.class, work)).isEqualTo(new Count(1));
        assertThat(harness(false).cached("arm", "b", Count.class, work)).isEqualTo(new Count(2));
        Harness fresh = harness(true);
        assertThat(fresh.cached("arm", "a", Count.class, work)).isEqualTo(new Count(3));
        assertThat(fresh.cached("arm", "a", Count.class, work)).isEqualTo(new Count(3));
    }

    @Test
    void aMissingFileNamesTheOption() {
        assertThatThrownBy(() -> harness(false).file("none.jsonl"))
                .isInstanceOf(InvalidInputException.class)
                .hasMessageContainingAll("none.jsonl", "--data");
    }

    @Test
    void anOutcomeHoldsOnlyIfItHasChecksAndAllPass() {
        Outcome outcome = Outcome.of("accuracy", Map.of("a", 2.0, "b", 1.0), figure -> figure);
        assertThat(outcome.holds()).isFalse();
        assertThat(outcome.above("a", "b").above("b", "a").holds()).isFalse();
        JsonNode json = ReportOption.MAPPER.valueToTree(outcome.above("a", "b"));
        assertThat(json.get("holds").asBoolean()).isTrue();
        assertThat(json.at("/arms/a").asDouble()).isEqualTo(2);
    }

    @Test
    void tuningSeesNoTestRowAndASubsetKeepsTheLabelsProportions() {
        List<Sample> rows = IntStream.range(0, 60)
                .mapToObj(row -> Sample.of("row " + row, row % 4 == 0 ? "rare" : "common"))
                .toList();
        Tasks tasks = Tasks.of(
                "rows",
                Stream.concat(rows.stream().limit(40), rows.stream().skip(40).map(Sample::forTest))
                        .toList());
        Tasks.Task tuning = tasks.validation(12).all().get(0);
        assertThat(tuning.test()).hasSize(12);
        assertThat(Lists.transform(tuning.samples(), Sample::input))
                .containsExactlyInAnyOrderElementsOf(Lists.transform(rows.subList(0, 40), Sample::input));
        assertThat(tasks.limit(8, 0).all().get(0).train())
                .filteredOn(row -> row.label().equals("rare"))
                .hasSize(2);
    }

    @Test
    void forgettingAndTransferLeaveTheLastTaskOut() {
        SequenceScores scores = SequenceScores.of(
                List.of(
                        List.of(new Accuracy(10, 90, 90, 0)),
                        List.of(new Accuracy(10, 60, 80, 30), new Accuracy(10, 70, 100, 0))),
                5,
                0.1);
        assertThat(scores).isEqualTo(new SequenceScores(65, 30, 90, -10, 5, 0.1));
    }

    @Test
    void everyClaimHasARowInTheManual() throws IOException {
        assertThat(Files.readString(Path.of("../docs/claims.md")))
                .contains(Lists.transform(Claims.ALL, claim -> "| `" + claim.name() + "` |"));
    }
}
