package dev.accrue.jobs.learn;

import com.google.common.collect.Lists;
import com.google.common.collect.Maps;
import com.google.common.math.IntMath;
import dev.accrue.events.SampleEvent;
import dev.accrue.formats.StoredFormat;
import dev.accrue.jobs.JobSettings;
import dev.accrue.jobs.Store;
import dev.accrue.learner.Recipe;
import dev.accrue.settings.InvalidInputException;
import java.time.Duration;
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
 * Decides which samples form each of one model's rounds, and their order. Closes take effect in the order in which
 * they came, each once its samples have, so the race between the two input topics changes nothing.
 */
final class Intake {
    /** A buffer is also full at this size, because its round holds it in memory. */
    static final long MOST_BYTES = 256L << 20;

    private static final int REMEMBERED_BATCHES = 1000;

    /** A round for fewer would learn too little of a change. */
    private static final int FEWEST_AFTER_DRIFT = 32;

    private static final String AGENDA = "agenda";
    private static final Pile.Range NO_SAMPLES = new Pile.Range(0, 0, 0, 0);
    private static final StoredFormat<Agenda> FORMAT = new StoredFormat<>("learner agenda", 1, Agenda.class);

    private final Store store;
    private final JobSettings settings;
    private final Recipes recipes;
    private final Consumer<String> warnings;
    private final Map<Target, Pile> piles = new LinkedHashMap<>();
    private final Deque<Close> closes;
    private final Deque<Cut> cuts;

    private final Map<String, Ended> endedBatches = new LinkedHashMap<>();
    /** Not checkpointed: the time that the job was down must not count as silence. */
    private final Map<Target, Long> lastHeard = new HashMap<>();

    private long pileNumbers;

    /** A batch that is done with, and why its round was discarded if it was. */
    record Ended(String batch, @Nullable String failure) {}

    /** A rollback or a promote waits in the same line as the closes, and has nothing to wait for itself. */
    private record Close(
            Target target, @Nullable Integer samples, Map<String, String> recipe, Cut.@Nullable Restore restore) {}

    private record Agenda(
            long pileNumbers, List<Pile.Saved> piles, List<Close> closes, List<Cut> cuts, List<Ended> endedBatches) {}

    Intake(Store store, JobSettings settings, Recipes recipes, Consumer<String> warnings) {
        this.store = store;
        this.settings = settings;
        this.recipes = recipes;
        this.warnings = warnings;
        Agenda agenda = store.read(AGENDA, FORMAT).orElse(new Agenda(0, List.of(), List.of(), List.of(), List.of()));
        pileNumbers = agenda.pileNumbers();
        agenda.piles().forEach(saved -> piles.put(saved.target(), new Pile(store, saved)));
        closes = new ArrayDeque<>(agenda.closes());
        cuts = new ArrayDeque<>(agenda.cuts());
        agenda.endedBatches().forEach(ended -> endedBatches.put(ended.batch(), ended));
    }

    void add(SampleEvent sample, long now) {
        Target target = Target.of(sample.task(), sample.batch());
        if (isTaken(target)) {
            return;
        }
        Limits.requireRoom(waiting(any -> true), piles.values(), settings);
        if (!piles.containsKey(target)) {
            Limits.makeRoomForTask(piles);
            piles.put(target, new Pile(store, new Pile.Saved(target, pileNumbers++, 0, 0, now)));
            save();
        }
        Pile pile = Objects.requireNonNull(piles.get(target));
        if (pile.size() == 0) {
            pile.setSince(now);
            save();
        }
        pile.add(sample);
        lastHeard.replace(target, now);
        // Behind a long queue a stream is not refused, but makes fewer and larger rounds.
        if (isStream(target) && pile.training() >= settings.cutting().samples() && !isCrowded()) {
            take(target, pile, pile.distinct(), Cut.Cause.COUNT);
        }
        // A batch keeps one sample back, so that its close always ends in a round that its sender can wait for.
        int kept = target.batch() ? 1 : 0;
        if (pile.size() - kept >= settings.bufferSize() || pile.bytes() >= MOST_BYTES) {
            reviewCloses(now);
            overflow(target, pile, kept);
        }
    }

    /** Queues the round that merges an offer. */
    void add(Offers.Pending offer) {
        cuts.add(new Cut(Target.of(null, offer.batch()), NO_SAMPLES, Cut.Cause.CLOSE, offer.recipe(), offer, null));
        save();
    }

    /** Queues a rollback or a promote behind the closes that came before it. */
    void add(Cut.Restore restore) {
        Limits.requireRoomForRound(roundsWaiting());
        closes.add(new Close(Target.of(null, null), null, Map.of(), restore));
        save();
    }

    private void overflow(Target target, Pile pile, int kept) {
        int count = pile.distinct() - kept;
        if (count > 0 && (pile.size() - kept >= settings.bufferSize() || pile.bytes() >= MOST_BYTES)) {
            take(target, pile, count, Cut.Cause.BUFFER);
        }
    }

    /** A round that no close has cut. Its samples count towards the next close. */
    private void take(Target target, Pile pile, int count, Cut.Cause cause) {
        Map<String, String> recipe = closes.stream()
                .filter(close -> close.restore() == null && close.target().equals(target))
                .findFirst()
                .map(Close::recipe)
                .orElseGet(() -> recipes.forRound(target, Map.of()));
        cuts.add(new Cut(target, pile.take(count), cause, recipe, null, null));
        pile.setCredit(IntMath.saturatedAdd(pile.credit(), count));
        save();
    }

    /**
     * Notes a close. A batch is closed once, however often it is asked.
     *
     * @throws InvalidInputException if a setting is unknown or out of range
     */
    void close(Target target, @Nullable Integer samples, Map<String, String> given, long now) {
        Map<String, String> recipe = recipes.forRound(target, given);
        boolean repeated = target.batch() && isClosing(target);
        if (!repeated && !isTaken(target)) {
            Limits.requireRoomForRound(roundsWaiting());
            closes.add(new Close(target, samples, recipe, null));
            save();
        }
        if (!isTaken(target)) {
            lastHeard.put(target, now);
        }
    }

    /** Turns what is due into rounds. Test samples alone make one only for a model that {@code hasLearned}. */
    void review(long now, boolean hasLearned) {
        reviewCloses(now);
        piles.forEach((target, pile) -> {
            if (deadline(target, pile, hasLearned).orElse(Long.MAX_VALUE) <= now) {
                take(target, pile, pile.distinct(), Cut.Cause.TIME);
            }
        });
    }

    /** When the next round is due by time. */
    OptionalLong deadline(boolean hasLearned) {
        return piles.entrySet().stream()
                .flatMapToLong(pile -> deadline(pile.getKey(), pile.getValue(), hasLearned).stream())
                .min();
    }

    private OptionalLong deadline(Target target, Pile pile, boolean hasLearned) {
        return target.batch() || isClosing(target) || isCrowded() || (hasLearned ? pile.size() : pile.training()) == 0
                ? OptionalLong.empty()
                : OptionalLong.of(pile.since()
                        + (isStream(target)
                                        ? settings.cutting().age()
                                        : settings.cutting().open())
                                .toMillis());
    }

    /** Starts a round of each stream now, because the model has begun to fail on them. */
    void cutStreams() {
        piles.forEach((target, pile) -> {
            if (isStream(target) && pile.training() >= FEWEST_AFTER_DRIFT) {
                take(target, pile, pile.distinct(), Cut.Cause.DRIFT);
            }
        });
    }

    private boolean isCrowded() {
        return cuts.size() >= Limits.MOST_ROUNDS / 2;
    }

    private boolean isStream(Target target) {
        return !target.batch() && settings.cutting().streams(target.name()) && !isClosing(target);
    }

    private boolean isClosing(Target target) {
        return closes.stream()
                .anyMatch(close -> close.restore() == null && close.target().equals(target));
    }

    private void reviewCloses(long now) {
        while (!closes.isEmpty() && isDue(closes.element(), now)) {
            cut(closes.remove());
            lastHeard.keySet().retainAll(closes.stream().map(Close::target).collect(Collectors.toSet()));
            save();
        }
    }

    private boolean isDue(Close close, long now) {
        Integer wanted = close.samples();
        int arrived = arrived(close.target());
        if (close.restore() != null || (wanted != null && arrived >= wanted)) {
            return true;
        }
        // A close that has overtaken all its samples must not take their absence for a quiet period.
        Duration patience = wanted == null && arrived > 0 ? settings.quietPeriod() : settings.closeTimeout();
        return now - lastHeard.computeIfAbsent(close.target(), unused -> now) >= patience.toMillis();
    }

    private void cut(Close close) {
        Target target = close.target();
        if (close.restore() != null) {
            cuts.add(new Cut(target, NO_SAMPLES, Cut.Cause.CLOSE, Map.of(), null, close.restore()));
            return;
        }
        int arrived = arrived(target);
        int wanted = Objects.requireNonNullElse(close.samples(), arrived);
        Pile pile = piles.get(target);
        if (Objects.equals(close.samples(), 0) && Recipe.of(close.recipe()).compresses()) {
            cuts.add(new Cut(target, NO_SAMPLES, Cut.Cause.CLOSE, close.recipe(), null, null));
            return;
        }
        if (pile == null) {
            warnings.accept(
                    "No sample has come for the closed %s, so no round starts. Send samples, then close it again."
                            .formatted(target));
            return;
        }
        if (arrived < wanted) {
            warnings.accept(("The close of %s waited for %d samples, but only %d distinct ones came, so the "
                            + "round starts with those. Look for the others among the rejects.")
                    .formatted(target, wanted, arrived));
        }
        int count = target.batch() ? Integer.MAX_VALUE : wanted - pile.credit();
        pile.setCredit(Math.max(0, pile.credit() - wanted));
        if (count > 0 && pile.size() > 0) {
            cuts.add(new Cut(target, pile.take(count), Cut.Cause.CLOSE, close.recipe(), null, null));
        }
        if (pile.size() == 0 && (pile.credit() == 0 || target.batch())) {
            piles.remove(target);
        } else if (pile.size() > 0 && !isClosing(target)) {
            warnings.accept("The close of %s asked for %d samples, so %d more wait for its next close."
                    .formatted(target, wanted, pile.distinct()));
        }
    }

    /** The round to run now. It stays the same until {@link #finish}. */
    @Nullable
    Cut current() {
        return cuts.peek();
    }

    /** Makes the next round a compression, which takes the current one's samples over. */
    void followWithCompression() {
        Cut cut = cuts.remove();
        cuts.push(new Cut(
                Target.of(null, null), cut.samples(), Cut.Cause.CLOSE, Recipe.compressing(cut.recipe()), null, null));
        cuts.push(new Cut(cut.target(), NO_SAMPLES, cut.cause(), cut.recipe(), cut.offer(), null));
    }

    /** Ends the current round, and forgets its samples. */
    void finish(@Nullable String failure) {
        Cut cut = cuts.remove();
        cut.samples().delete(store);
        if (cut.offer() != null) {
            cut.offer().delete(store);
        }
        if (cut.target().batch() && !cut.partial()) {
            endedBatches.put(cut.target().name(), new Ended(cut.target().name(), failure));
            if (endedBatches.size() > REMEMBERED_BATCHES) {
                endedBatches.remove(endedBatches.keySet().iterator().next());
            }
        }
        save();
    }

    /** Why the batch's round was discarded, if it was. */
    Optional<String> failureOf(Target target) {
        return Optional.ofNullable(target.batch() ? endedBatches.get(target.name()) : null)
                .map(Ended::failure);
    }

    int roundsWaiting() {
        return closes.size() + cuts.size();
    }

    long samplesWaiting() {
        return waiting(target -> true)
                .mapToLong(range -> range.end() - range.first())
                .sum();
    }

    /** At most that many of the samples that wait outside any batch, the latest last. */
    List<SampleEvent> newestWaiting(int count) {
        Deque<SampleEvent> newest = new ArrayDeque<>();
        for (Pile.Range range : Lists.reverse(waiting(target -> !target.batch()).toList())) {
            Lists.reverse(range.newest(count - newest.size(), store)).forEach(newest::push);
        }
        return List.copyOf(newest);
    }

    private Stream<Pile.Range> waiting(Predicate<Target> wanted) {
        return Stream.concat(
                cuts.stream().filter(cut -> wanted.test(cut.target())).map(Cut::samples),
                Maps.filterKeys(piles, wanted::test).values().stream().map(Pile::all));
    }

    /** Lets those batches be learned again. */
    void forget(List<String> batches) {
        batches.forEach(endedBatches::remove);
        save();
    }

    private int arrived(Target target) {
        Pile pile = piles.get(target);
        return pile == null ? 0 : IntMath.saturatedAdd(pile.credit(), pile.distinct());
    }

    /** Whether the target is a batch whose round is queued or has ended. */
    boolean isTaken(Target target) {
        return target.batch()
                && !piles.containsKey(target)
                && (endedBatches.containsKey(target.name())
                        || cuts.stream().anyMatch(cut -> cut.target().equals(target)));
    }

    private void save() {
        Agenda agenda = new Agenda(
                pileNumbers,
                piles.values().stream().map(Pile::save).toList(),
                List.copyOf(closes),
                List.copyOf(cuts),
                List.copyOf(endedBatches.values()));
        store.write(AGENDA, FORMAT, agenda);
    }
}
