package dev.accrue.jobs.learn;

import com.google.common.collect.ImmutableSet;
import com.google.common.collect.Iterables;
import com.google.common.collect.Lists;
import com.google.common.collect.Multimaps;
import com.google.common.collect.Sets;
import dev.accrue.events.Metric;
import dev.accrue.events.SampleEvent;
import dev.accrue.events.TaskEvent;
import dev.accrue.formats.StoredFormat;
import dev.accrue.jobs.Store;
import dev.accrue.jobs.changes.SampleChange;
import dev.accrue.jobs.kafka.Incoming;
import dev.accrue.learner.LearnerState;
import dev.accrue.learner.SampleId;
import java.util.HashSet;
import java.util.List;
import java.util.Map;
import java.util.Objects;
import java.util.OptionalLong;
import java.util.Set;
import java.util.function.Consumer;
import java.util.function.Predicate;
import java.util.stream.Collectors;
import java.util.stream.LongStream;
import java.util.stream.Stream;
import org.jspecify.annotations.Nullable;

/**
 * Erases samples by id from the probes and test samples of one model's kept versions. That is a step in the queue,
 * behind the rounds that may yet put them there, and it is in the journal, because the probes decide later weights.
 */
final class Erasures {
    /** A table's deletes come one by one, and each pass reads every kept state, so they are gathered for this long. */
    private static final long GATHER_MILLIS = 60_000;

    private static final int MAX_PER_PASS = 5000;
    private static final String KEY = "erasures";
    private static final StoredFormat<Saved> FORMAT = new StoredFormat<>("learner erasures", 1, Saved.class);
    private static final StoredFormat<Entry> ENTRY = new StoredFormat<>("learner erasure", 1, Entry.class);

    private final String model;
    private final Store store;
    private final RoundScheduler scheduler;
    private final VersionHistory history;
    private final Outbox outbox;
    private final Replies replies;
    private Saved saved;

    /**
     * Entries are numbered from 0. Those from {@code first} to {@code end} wait, and steps are queued up to
     * {@code queued}.
     *
     * @param since when the first entry came that has no step
     * @param pass what the pass over the versions has done so far
     */
    private record Saved(long first, long queued, long end, long since, Pass pass) {}

    private record Pass(int version, List<SampleId> found) {
        static final Pass NONE = new Pass(0, List.of());
    }

    /** {@code answer} is for a command, and lists the waiting samples that it has removed. */
    private record Entry(List<SampleId> samples, @Nullable Answer answer) {}

    private record Answer(@Nullable String id, List<String> waited) {}

    Erasures(
            String model,
            Store store,
            RoundScheduler scheduler,
            VersionHistory history,
            Outbox outbox,
            Replies replies) {
        this.model = model;
        this.store = store;
        this.scheduler = scheduler;
        this.history = history;
        this.outbox = outbox;
        this.replies = replies;
        saved = store.read(KEY, FORMAT).orElse(new Saved(0, 0, 0, 0, Pass.NONE));
        scheduler.setAside().beforeRetry(this::eraseSetAsideEarly);
    }

    /** Takes an erase command. Returns whether it removed a waiting sample. */
    boolean add(TaskEvent command, Incoming record, long now) {
        if (store.isEmpty()) {
            replies.refuse(command.id(), record, Replies.noSuchModel(model));
            return false;
        }
        Limits.requireRoomForRound(scheduler.roundsWaiting());
        List<SampleId> samples = Lists.transform(command.ids(), id -> new SampleId(command.task(), id));
        Set<String> waited = erase(scheduler::eraseFromGroups, Set.copyOf(samples));
        for (String id : command.ids()) {
            if (scheduler.removeAll(command.task(), id)) {
                waited.add(id);
            }
        }
        append(new Entry(samples, new Answer(command.id(), List.copyOf(waited))), now);
        // Without its bytes, because the schedule is written whole at each change.
        queueStep(command.id(), record.with(new byte[0]));
        return !waited.isEmpty();
    }

    /** Takes the delete of a row. */
    void add(SampleChange.Remove removal, long now) {
        if (history.newest() > 0
                || scheduler.roundsWaiting() > 0
                || scheduler.setAside().samples().findAny().isPresent()) {
            append(new Entry(List.of(new SampleId(removal.task(), removal.id())), null), now);
        }
    }

    private void append(Entry entry, long now) {
        store.write(name(saved.end()), ENTRY, entry);
        save(new Saved(
                saved.first(),
                saved.queued(),
                saved.end() + 1,
                saved.queued() == saved.end() ? now : saved.since(),
                saved.pass()));
    }

    /** When the deletes that have been gathered are due. */
    OptionalLong deadline() {
        return saved.queued() == saved.end() ? OptionalLong.empty() : OptionalLong.of(saved.since() + GATHER_MILLIS);
    }

    void queueIfDue(long now) {
        if (deadline().orElse(Long.MAX_VALUE) <= now) {
            queueGathered();
        }
    }

    /** Queues the step for the deletes that have come, if any have and the queue has room. */
    void queueGathered() {
        if (deadline().isPresent() && scheduler.roundsWaiting() < Limits.MAX_ROUNDS) {
            queueStep(null, new Incoming("", 0, 0, 0, new byte[0]));
        }
    }

    private void queueStep(@Nullable String id, Incoming origin) {
        scheduler.add(new QueuedStep.Restore(0, false, id, origin, null, saved.end()));
        save(new Saved(saved.first(), saved.end(), saved.end(), 0, saved.pass()));
    }

    /** Works on one version, so that barriers need not wait. Returns whether all before {@code end} is done. */
    boolean advance(long end, long now) {
        long passEnd = Math.min(end, saved.first() + MAX_PER_PASS);
        List<Entry> entries = LongStream.range(saved.first(), passEnd)
                .mapToObj(number -> store.read(name(number), ENTRY).orElseThrow())
                .toList();
        Set<SampleId> wanted =
                entries.stream().flatMap(entry -> entry.samples().stream()).collect(ImmutableSet.toImmutableSet());
        Integer version = history.keptAfter(saved.pass().version()).orElse(null);
        if (version == null) {
            report(entries, saved.pass().found(), erase(scheduler.setAside()::erase, wanted), now);
            LongStream.range(saved.first(), passEnd).forEach(number -> store.remove(name(number)));
            save(new Saved(passEnd, saved.queued(), saved.end(), saved.since(), Pass.NONE));
            return passEnd == end;
        }
        LearnerState state = history.keptState(version);
        Set<SampleId> found = SampleId.heldBy(state, wanted);
        if (!found.isEmpty()) {
            history.replaceState(version, SampleId.eraseFrom(state, found));
        }
        Pass pass = new Pass(
                version,
                Stream.concat(saved.pass().found().stream(), found.stream())
                        .distinct()
                        .toList());
        save(new Saved(saved.first(), saved.queued(), saved.end(), saved.since(), pass));
        return false;
    }

    /** A round that is retried goes behind the erases that wait, where they would miss it. */
    private void eraseSetAsideEarly() {
        Map<String, Entry> entries = LongStream.range(saved.first(), saved.end())
                .mapToObj(Erasures::name)
                .collect(Collectors.toMap(
                        name -> name, name -> store.read(name, ENTRY).orElseThrow()));
        if (entries.isEmpty()) {
            return;
        }
        Set<String> erased = erase(
                scheduler.setAside()::erase,
                entries.values().stream()
                        .flatMap(entry -> entry.samples().stream())
                        .collect(Collectors.toSet()));
        entries.forEach((name, entry) -> {
            Answer answer = entry.answer();
            if (answer != null) {
                store.write(
                        name, ENTRY, new Entry(entry.samples(), new Answer(answer.id(), found(entry, answer, erased))));
            }
        });
    }

    /** Has {@code holder} remove the samples, and returns the ids of those that it had. */
    private static Set<String> erase(Consumer<Predicate<SampleEvent>> holder, Set<SampleId> wanted) {
        Set<String> erased = new HashSet<>();
        holder.accept(sample -> {
            String id = sample.id();
            if (id == null
                    || !(wanted.contains(new SampleId(null, id)) || wanted.contains(new SampleId(sample.task(), id)))) {
                return false;
            }
            erased.add(id);
            return true;
        });
        return erased;
    }

    private void report(List<Entry> entries, List<SampleId> found, Set<String> setAside, long now) {
        Multimaps.index(found, sample -> Objects.requireNonNull(sample.task()))
                .asMap()
                .forEach((task, samples) -> Iterables.partition(
                                Iterables.transform(samples, SampleId::id), TaskEvent.MOST_IDS)
                        .forEach(ids -> outbox.add(JournalSteps.erased(
                                Objects.requireNonNull(history.served()), history.nextStep(), task, ids, now))));
        Set<String> held = Sets.union(setAside, found.stream().map(SampleId::id).collect(Collectors.toSet()));
        for (Entry entry : entries) {
            Answer answer = entry.answer();
            if (answer != null) {
                replies.send(new Metric.Erased(model, answer.id(), found(entry, answer, held), now));
                replies.done(answer.id(), now);
            }
        }
    }

    private static List<String> found(Entry entry, Answer answer, Set<String> held) {
        return entry.samples().stream()
                .map(SampleId::id)
                .filter(id -> held.contains(id) || answer.waited().contains(id))
                .toList();
    }

    private void save(Saved next) {
        saved = next;
        store.write(KEY, FORMAT, next);
    }

    private static String name(long number) {
        return "erasure/" + number;
    }
}
