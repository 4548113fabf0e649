package dev.accrue.jobs.learn;

import com.google.common.collect.Lists;
import dev.accrue.events.SampleEvent;
import dev.accrue.formats.StoredFormat;
import dev.accrue.jobs.Store;
import dev.accrue.jobs.settings.RecipeChanges;
import dev.accrue.learner.IgnoredSettings;
import dev.accrue.learner.Recipe;
import dev.accrue.settings.InvalidInputException;
import java.util.ArrayList;
import java.util.List;
import java.util.Map;
import java.util.function.Consumer;
import java.util.function.Predicate;
import java.util.stream.Stream;
import org.jspecify.annotations.Nullable;

/** One model's rounds that could not run to their end. Their samples stay in the store, to be tried again. */
final class SetAsideRounds {
    /** A stream whose every round is refused must not fill the disk. */
    static final int MOST = 100;

    private static final String KEY = "set-aside";
    private static final StoredFormat<Saved> FORMAT = new StoredFormat<>("rounds set aside", 1, Saved.class);

    private final Store store;
    private final RoundQueue queue;
    private final Consumer<String> warnings;
    private final List<Entry> entries;
    private long total;
    private Runnable beforeRetry = () -> {};

    private record Entry(QueuedStep step, boolean crashed) {}

    private record Saved(long total, List<Entry> entries) {}

    SetAsideRounds(Store store, RoundQueue queue, Consumer<String> warnings) {
        this.store = store;
        this.queue = queue;
        this.warnings = warnings;
        Saved saved = store.read(KEY, FORMAT).orElse(new Saved(0, List.of()));
        entries = new ArrayList<>(saved.entries());
        total = saved.total();
    }

    /** Moves the queue's current round here. */
    void addCurrent(String reason, boolean crashed) {
        entries.add(new Entry(queue.takeOut(reason), crashed));
        total++;
        if (entries.size() > MOST) {
            QueuedStep oldest = entries.get(0).step();
            List<Entry> evicted = entries.stream()
                    .filter(entry -> entry.step().equals(oldest) || oldest.precedes(entry.step()))
                    .toList();
            delete(evicted);
            warnings.accept("%d rounds are set aside, so the oldest is deleted: that of %s, with %d samples."
                    .formatted(
                            MOST,
                            oldest.key(),
                            evicted.stream()
                                    .mapToInt(entry -> entry.step().samples().size())
                                    .sum()));
        }
        save();
    }

    /** Whether an earlier part of its sample group is here. It must then wait too, or the group would seem learned. */
    boolean holdsBack(QueuedStep step) {
        return entries.stream().anyMatch(entry -> entry.step().precedes(step));
    }

    /** {@code action} runs before rounds are queued again. */
    void beforeRetry(Runnable action) {
        beforeRetry = action;
    }

    /** How many have ever been set aside. */
    long total() {
        return total;
    }

    Stream<SampleBuffer.Range> samples() {
        return entries.stream().map(entry -> entry.step().samples());
    }

    /**
     * Queues those of that task or sample group again, or with null all, with the settings that are {@code given}.
     *
     * @throws InvalidInputException if there are none, or a setting does not fit one of them
     */
    void retry(@Nullable BufferKey key, Map<String, String> given) {
        beforeRetry.run();
        List<Entry> found = find(key);
        found.stream().map(entry -> changed(entry.step(), given)).toList().forEach(queue::addAgain);
        remove(found);
    }

    private static QueuedStep changed(QueuedStep step, Map<String, String> given) {
        return given.isEmpty() || step.edit() != null
                ? step
                : step.withRecipe(Recipe.of(IgnoredSettings.refuse(RecipeChanges.kept(step.recipe(), given), given))
                        .asMap());
    }

    /** A sample group that is sent again is tried again. Not so after crashes, because those make its sender repeat. */
    void retryRepeated(BufferKey group) {
        List<Entry> own = matching(group);
        boolean wasClosed = queue.failureOf(group).isPresent()
                || queue.steps().stream()
                        .anyMatch(step -> step.key().equals(group) && !step.partial() && holdsBack(step));
        if (wasClosed && !own.isEmpty() && own.stream().noneMatch(Entry::crashed)) {
            retry(group, Map.of());
        }
    }

    /** As {@link #retry}, but deletes them with their samples. */
    void discard(@Nullable BufferKey key) {
        delete(find(key));
    }

    /** Their sample groups may be sent again, unless that would repeat a part which has run. */
    private void delete(List<Entry> found) {
        List<QueuedStep> steps = Lists.transform(found, Entry::step);
        for (QueuedStep step : steps) {
            step.delete(store);
            if (queue.failureOf(step.key()).isEmpty() || steps.stream().anyMatch(other -> other.precedes(step))) {
                continue;
            }
            if (step.samples().first() == 0) {
                queue.forget(List.of(step.key().name()));
            } else {
                queue.replaceFailure(
                        step.key(),
                        ("The first %d samples of %s have had their round, and the others were set aside and deleted. "
                                        + "Send those as a sample group of their own, or roll back to before this one.")
                                .formatted(step.samples().first(), step.key()));
            }
        }
        remove(found);
    }

    /** Removes samples, so that a retry cannot bring them into a probe. */
    void erase(Predicate<SampleEvent> unwanted) {
        if (!entries.isEmpty()) {
            entries.replaceAll(entry -> new Entry(
                    entry.step().withSamples(entry.step().samples().without(unwanted, store)), entry.crashed()));
            save();
        }
    }

    private List<Entry> find(@Nullable BufferKey key) {
        List<Entry> found = matching(key);
        if (found.isEmpty()) {
            throw new InvalidInputException("No round of %s is set aside. The rejects name those that are."
                    .formatted(key == null ? "this model" : key));
        }
        return found;
    }

    private List<Entry> matching(@Nullable BufferKey key) {
        return entries.stream()
                .filter(entry -> key == null || entry.step().key().equals(key))
                .toList();
    }

    private void remove(List<Entry> found) {
        entries.removeAll(found);
        save();
    }

    private void save() {
        store.write(KEY, FORMAT, new Saved(total, entries));
    }
}
