package dev.accrue.jobs.learn;

import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatThrownBy;

import dev.accrue.events.SampleEvent;
import dev.accrue.jobs.JobSettings;
import dev.accrue.jobs.Store;
import dev.accrue.jobs.kafka.Incoming;
import java.util.ArrayList;
import java.util.HashMap;
import java.util.List;
import java.util.Map;
import java.util.function.Consumer;
import java.util.stream.Collectors;
import java.util.stream.IntStream;
import java.util.stream.Stream;
import org.junit.jupiter.api.Test;

class IntakeTest {
    private static final Target CARDS = Target.of("cards", null);
    private static final Target BATCH = Target.of(null, "b1");
    private static final long QUIET = 3_000;
    private static final long TIMEOUT = 30_000;

    private final Map<String, byte[]> state = new HashMap<>();
    private final Store store = new MapStore(state);
    private final List<String> warnings = new ArrayList<>();
    private Recipes recipes;
    private Intake intake = restored();

    private Intake restored() {
        JobSettings settings =
                JobSettings.of(Map.of("buffer-size", "5", "round-samples", "3", "backlog-megabytes", "1", "rank", "4"));
        recipes = new Recipes(store, settings.recipe());
        return new Intake(store, settings, recipes, warnings::add);
    }

    /** Each text is also its sample's id. */
    private void add(Target target, long now, String... texts) {
        for (String text : texts) {
            intake.add(new SampleEvent("m", text, target.name(), "l", text, null, null, target.batchName()), now);
        }
    }

    /** Runs the rounds that are ready, and returns the texts of each. */
    private List<String> rounds(long now) {
        intake.review(now, false);
        List<String> rounds = new ArrayList<>();
        for (Cut cut = intake.current(); cut != null; cut = intake.current()) {
            rounds.add(cut.samples().read(store).stream().map(SampleEvent::text).collect(Collectors.joining()));
            intake.finish(null);
        }
        return rounds;
    }

    @Test
    void aCloseWaitsForItsCountOfDistinctSamplesAndTheyLeaveWithTheirRound() {
        intake.close(CARDS, 3, Map.of(), 0);
        add(CARDS, 0, "a", "b", "a");
        assertThat(rounds(1)).isEmpty();

        add(CARDS, 1, "c");

        assertThat(rounds(2)).containsExactly("abc");
        assertThat(state).containsOnlyKeys("agenda");
        assertThat(warnings).isEmpty();
    }

    @Test
    void samplesWithoutAnIdAllCount() {
        IntStream.range(0, 2)
                .forEach(copy -> intake.add(new SampleEvent("m", null, "cards", "l", "a", null, null, null), 0));
        intake.close(CARDS, 2, Map.of(), 0);

        assertThat(rounds(0)).containsExactly("aa");
    }

    @Test
    void closesTakeEffectInTheirOrder() {
        Target loans = Target.of("loans", null);
        intake.close(CARDS, 1, Map.of(), 0);
        intake.close(loans, 1, Map.of(), 0);
        add(loans, 0, "l");
        assertThat(rounds(1)).isEmpty();

        add(CARDS, 1, "c");

        assertThat(rounds(2)).containsExactly("c", "l");
    }

    @Test
    void samplesBeyondTheCountBelongToTheNextClose() {
        add(CARDS, 0, "a", "b", "c");
        intake.close(CARDS, 2, Map.of(), 0);
        assertThat(rounds(0)).containsExactly("ab");
        assertThat(warnings).singleElement().asString().contains("1 more wait");

        intake.close(CARDS, 1, Map.of(), 0);

        assertThat(rounds(0)).containsExactly("c");
    }

    @Test
    void withoutACountACloseWaitsForAQuietPeriodAfterTheFirstSample() {
        intake.close(CARDS, null, Map.of(), 0);
        assertThat(rounds(2 * QUIET)).isEmpty();
        add(CARDS, 2 * QUIET, "a");

        assertThat(rounds(3 * QUIET - 1)).isEmpty();
        assertThat(rounds(3 * QUIET)).containsExactly("a");
    }

    @Test
    void aCountThatIsNeverReachedTimesOutWithAWarningButDownTimeDoesNotCount() {
        add(CARDS, 0, "a");
        intake.close(CARDS, 2, Map.of(), 0);
        intake = restored();

        assertThat(rounds(10 * TIMEOUT)).isEmpty();
        assertThat(rounds(11 * TIMEOUT)).containsExactly("a");
        assertThat(warnings).singleElement().asString().contains("waited for 2 samples, but only 1");
    }

    @Test
    void aCloseWithNoSamplesAtAllOnlyWarns() {
        intake.close(CARDS, 2, Map.of(), 0);

        assertThat(rounds(TIMEOUT)).isEmpty();
        assertThat(intake.roundsWaiting()).isZero();
        assertThat(warnings).singleElement().asString().contains("No sample has come");
    }

    @Test
    void aFullBufferStartsARoundAndCountsTowardsTheClose() {
        add(CARDS, 0, "a", "b", "c", "d", "e", "f", "g");
        assertThat(rounds(0)).containsExactly("abcde");
        intake = restored();

        intake.close(CARDS, 7, Map.of(), 0);

        assertThat(rounds(0)).containsExactly("fg");
        assertThat(warnings).isEmpty();
    }

    @Test
    void aBatchThatIsSentAgainAtAnyPointIsLearnedOnce() {
        add(BATCH, 0, "a", "b");
        for (int attempt = 0; attempt < 2; attempt++) {
            intake = restored();
            intake.close(BATCH, 5, Map.of(), 0);
            intake.close(BATCH, 5, Map.of(), 0);
            add(BATCH, 0, "a", "b", "c", "d", "e");
            intake.review(0, false);
            add(BATCH, 0, "a");

            assertThat(rounds(TIMEOUT)).isEqualTo(attempt == 0 ? List.of("abcde") : List.of());
        }
        assertThat(state).containsOnlyKeys("agenda");
        assertThat(warnings).isEmpty();
    }

    @Test
    void settingsGoFromTheStackToTheModelToTheTaskToTheClose() {
        recipes.open(null, Map.of("epochs", "5", "seed", "1", "batch-size", "2"));
        recipes.open("cards", Map.of("seed", "2", "batch-size", "3"));
        intake = restored();
        add(CARDS, 0, "a", "b");
        intake.close(CARDS, 1, Map.of("batch-size", "4"), 0);
        intake.close(CARDS, 1, Map.of("method", "frozen"), 0);
        intake.review(0, false);

        assertThat(intake.current().recipe())
                .containsAllEntriesOf(Map.of("rank", "4", "epochs", "5", "seed", "2", "batch-size", "4"));
        intake.finish(null);
        assertThat(intake.current().recipe()).containsEntry("method", "frozen").doesNotContainKey("rank");
    }

    @Test
    void pastTheMostOpenTasksASampleIsRefusedUntilOneOfThemIsEmpty() {
        IntStream.range(0, 1000).forEach(task -> add(Target.of("t" + task, null), 0, "a"));
        assertThatThrownBy(() -> add(CARDS, 0, "a")).hasMessageContaining("1000 tasks of this model are open");

        add(Target.of("t7", null), 0, "b", "c", "d", "e");
        add(CARDS, 0, "f");
        assertThat(rounds(0)).containsExactly("abcde");
        assertThat(intake.samplesWaiting()).isEqualTo(1000);
    }

    @Test
    void pastTheBacklogASampleIsRefusedUntilARoundHasEnded() {
        String[] large = IntStream.range(0, 6)
                .mapToObj(number -> number + "x".repeat(220_000))
                .toArray(String[]::new);
        Consumer<String> add = text -> intake.add(new SampleEvent("m", null, "cards", "l", text, null, null, null), 0);
        Stream.of(large).limit(5).forEach(add);
        intake = restored();
        assertThatThrownBy(() -> add.accept(large[5])).hasMessageContaining("backlog-megabytes");

        assertThat(rounds(0)).hasSize(1);
        add.accept(large[5]);
        assertThat(intake.samplesWaiting()).isOne();
    }

    @Test
    void pastTheMostRoundsACommandIsRefused() {
        Cut.Restore rollback = new Cut.Restore(1, false, null, new Incoming("t", 0, 0, 0, new byte[0]));
        IntStream.range(0, 2000).forEach(unused -> intake.add(rollback));

        assertThatThrownBy(() -> intake.add(rollback)).hasMessageContaining("2000 rounds");
        assertThatThrownBy(() -> intake.close(CARDS, 1, Map.of(), 0)).hasMessageContaining("2000 rounds");
    }

    @Test
    void aCloseWithABadSettingChangesNothing() {
        assertThatThrownBy(() -> intake.close(CARDS, 1, Map.of("rnak", "4"), 0))
                .hasMessageContaining("Did you mean 'rank'?");
        assertThat(intake.roundsWaiting()).isZero();
    }

    @Test
    void aStreamIsCutByCountAndByAgeAndANamedTaskOnlyAfterLong() {
        Target stream = Target.of(null, null);
        add(CARDS, 0, "w", "x", "y", "z");
        add(stream, 0, "a", "b", "c");
        add(stream, 10_000, "d");
        assertThat(rounds(39_999)).containsExactly("abc");
        intake = restored();
        assertThat(intake.deadline(false)).hasValue(40_000);
        assertThat(intake.samplesWaiting()).isEqualTo(5);
        assertThat(rounds(40_000)).containsExactly("d");
        assertThat(rounds(600_000)).containsExactly("wxyz");
        assertThat(intake.deadline(true)).isEmpty();
    }

    @Test
    void aCloseThatWaitsKeepsItsStreamWholeAndARollbackBehindIt() {
        Target stream = Target.of(null, null);
        intake.close(stream, 4, Map.of(), 0);
        intake.add(new Cut.Restore(1, false, null, new Incoming("t", 0, 0, 0, new byte[0])));
        add(stream, 0, "a", "b", "c");
        intake = restored();
        assertThat(rounds(0)).isEmpty();
        add(stream, 0, "d");
        assertThat(rounds(0)).containsExactly("abcd", "");
    }
}
