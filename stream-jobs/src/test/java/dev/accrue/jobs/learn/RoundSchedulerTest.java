package dev.accrue.jobs.learn;

import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatThrownBy;

import dev.accrue.events.Metric;
import dev.accrue.events.SampleEvent;
import dev.accrue.jobs.Store;
import dev.accrue.jobs.kafka.Incoming;
import dev.accrue.jobs.settings.JobSettings;
import dev.accrue.learner.LabelEdit;
import java.util.ArrayList;
import java.util.HashMap;
import java.util.List;
import java.util.Map;
import java.util.Optional;
import java.util.function.Consumer;
import java.util.stream.Collectors;
import java.util.stream.IntStream;
import java.util.stream.Stream;
import org.junit.jupiter.api.Test;

class RoundSchedulerTest {
    private static final BufferKey CARDS = BufferKey.of("cards", null);
    private static final BufferKey GROUP = BufferKey.of(null, "b1");
    private static final long QUIET = 3_000;
    private static final long TIMEOUT = 30_000;

    private final Map<String, byte[]> state = new HashMap<>();
    private final Store store = new MapStore(state);
    private final List<String> warnings = new ArrayList<>();
    private RecipeStore recipes;
    private RoundScheduler scheduler = restored();

    private RoundScheduler restored() {
        JobSettings settings =
                JobSettings.of(Map.of("buffer-size", "5", "round-samples", "3", "backlog-megabytes", "1", "rank", "4"));
        recipes = new RecipeStore(store, settings.recipe(), Optional::empty);
        return new RoundScheduler(store, settings, recipes, warnings::add);
    }

    /** Each text is also its sample's id. */
    private void add(BufferKey key, long now, String... texts) {
        for (String text : texts) {
            scheduler.add(new SampleEvent("m", text, key.name(), "l", text, null, null, key.groupName()), now);
        }
    }

    /** Runs the rounds that are ready, and returns the texts of each. */
    private List<String> rounds(long now) {
        scheduler.queueDueRounds(now, false);
        List<String> rounds = new ArrayList<>();
        for (QueuedStep queued = scheduler.queue().current();
                queued != null;
                queued = scheduler.queue().current()) {
            rounds.add(
                    queued.samples().read(store).stream().map(SampleEvent::text).collect(Collectors.joining()));
            scheduler.queue().finish(null);
        }
        return rounds;
    }

    @Test
    void aCloseWaitsForItsCountOfDistinctSamplesAndTheyLeaveWithTheirRound() {
        scheduler.close(CARDS, 3, Map.of(), 0);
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
                .forEach(copy -> scheduler.add(new SampleEvent("m", null, "cards", "l", "a", null, null, null), 0));
        scheduler.close(CARDS, 2, Map.of(), 0);

        assertThat(rounds(0)).containsExactly("aa");
    }

    @Test
    void aCloseDoesNotTimeOutWhileTheSamplesOfAnEarlierOneAreStillComing() {
        scheduler.close(CARDS, 2, Map.of(), 0);
        scheduler.close(GROUP, 1, Map.of(), 0);
        add(CARDS, TIMEOUT - 1, "a");
        add(CARDS, TIMEOUT + 1, "b");
        assertThat(rounds(TIMEOUT + 2)).containsExactly("ab");

        add(GROUP, 2 * TIMEOUT, "c");

        assertThat(rounds(2 * TIMEOUT)).containsExactly("c");
        assertThat(warnings).isEmpty();
    }

    @Test
    void closesTakeEffectInTheirOrder() {
        BufferKey loans = BufferKey.of("loans", null);
        scheduler.close(CARDS, 1, Map.of(), 0);
        scheduler.close(loans, 1, Map.of(), 0);
        add(loans, 0, "l");
        assertThat(rounds(1)).isEmpty();

        add(CARDS, 1, "c");

        assertThat(rounds(2)).containsExactly("c", "l");
    }

    @Test
    void samplesBeyondTheCountBelongToTheNextClose() {
        add(CARDS, 0, "a", "b", "c");
        scheduler.close(CARDS, 2, Map.of(), 0);
        assertThat(rounds(0)).containsExactly("ab");
        assertThat(warnings).singleElement().asString().contains("1 more wait");

        scheduler.close(CARDS, 1, Map.of(), 0);

        assertThat(rounds(0)).containsExactly("c");
    }

    @Test
    void withoutACountACloseWaitsForAQuietPeriodAfterTheFirstSample() {
        scheduler.close(CARDS, null, Map.of(), 0);
        assertThat(rounds(2 * QUIET)).isEmpty();
        add(CARDS, 2 * QUIET, "a");

        assertThat(rounds(3 * QUIET - 1)).isEmpty();
        assertThat(rounds(3 * QUIET)).containsExactly("a");
    }

    @Test
    void aCountThatIsNeverReachedTimesOutWithAWarningButDownTimeDoesNotCount() {
        add(CARDS, 0, "a");
        scheduler.close(CARDS, 2, Map.of(), 0);
        scheduler = restored();

        assertThat(rounds(10 * TIMEOUT)).isEmpty();
        assertThat(rounds(11 * TIMEOUT)).containsExactly("a");
        assertThat(warnings).singleElement().asString().contains("waited for 2 samples, but only 1");
    }

    @Test
    void aCloseWithNoSamplesAtAllOnlyWarns() {
        scheduler.close(CARDS, 2, Map.of(), 0);

        assertThat(rounds(TIMEOUT)).isEmpty();
        assertThat(scheduler.roundsWaiting()).isZero();
        assertThat(warnings).singleElement().asString().contains("No sample has come");
    }

    @Test
    void aFullBufferStartsARoundAndCountsTowardsTheClose() {
        add(CARDS, 0, "a", "b", "c", "d", "e", "f", "g");
        assertThat(rounds(0)).containsExactly("abcde");
        scheduler = restored();

        scheduler.close(CARDS, 7, Map.of(), 0);

        assertThat(rounds(0)).containsExactly("fg");
        assertThat(warnings).isEmpty();
    }

    @Test
    void aSampleGroupThatIsSentAgainAtAnyPointIsLearnedOnce() {
        add(GROUP, 0, "a", "b");
        for (int attempt = 0; attempt < 2; attempt++) {
            scheduler = restored();
            scheduler.close(GROUP, 5, Map.of(), 0);
            scheduler.close(GROUP, 5, Map.of(), 0);
            add(GROUP, 0, "a", "b", "c", "d", "e");
            scheduler.queueDueRounds(0, false);
            add(GROUP, 0, "a");

            assertThat(rounds(TIMEOUT)).isEqualTo(attempt == 0 ? List.of("abcde") : List.of());
        }
        assertThat(state).containsOnlyKeys("agenda");
        assertThat(warnings).isEmpty();
    }

    @Test
    void settingsGoFromTheStackToTheModelToTheTaskToTheClose() {
        recipes.open(null, Map.of("epochs", "5", "seed", "1", "batch-size", "2"));
        recipes.open("cards", Map.of("seed", "2", "batch-size", "3"));
        scheduler = restored();
        add(CARDS, 0, "a", "b");
        scheduler.close(CARDS, 1, Map.of("batch-size", "4"), 0);
        scheduler.close(CARDS, 1, Map.of("method", "frozen"), 0);
        scheduler.queueDueRounds(0, false);

        assertThat(scheduler.queue().current().recipe())
                .containsAllEntriesOf(Map.of("rank", "4", "epochs", "5", "seed", "2", "batch-size", "4"));
        scheduler.queue().finish(null);
        assertThat(scheduler.queue().current().recipe())
                .containsEntry("method", "frozen")
                .doesNotContainKey("rank");
    }

    @Test
    void pastTheMostOpenTasksASampleIsRefusedUntilOneOfThemIsEmpty() {
        IntStream.range(0, 1000).forEach(task -> add(BufferKey.of("t" + task, null), 0, "a"));
        assertThatThrownBy(() -> add(CARDS, 0, "a")).hasMessageContaining("1000 tasks of this model are open");

        add(BufferKey.of("t7", null), 0, "b", "c", "d", "e");
        add(CARDS, 0, "f");
        assertThat(rounds(0)).containsExactly("abcde");
        assertThat(scheduler.samplesWaiting()).isEqualTo(1000);
    }

    @Test
    void pastTheBacklogASampleIsRefusedUntilARoundHasEnded() {
        String[] large = IntStream.range(0, 6)
                .mapToObj(number -> number + "x".repeat(220_000))
                .toArray(String[]::new);
        Consumer<String> add =
                text -> scheduler.add(new SampleEvent("m", null, "cards", "l", text, null, null, null), 0);
        Stream.of(large).limit(5).forEach(add);
        scheduler = restored();
        assertThatThrownBy(() -> add.accept(large[5])).hasMessageContaining("backlog-megabytes");

        assertThat(rounds(0)).hasSize(1);
        add.accept(large[5]);
        assertThat(scheduler.samplesWaiting()).isOne();
    }

    @Test
    void pastTheMostRoundsACommandIsRefused() {
        QueuedStep.Restore rollback = new QueuedStep.Restore(1, false, null, new Incoming("t", 0, 0, 0, new byte[0]));
        IntStream.range(0, 2000).forEach(unused -> scheduler.add(rollback));

        assertThatThrownBy(() -> scheduler.add(rollback)).hasMessageContaining("2000 rounds");
        assertThatThrownBy(() -> scheduler.close(CARDS, 1, Map.of(), 0)).hasMessageContaining("2000 rounds");
    }

    @Test
    void aCloseWithABadSettingChangesNothing() {
        assertThatThrownBy(() -> scheduler.close(CARDS, 1, Map.of("rnak", "4"), 0))
                .hasMessageContaining("Did you mean 'rank'?");
        assertThat(scheduler.roundsWaiting()).isZero();
    }

    @Test
    void aStreamStartsRoundsByCountAndByAgeAndANamedTaskOnlyAfterLong() {
        BufferKey stream = BufferKey.of(null, null);
        add(CARDS, 0, "w", "x", "y", "z");
        add(stream, 0, "a", "b", "c");
        add(stream, 10_000, "d");
        assertThat(rounds(39_999)).containsExactly("abc");
        scheduler = restored();
        assertThat(scheduler.deadline(false)).hasValue(40_000);
        assertThat(scheduler.samplesWaiting()).isEqualTo(5);
        assertThat(rounds(40_000)).containsExactly("d");
        assertThat(rounds(600_000)).containsExactly("wxyz");
        assertThat(scheduler.deadline(true)).isEmpty();
    }

    @Test
    void aCloseThatWaitsKeepsItsStreamWholeAndARollbackBehindIt() {
        BufferKey stream = BufferKey.of(null, null);
        scheduler.close(stream, 4, Map.of(), 0);
        scheduler.add(new QueuedStep.Restore(1, false, null, new Incoming("t", 0, 0, 0, new byte[0])));
        add(stream, 0, "a", "b", "c");
        scheduler = restored();
        assertThat(rounds(0)).isEmpty();
        add(stream, 0, "d");
        assertThat(rounds(0)).containsExactly("abcd", "");
    }

    @Test
    void aNewerSampleReplacesTheWaitingOneAndARemovedOneStaysGoneAfterARestart() {
        add(CARDS, 0, "a", "b", "c", "d");
        assertThat(scheduler.add(new SampleEvent("m", "c", "cards", "l", "C", null, null, null), 0))
                .isTrue();
        assertThat(scheduler.remove(null, "a")).isTrue();
        assertThat(scheduler.remove("cards", "a")).isFalse();

        scheduler = restored();
        scheduler.close(CARDS, 3, Map.of(), 0);

        assertThat(scheduler.waiting("cards", "c").orElseThrow().text()).isEqualTo("C");
        assertThat(rounds(0)).containsExactly("dbC");
        assertThat(state).containsOnlyKeys("agenda");
    }

    @Test
    void aSampleThatARoundHasTakenOrThatSeveralTasksHaveIsNotRemoved() {
        add(CARDS, 0, "a");
        add(BufferKey.of("loans", null), 0, "a");
        assertThat(scheduler.remove(null, "a")).isFalse();
        assertThat(scheduler.remove("loans", "a")).isTrue();

        scheduler.close(CARDS, 1, Map.of(), 0);
        scheduler.queueDueRounds(0, false);

        assertThat(scheduler.remove("cards", "a")).isFalse();
        assertThat(rounds(0)).containsExactly("a");
    }

    @Test
    void anEditFollowsTheWaitingSamplesOfItsLabelAndCountsOnce() {
        add(CARDS, 0, "a", "b");
        scheduler.add(LabelEdit.drop("other"), null);
        assertThat(rounds(0)).containsExactly("");

        scheduler.add(LabelEdit.rename("l", "m"), "edit");
        scheduler.add(LabelEdit.rename("l", "m"), "edit");
        scheduler = restored();
        scheduler.queueDueRounds(0, true);
        scheduler = restored();
        assertThat(scheduler.queue().current().samples().read(store)).hasSize(2);
        scheduler.queue().finish(null);
        assertThat(scheduler.queue().current().edit()).isEqualTo(LabelEdit.rename("l", "m"));
        scheduler.queue().finish(null);

        scheduler.add(LabelEdit.rename("l", "m"), "edit");
        assertThat(rounds(0)).isEmpty();
    }

    /** Queues the parts "abcde" and "fg". */
    private void sendGroupOfTwoParts() {
        add(GROUP, 0, "a", "b", "c", "d", "e", "f", "g");
        scheduler.close(GROUP, 7, Map.of(), 0);
        scheduler.queueDueRounds(0, false);
    }

    @Test
    void aPartThatIsSetAsideHoldsBackTheRestOfItsGroupWhichIsThenLearnedOnceAndInOrder() {
        sendGroupOfTwoParts();
        scheduler.setAside().addCurrent("too large", false);
        assertThat(scheduler.setAside().holdsBack(scheduler.queue().current())).isTrue();
        assertThat(new RoundEvents(
                                "m",
                                1,
                                null,
                                new QueuedStep(
                                        GROUP, SampleBuffer.Range.EMPTY, QueuedStep.Cause.BUFFER, Map.of(), null, null),
                                List.of(),
                                List.of())
                        .discarded("why", 0))
                .isEqualTo(new Metric.Discarded("m", List.of(), "b1", "why", 0));

        // Once while the last part is queued, and once when it is set aside too.
        sendGroupOfTwoParts();
        assertThat(scheduler.queue().steps()).extracting(QueuedStep::partial).containsExactly(true, false);
        scheduler.setAside().addCurrent("too large", false);
        scheduler.setAside().addCurrent("held back", false);
        scheduler = restored();
        sendGroupOfTwoParts();
        assertThat(rounds(0)).containsExactly("abcde", "fg");

        sendGroupOfTwoParts();
        assertThat(rounds(0)).isEmpty();
    }

    @Test
    void aDiscardedGroupMayBeSentAgainUnlessAPartOfItWasLearned() {
        sendGroupOfTwoParts();
        scheduler.setAside().addCurrent("too large", false);
        scheduler.setAside().addCurrent("held back", false);
        scheduler.setAside().discard(null);
        sendGroupOfTwoParts();
        assertThat(scheduler.roundsWaiting()).isEqualTo(2);

        scheduler.queue().finish(null);
        scheduler.setAside().addCurrent("cancelled", false);
        scheduler.setAside().discard(GROUP);
        scheduler = restored();
        sendGroupOfTwoParts();

        assertThat(rounds(0)).isEmpty();
        assertThat(scheduler.queue().failureOf(GROUP).orElseThrow()).contains("The first 5 samples");
    }

    @Test
    void aGroupThatIsTheOldestOfTooManySetAsideMayBeSentAgain() {
        sendGroupOfTwoParts();
        scheduler.setAside().addCurrent("too large", false);
        scheduler.setAside().addCurrent("held back", false);
        for (int round = 1; round < SetAsideRounds.MOST; round++) {
            add(BufferKey.of(null, null), 0, "x", "y", "z");
            scheduler.setAside().addCurrent("too large", false);
        }
        sendGroupOfTwoParts();

        assertThat(rounds(0)).containsExactly("abcde", "fg");
        assertThat(warnings).singleElement().asString().contains("batch 'b1', with 7 samples");
    }
}
