package dev.accrue.jobs.learn;

import dev.accrue.events.JournalEvent;
import dev.accrue.events.VersionEvent;
import java.util.List;
import java.util.Map;
import org.jspecify.annotations.Nullable;

/** The journal's events for the steps that are no rounds. Each names the version that is served after it. */
final class JournalSteps {
    private JournalSteps() {}

    static JournalEvent restored(VersionEvent version, long step, long now) {
        return of(JournalEvent.Action.RESTORE, version, step, null, List.of(), null, 0, now);
    }

    static JournalEvent erased(VersionEvent served, long step, @Nullable String task, List<String> ids, long now) {
        return of(JournalEvent.Action.ERASE, served, step, task, ids, null, 0, now);
    }

    static JournalEvent started(VersionEvent version, long step, String batch, int chunks, long now) {
        return of(JournalEvent.Action.START, version, step, null, List.of(), batch, chunks, now);
    }

    static JournalEvent deleted(String model, long now) {
        return new JournalEvent(
                model,
                1,
                0,
                1,
                JournalEvent.Action.DELETE,
                "",
                null,
                null,
                Map.of(),
                List.of(),
                null,
                null,
                0,
                List.of(),
                now);
    }

    private static JournalEvent of(
            JournalEvent.Action action,
            VersionEvent version,
            long step,
            @Nullable String task,
            List<String> ids,
            @Nullable String batch,
            int chunks,
            long now) {
        return new JournalEvent(
                version.model(),
                step,
                0,
                1,
                action,
                "",
                version.version(),
                version.weightsSha256(),
                Map.of(),
                ids,
                task,
                batch,
                chunks,
                List.of(),
                now);
    }
}
