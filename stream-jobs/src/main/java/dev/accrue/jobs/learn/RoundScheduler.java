package dev.accrue.jobs.learn;

import com.fasterxml.jackson.annotation.JsonInclude;
import com.fasterxml.jackson.annotation.JsonProperty;
import com.google.common.collect.Lists;
import com.google.common.collect.Maps;
import com.google.common.math.IntMath;
import dev.accrue.events.SampleEvent;
import dev.accrue.formats.StoredFormat;
import dev.accrue.jobs.Inputs;
import dev.accrue.jobs.Store;
import dev.accrue.jobs.settings.JobSettings;
import dev.accrue.learner.LabelEdit;
import dev.accrue.learner.Recipe;
import dev.accrue.settings.InvalidInputException;
import java.util.ArrayDeque;
import java.util.Deque;
import java.util.HashMap;
import java.util.LinkedHashMap;
import java.util.List;
import java.util.Map;
import java.util.Objects;
import java.util.Optional;
import java.util.OptionalLong;
import java.util.function.Consumer;
import java.util.function.Predicate;
import java.util.stream.Collectors;
import java.util.stream.Stream;
import org.jspecify.annotations.Nullable;

/**
 * Decides which samples form each of one model's rounds, and adds those to its {@link RoundQueue}. Closes take
 * effect in arrival order, each once its samples have arrived, so the race between the input topics changes nothing.
 */
final class RoundScheduler {
    /** A buffer is also full at this size, because its round holds it in memory. */
    static final long MAX_BYTES = 256L << 20;

    /** A round on fewer samples would learn too little of the drift. */
    private static final int MIN_AFTER_DRIFT = 32;

    private static final String KEY = "agenda";
    private static final StoredFormat<Schedule> FORMAT = new StoredFormat<>("learner agenda", 1, Schedule.class);

    private final Store store;
    private final JobSettings settings;
    private final RecipeStore recipes;
    private final Consumer<String> warnings;
    private final Map<BufferKey, SampleBuffer> buffers = new LinkedHashMap<>();
    private final Deque<Close> closes;
    private final RoundQueue queue;
    private final SetAsideRounds setAside;

    /** Not checkpointed: the time that the job was down must not count as silence. */
    private final Map<BufferKey, Long> lastSampleAt = new HashMap<>();
    /** When a sample last came for any of the waiting closes. */
    private long lastAwaitedSampleAt;

    private long nextBufferNumber;

    /** A close that waits for its samples. A restore or an edit waits in the same queue, to keep its order. */
    private record Close(
            @JsonProperty("target") BufferKey key,
            @Nullable Integer samples,
            Map<String, String> recipe,
            QueuedStep.@Nullable Restore restore,

            @JsonInclude(JsonInclude.Include.NON_NULL) @Nullable
            LabelEdit edit) {
        boolean closes(BufferKey buffer) {
            return restore == null && edit == null && key.equals(buffer);
        }
    }

    private record Schedule(
            @JsonProperty("pileNumbers") long nextBufferNumber,
            @JsonProperty("piles") List<SampleBuffer.Saved> buffers,
            List<Close> closes,
            @JsonProperty("cuts") List<QueuedStep> queue,
            @JsonProperty("endedBatches") List<RoundQueue.Ended> endedGroups) {}

    RoundScheduler(Store store, JobSettings settings, RecipeStore recipes, Consumer<String> warnings) {
        this.store = store;
        this.settings = settings;
        this.recipes = recipes;
        this.warnings = warnings;
        Schedule schedule = store.read(KEY, FORMAT).orElse(new Schedule(0, List.of(), List.of(), List.of(), List.of()));
        nextBufferNumber = schedule.nextBufferNumber();
        schedule.buffers().forEach(saved -> buffers.put(saved.key(), new SampleBuffer(store, saved)));
        closes = new ArrayDeque<>(schedule.closes());
        queue = new RoundQueue(store, schedule.queue(), schedule.endedGroups(), this::save);
        setAside = new SetAsideRounds(store, queue, warnings);
    }

    SetAsideRounds setAside() {
        return setAside;
    }

    RoundQueue queue() {
        return queue;
    }

    /** Returns whether it replaced a waiting sample with its id. */
    boolean add(SampleEvent sample, long now) {
        BufferKey key = BufferKey.of(sample.task(), sample.batch());
        if (isQueuedOrEnded(key)) {
            return false;
        }
        Limits.requireRoom(Stream.concat(waiting(any -> true), setAside.samples()), buffers.values(), settings);
        if (!buffers.containsKey(key)) {
            Limits.makeRoomForTask(buffers);
            buffers.put(key, new SampleBuffer(store, new SampleBuffer.Saved(key, nextBufferNumber++, 0, 0, now)));
            save();
        }
        SampleBuffer buffer = Objects.requireNonNull(buffers.get(key));
        if (buffer.size() == 0) {
            buffer.setSince(now);
            save();
        }
        boolean replaced = buffer.add(sample);
        if (lastSampleAt.replace(key, now) != null) {
            lastAwaitedSampleAt = now;
        }
        // When the queue is long, a stream makes fewer and larger rounds instead of being refused.
        if (isStream(key) && buffer.training() >= settings.triggers().samples() && !hasLongQueue()) {
            queueRound(key, buffer, buffer.distinct(), QueuedStep.Cause.COUNT);
        }
        // A sample group keeps one sample back, so that its close always starts a round that the sender can wait for.
        int kept = key.group() ? 1 : 0;
        if (buffer.size() - kept >= settings.bufferSize() || buffer.bytes() >= MAX_BYTES) {
            queueDueCloses(now);
            overflow(key, buffer, kept);
        }
        return replaced;
    }

    /** The sample with that id that no round has taken: that of the task, or else the only one in any task. */
    Optional<SampleEvent> waiting(@Nullable String task, String id) {
        return holder(task, id).flatMap(buffer -> buffer.find(id));
    }

    /** Removes the {@link #waiting(String, String) waiting} sample, and returns whether there was one. */
    boolean remove(@Nullable String task, String id) {
        Optional<SampleBuffer> holder = holder(task, id);
        holder.ifPresent(buffer -> buffer.remove(id));
        return holder.isPresent();
    }

    /** Removes the task's waiting sample with that id or, with no task, every task's. Returns whether there was one. */
    boolean removeAll(@Nullable String task, String id) {
        List<SampleBuffer> holders = List.copyOf(Maps.filterEntries(
                        buffers,
                        buffer -> !buffer.getKey().group()
                                && (task == null || task.equals(buffer.getKey().name()))
                                && buffer.getValue().has(id))
                .values());
        holders.forEach(buffer -> buffer.remove(id));
        return !holders.isEmpty();
    }

    /** Removes samples from the sample groups that wait for their close. */
    void eraseFromGroups(Predicate<SampleEvent> unwanted) {
        Maps.filterKeys(buffers, BufferKey::group).values().forEach(buffer -> buffer.erase(unwanted));
        save();
    }

    private Optional<SampleBuffer> holder(@Nullable String task, String id) {
        SampleBuffer own = buffers.get(BufferKey.of(task, null));
        if (own != null && own.has(id)) {
            return Optional.of(own);
        }
        List<SampleBuffer> others = Maps.filterKeys(buffers, key -> !key.group()).values().stream()
                .filter(buffer -> buffer.has(id))
                .toList();
        return others.size() == 1 ? Optional.of(others.get(0)) : Optional.empty();
    }

    /** Queues the round that merges an offer. */
    void add(ExpertOffers.Pending offer) {
        queue.add(new QueuedStep(
                BufferKey.of(null, offer.group()),
                SampleBuffer.Range.EMPTY,
                QueuedStep.Cause.CLOSE,
                offer.recipe(),
                offer,
                null));
        save();
    }

    /** Queues a rollback or a promote behind the closes that came before it. */
    void add(QueuedStep.Restore restore) {
        Limits.requireRoomForRound(roundsWaiting());
        closes.add(new Close(BufferKey.of(null, null), null, Map.of(), restore, null));
        save();
    }

    /** The same for an edit of the labels. Repeats under one sample group's name count once. */
    void add(LabelEdit edit, @Nullable String group) {
        BufferKey key = BufferKey.of(null, group);
        if (key.group() && buffers.containsKey(key)) {
            throw new InvalidInputException(
                    "Samples wait in the %s. Give the edit another 'batch', or none.".formatted(key));
        }
        if (!isQueuedOrEnded(key)
                && closes.stream().noneMatch(close -> key.group() && close.key().equals(key))) {
            Limits.requireRoomForRound(roundsWaiting());
            closes.add(new Close(key, null, Map.of(), null, edit));
            save();
        }
    }

    /** Samples that wait with the label are learned first, or else their round would bring it back. */
    private void queueEdit(BufferKey key, LabelEdit edit) {
        buffers.forEach((waiting, buffer) -> {
            if (!waiting.group()
                    && buffer.all().read(store).stream().anyMatch(sample -> edit.touches(Inputs.sample(sample)))) {
                queueRound(waiting, buffer, buffer.distinct(), QueuedStep.Cause.CLOSE);
            }
        });
        queue.add(new QueuedStep(key, SampleBuffer.Range.EMPTY, QueuedStep.Cause.CLOSE, Map.of(), null, null, edit));
    }

    private void overflow(BufferKey key, SampleBuffer buffer, int kept) {
        int count = buffer.distinct() - kept;
        if (count > 0 && (buffer.size() - kept >= settings.bufferSize() || buffer.bytes() >= MAX_BYTES)) {
            queueRound(key, buffer, count, QueuedStep.Cause.BUFFER);
        }
    }

    /** Queues a round that no close asked for. Its samples count towards the next close. */
    private void queueRound(BufferKey key, SampleBuffer buffer, int count, QueuedStep.Cause cause) {
        Map<String, String> recipe = closes.stream()
                .filter(close -> close.closes(key))
                .findFirst()
                .map(Close::recipe)
                .orElseGet(() -> recipes.forRound(key, Map.of()));
        queue.add(round(key, buffer.take(count), cause, recipe));
        buffer.setTakenEarly(IntMath.saturatedAdd(buffer.takenEarly(), count));
        save();
    }

    /** With every setting, the defaults being those for its kind of samples. */
    private QueuedStep round(
            BufferKey key, SampleBuffer.Range samples, QueuedStep.Cause cause, Map<String, String> chosen) {
        Recipe recipe = Recipe.of(chosen);
        for (SampleEvent last : samples.newest(recipe.compresses() ? 0 : 1, store)) {
            recipe = recipe.forTargets(Inputs.targetKind(last));
        }
        return new QueuedStep(key, samples, cause, recipe.asMap(), null, null);
    }

    /**
     * Queues a close. Repeated closes of one sample group count once.
     *
     * @throws InvalidInputException if a setting is unknown or out of range
     */
    void close(BufferKey key, @Nullable Integer samples, Map<String, String> given, long now) {
        Map<String, String> recipe = recipes.forRound(key, given);
        setAside.retryRepeated(key);
        boolean repeated = key.group() && isClosing(key);
        if (!repeated && !isQueuedOrEnded(key)) {
            Limits.requireRoomForRound(roundsWaiting());
            closes.add(new Close(key, samples, recipe, null, null));
            save();
        }
        if (!isQueuedOrEnded(key)) {
            lastSampleAt.put(key, now);
        }
    }

    /** Queues the rounds that are due. Test samples alone start a round only if the model {@code hasLearned}. */
    void queueDueRounds(long now, boolean hasLearned) {
        queueDueCloses(now);
        buffers.forEach((key, buffer) -> {
            if (deadline(key, buffer, hasLearned).orElse(Long.MAX_VALUE) <= now) {
                queueRound(key, buffer, buffer.distinct(), QueuedStep.Cause.TIME);
            }
        });
    }

    /** When the next round is due by time. */
    OptionalLong deadline(boolean hasLearned) {
        return buffers.entrySet().stream()
                .flatMapToLong(buffer -> deadline(buffer.getKey(), buffer.getValue(), hasLearned).stream())
                .min();
    }

    private OptionalLong deadline(BufferKey key, SampleBuffer buffer, boolean hasLearned) {
        return key.group() || isClosing(key) || hasLongQueue() || (hasLearned ? buffer.size() : buffer.training()) == 0
                ? OptionalLong.empty()
                : OptionalLong.of(buffer.since()
                        + (isStream(key)
                                        ? settings.triggers().age()
                                        : settings.triggers().openTimeout())
                                .toMillis());
    }

    /** Queues a round for each stream now, after concept drift was detected. */
    void queueStreamRounds() {
        buffers.forEach((key, buffer) -> {
            if (isStream(key) && buffer.training() >= MIN_AFTER_DRIFT) {
                queueRound(key, buffer, buffer.distinct(), QueuedStep.Cause.DRIFT);
            }
        });
    }

    private boolean hasLongQueue() {
        return queue.size() >= Limits.MAX_ROUNDS / 2;
    }

    private boolean isStream(BufferKey key) {
        return !key.group() && settings.triggers().isStream(key.name()) && !isClosing(key);
    }

    private boolean isClosing(BufferKey key) {
        return closes.stream().anyMatch(close -> close.closes(key));
    }

    private void queueDueCloses(long now) {
        while (!closes.isEmpty() && isDue(closes.element(), now)) {
            queueClose(closes.remove());
            lastSampleAt.keySet().retainAll(closes.stream().map(Close::key).collect(Collectors.toSet()));
            save();
        }
    }

    private boolean isDue(Close close, long now) {
        Integer wanted = close.samples();
        int arrived = arrived(close.key());
        if (close.restore() != null || close.edit() != null || (wanted != null && arrived >= wanted)) {
            return true;
        }
        long last = lastSampleAt.computeIfAbsent(close.key(), unused -> now);
        // A close may arrive before all its samples. That must not count as the quiet period.
        if (wanted == null && arrived > 0) {
            return now - last >= settings.quietPeriod().toMillis();
        }
        // Its samples may lie in the topic behind those of other closes, which are still being read.
        return now - Math.max(last, lastAwaitedSampleAt)
                >= settings.closeTimeout().toMillis();
    }

    private void queueClose(Close close) {
        BufferKey key = close.key();
        if (close.restore() != null) {
            queue.add(new QueuedStep(
                    key, SampleBuffer.Range.EMPTY, QueuedStep.Cause.CLOSE, Map.of(), null, close.restore()));
            return;
        } else if (close.edit() != null) {
            queueEdit(key, close.edit());
            return;
        }
        int arrived = arrived(key);
        int wanted = Objects.requireNonNullElse(close.samples(), arrived);
        SampleBuffer buffer = buffers.get(key);
        if (Objects.equals(close.samples(), 0) && Recipe.of(close.recipe()).compresses()) {
            queue.add(round(key, SampleBuffer.Range.EMPTY, QueuedStep.Cause.CLOSE, close.recipe()));
            return;
        }
        if (buffer == null) {
            warnings.accept(
                    "No sample has come for the closed %s, so no round starts. Send samples, then close it again."
                            .formatted(key));
            return;
        }
        if (arrived < wanted) {
            warnings.accept(("The close of %s waited for %d samples, but only %d distinct ones came, so the "
                            + "round starts with those. Look for the others among the rejects.")
                    .formatted(key, wanted, arrived));
        }
        int count = key.group() ? Integer.MAX_VALUE : wanted - buffer.takenEarly();
        buffer.setTakenEarly(Math.max(0, buffer.takenEarly() - wanted));
        // A sample group has a round even if all of it was erased, because its sender waits for one.
        if (count > 0 && (buffer.size() > 0 || key.group())) {
            queue.add(round(key, buffer.take(count), QueuedStep.Cause.CLOSE, close.recipe()));
        }
        if (buffer.size() == 0 && (buffer.takenEarly() == 0 || key.group())) {
            buffers.remove(key);
        } else if (buffer.size() > 0 && !isClosing(key)) {
            warnings.accept("The close of %s asked for %d samples, so %d more wait for its next close."
                    .formatted(key, wanted, buffer.distinct()));
        }
    }

    /** The rollbacks, promotes, erases and backups that have not ended. */
    List<QueuedStep.Restore> commandsWaiting() {
        return Stream.concat(
                        queue.steps().stream().map(QueuedStep::restore),
                        closes.stream().map(Close::restore))
                .filter(Objects::nonNull)
                .toList();
    }

    int roundsWaiting() {
        return closes.size() + queue.size();
    }

    long samplesWaiting() {
        return waiting(key -> true)
                .mapToLong(range -> range.end() - range.first())
                .sum();
    }

    /** The newest {@code count} waiting samples that belong to no sample group, oldest first. */
    List<SampleEvent> newestWaiting(int count) {
        Deque<SampleEvent> newest = new ArrayDeque<>();
        for (SampleBuffer.Range range :
                Lists.reverse(waiting(key -> !key.group()).toList())) {
            Lists.reverse(range.newest(count - newest.size(), store)).forEach(newest::push);
        }
        return List.copyOf(newest);
    }

    private Stream<SampleBuffer.Range> waiting(Predicate<BufferKey> wanted) {
        return Stream.concat(
                queue.steps().stream()
                        .filter(queued -> wanted.test(queued.key()))
                        .map(QueuedStep::samples),
                Maps.filterKeys(buffers, wanted::test).values().stream().map(SampleBuffer::all));
    }

    private int arrived(BufferKey key) {
        SampleBuffer buffer = buffers.get(key);
        return buffer == null ? 0 : IntMath.saturatedAdd(buffer.takenEarly(), buffer.distinct());
    }

    /** Whether the key is that of a sample group whose round is queued or has ended. */
    boolean isQueuedOrEnded(BufferKey key) {
        return key.group() && !buffers.containsKey(key) && queue.knows(key);
    }

    private void save() {
        Schedule schedule = new Schedule(
                nextBufferNumber,
                buffers.values().stream().map(SampleBuffer::save).toList(),
                List.copyOf(closes),
                List.copyOf(queue.steps()),
                queue.ended());
        store.write(KEY, FORMAT, schedule);
    }
}
