package dev.accrue.jobs.learn;

import static org.assertj.core.api.Assertions.assertThat;

import dev.accrue.events.Event;
import dev.accrue.events.Metric;
import dev.accrue.events.RejectEvent;
import dev.accrue.events.SampleEvent;
import dev.accrue.events.TaskEvent;
import dev.accrue.jobs.Store;
import dev.accrue.jobs.changes.SampleChange;
import dev.accrue.jobs.kafka.Incoming;
import dev.accrue.jobs.settings.JobSettings;
import java.util.ArrayList;
import java.util.HashMap;
import java.util.List;
import java.util.Map;
import java.util.Optional;
import org.junit.jupiter.api.Test;

class ErasuresTest {
    private final Map<String, byte[]> state = new HashMap<>();
    private final Store store = new MapStore(state);
    private final RoundScheduler scheduler = new RoundScheduler(
            store, JobSettings.of(Map.of()), new RecipeStore(store, Map.of(), Optional::empty), warning -> {});

    private final List<Event> output = new ArrayList<>();
    private final Replies replies = new Replies(output::add, (id, now) -> new Metric.Warning("m", "done", now));

    private void erase(String... ids) {
        restored().add(TaskEvent.erase("m", null, List.of(ids), "e1"), new Incoming("tasks", 0, 7, 0, new byte[0]), 0);
        scheduler.queueDueRounds(0, false);
    }

    private void addToGroup(String... ids) {
        for (String id : ids) {
            scheduler.add(new SampleEvent("m", id, "cards", "l", "text", null, null, "b1"), 0);
        }
    }

    private void assertErasedAndLeft(String erased, String... left) {
        restored().advance(scheduler.queue().current().restore().erasures(), 0);
        scheduler.queue().finish(null);

        assertThat(output).contains(new Metric.Erased("m", "e1", List.of(erased), 0));
        assertThat(scheduler.queue().current().samples().read(store))
                .extracting(SampleEvent::id)
                .containsExactlyInAnyOrder(left);
    }

    private Erasures restored() {
        return new Erasures(
                "m", store, scheduler, new VersionHistory("m", store, 2), new Outbox("m", store, null), replies);
    }

    @Test
    void aTablesDeletesAreGatheredOverARestartAndReachARoundThatIsSetAside() {
        for (String id : List.of("a", "b", "c")) {
            scheduler.add(new SampleEvent("m", id, "cards", "l", "text", null, null, null), 0);
        }
        scheduler.close(BufferKey.of("cards", null), 3, Map.of(), 0);
        scheduler.queueDueRounds(0, false);
        scheduler.setAside().addCurrent("cancelled", false);

        restored().add(new SampleChange.Remove("m", null, "a"), 1000);
        restored().add(new SampleChange.Remove("m", "loans", "b"), 2000);
        restored().queueIfDue(60_999);
        assertThat(scheduler.roundsWaiting()).isZero();
        restored().queueIfDue(61_000);
        scheduler.queueDueRounds(61_000, false);
        assertThat(restored().advance(scheduler.queue().current().restore().erasures(), 61_000))
                .isTrue();
        scheduler.queue().finish(null);

        scheduler.setAside().retry(null, Map.of());
        assertThat(scheduler.queue().current().samples().read(store))
                .extracting(SampleEvent::id)
                .containsExactly("b", "c");
        assertThat(state.keySet()).filteredOn(name -> name.contains("/")).hasSize(2);
    }

    @Test
    void aRoundThatIsRetriedWhileAnEraseWaitsLosesTheSample() {
        addToGroup("a", "b");
        scheduler.close(BufferKey.of(null, "b1"), 2, Map.of(), 0);
        erase("a", "z");
        scheduler.setAside().addCurrent("cancelled", false);
        scheduler.setAside().retry(null, Map.of());

        assertErasedAndLeft("a", "b");
    }

    @Test
    void anOpenSampleGroupLosesTheSampleAndItsCloseDoesNotWaitForIt() {
        addToGroup("a", "b");
        erase("a", "z");
        addToGroup("c");
        scheduler.close(BufferKey.of(null, "b1"), 3, Map.of(), 0);
        scheduler.queueDueRounds(0, false);

        assertErasedAndLeft("a", "b", "c");
    }

    @Test
    void aDeletionRefusesTheCommandsThatWaitButNotATablesDeletes() {
        addToGroup("a");
        erase("a");
        restored().add(new SampleChange.Remove("m", null, "b"), 0);
        restored().queueGathered();
        scheduler.add(new QueuedStep.Restore(1, false, "rollback", new Incoming("tasks", 0, 8, 0, new byte[0])));

        new Deletion("m", store, null, null, replies).refuse(scheduler.commandsWaiting());

        assertThat(output)
                .map(RejectEvent.class::cast)
                .extracting(reject -> reject.id() + "@" + reject.offset())
                .containsExactly("e1@7", "rollback@8");
    }
}
