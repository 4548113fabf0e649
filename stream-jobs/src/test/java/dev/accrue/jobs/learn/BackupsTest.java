package dev.accrue.jobs.learn;

import static org.assertj.core.api.Assertions.assertThat;

import com.google.common.collect.Iterables;
import dev.accrue.events.Event;
import dev.accrue.events.ExpertEvent;
import dev.accrue.events.Metric;
import dev.accrue.events.RejectEvent;
import dev.accrue.events.VersionEvent;
import dev.accrue.jobs.Store;
import dev.accrue.jobs.kafka.Incoming;
import dev.accrue.jobs.settings.JobSettings;
import java.util.ArrayList;
import java.util.HashMap;
import java.util.List;
import java.util.Map;
import java.util.Optional;
import java.util.concurrent.CompletableFuture;
import org.junit.jupiter.api.Test;

class BackupsTest {
    private final Map<String, byte[]> state = new HashMap<>() {
        private static final long serialVersionUID = 1L;

        @Override
        public byte[] get(Object name) {
            if (isHeapFull) {
                throw new OutOfMemoryError();
            }
            return super.get(name);
        }
    };
    private final Store store = new MapStore(state);
    private final List<Event> output = new ArrayList<>();
    private final VersionHistory history = new VersionHistory("m", store, 2);
    private final Backups backups = backups();
    private boolean isHeapFull;

    private Backups backups() {
        JobSettings settings = JobSettings.of(Map.of());
        RecipeStore recipes = new RecipeStore(store, Map.of(), Optional::empty);
        VersionPublisher publisher = new VersionPublisher(CompletableFuture.completedFuture(Map.of()));
        return new Backups(
                "m",
                store,
                new SubtaskResources(settings, null, null, null, publisher, null, null, null, null, null),
                new RoundScheduler(store, settings, recipes, warning -> {}),
                history,
                recipes,
                new Replies(output::add, null));
    }

    @Test
    void aRestoreThatDoesNotFitTheHeapIsRefusedAndLeavesNothing() {
        ExpertEvent.Backup.cut("m", "b1", true, new byte[100]).forEach(piece -> backups.add(piece, 0));
        isHeapFull = true;

        assertThat(backups.restoreIfUploaded(output::add, 0)).isFalse();
        assertThat(((Metric.Discarded) Iterables.getOnlyElement(output)).reason())
                .contains("more heap");
        assertThat(state).isEmpty();
    }

    @Test
    void aBackupThatDoesNotFitTheHeapIsRefused() {
        history.add(
                new VersionEvent(
                        "m", 1, null, List.of(), null, false, "frozen", Map.of(), "fp32", List.of(), "b", "0", "0",
                        true, 0, 0, 0, 0, 0, 0, 0, List.of(), null, 0, null),
                new byte[1],
                true);
        isHeapFull = true;

        backups.write(new QueuedStep.Restore(0, false, "id", new Incoming("t", 0, 0, 0, new byte[0]), true, null), 0);

        assertThat(((RejectEvent) Iterables.getOnlyElement(output)).reason()).contains("more heap");
    }
}
