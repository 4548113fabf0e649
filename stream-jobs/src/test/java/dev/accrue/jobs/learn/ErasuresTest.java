package dev.accrue.jobs.learn;

import static org.assertj.core.api.Assertions.assertThat;

import dev.accrue.events.SampleEvent;
import dev.accrue.jobs.Store;
import dev.accrue.jobs.changes.SampleChange;
import dev.accrue.jobs.settings.JobSettings;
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

    private Erasures restored() {
        return new Erasures(
                "m", store, scheduler, new VersionHistory("m", store, 2), new Outbox("m", store, null), null);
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
}
