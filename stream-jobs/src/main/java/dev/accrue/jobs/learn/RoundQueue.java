package dev.accrue.jobs.learn;

import com.fasterxml.jackson.annotation.JsonProperty;
import com.google.common.collect.Iterables;
import dev.accrue.jobs.Store;
import dev.accrue.learner.Recipe;
import java.util.ArrayDeque;
import java.util.ArrayList;
import java.util.Collection;
import java.util.Collections;
import java.util.Deque;
import java.util.LinkedHashMap;
import java.util.List;
import java.util.Map;
import java.util.Optional;
import org.jspecify.annotations.Nullable;

/** One model's steps that are ready to run, in their order, and the sample groups whose rounds have ended. */
final class RoundQueue {
    private static final int MAX_ENDED_GROUPS = 1000;

    private final Store store;
    private final Deque<QueuedStep> steps;
    private final Map<String, Ended> endedGroups = new LinkedHashMap<>();
    private final Runnable save;

    /** A sample group whose round has ended, with the reason if it left no version. */
    record Ended(
            @JsonProperty("batch") String group, @Nullable String failure) {}

    /** {@code save} stores {@link #steps} and {@link #ended}, which are part of the {@link RoundScheduler}'s record. */
    RoundQueue(Store store, List<QueuedStep> steps, List<Ended> ended, Runnable save) {
        this.store = store;
        this.steps = new ArrayDeque<>(steps);
        this.save = save;
        ended.forEach(group -> endedGroups.put(group.group(), group));
    }

    /** The caller saves. */
    void add(QueuedStep step) {
        steps.add(step);
    }

    /**
     * Queues a round again that has been {@link #takeOut taken out}: last, or before the later parts of its sample
     * group. None of those runs, because they are set aside in their turn.
     */
    void addAgain(QueuedStep step) {
        List<QueuedStep> all = new ArrayList<>(steps);
        int later = Iterables.indexOf(all, step::precedes);
        all.add(later < 0 ? all.size() : later, step);
        steps.clear();
        steps.addAll(all);
        // Only a group's last part records its end again.
        forget(step.key().group() && !step.partial() ? List.of(step.key().name()) : List.of());
    }

    /** The round to run now. It stays the same until it is finished, split or taken out. */
    @Nullable
    QueuedStep current() {
        return steps.peek();
    }

    /** Makes the first {@code count} samples of the current round a round of their own, as a full buffer does. */
    void split(int count) {
        QueuedStep whole = steps.remove();
        SampleBuffer.Range first = whole.samples().oldest(count, store);
        steps.push(
                new QueuedStep(whole.key(), whole.samples().after(first), whole.cause(), whole.recipe(), null, null));
        steps.push(new QueuedStep(whole.key(), first, QueuedStep.Cause.BUFFER, whole.recipe(), null, null));
        save.run();
    }

    /** Makes the next round a compression, which takes the current one's samples over. */
    void followWithCompression() {
        QueuedStep queued = steps.remove();
        steps.push(new QueuedStep(
                BufferKey.of(null, null),
                queued.samples(),
                QueuedStep.Cause.CLOSE,
                Recipe.compressing(queued.recipe()),
                null,
                null));
        steps.push(new QueuedStep(
                queued.key(), SampleBuffer.Range.EMPTY, queued.cause(), queued.recipe(), queued.offer(), null));
    }

    /** Ends the current round, and forgets its samples. */
    void finish(@Nullable String failure) {
        takeOut(failure).delete(store);
    }

    /** Ends the current round, and leaves its samples in the store. */
    QueuedStep takeOut(@Nullable String failure) {
        QueuedStep queued = steps.remove();
        if (queued.key().group() && !queued.partial()) {
            endedGroups.put(queued.key().name(), new Ended(queued.key().name(), failure));
            if (endedGroups.size() > MAX_ENDED_GROUPS) {
                endedGroups.remove(endedGroups.keySet().iterator().next());
            }
        }
        save.run();
        return queued;
    }

    /** Why the sample group's round left no version, if so. */
    Optional<String> failureOf(BufferKey key) {
        return Optional.ofNullable(key.group() ? endedGroups.get(key.name()) : null)
                .map(Ended::failure);
    }

    /** Gives a sample group that has ended another reason. */
    void replaceFailure(BufferKey group, String failure) {
        endedGroups.replace(group.name(), new Ended(group.name(), failure));
        save.run();
    }

    /** Lets those sample groups be learned again. */
    void forget(List<String> groups) {
        groups.forEach(endedGroups::remove);
        save.run();
    }

    /** Whether a round of that sample group is queued or has ended. */
    boolean knows(BufferKey group) {
        return endedGroups.containsKey(group.name())
                || steps.stream().anyMatch(queued -> queued.key().equals(group));
    }

    int size() {
        return steps.size();
    }

    Collection<QueuedStep> steps() {
        return Collections.unmodifiableCollection(steps);
    }

    List<Ended> ended() {
        return List.copyOf(endedGroups.values());
    }
}
