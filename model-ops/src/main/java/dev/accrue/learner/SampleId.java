package dev.accrue.learner;

import dev.accrue.backbone.Internal;
import java.util.Collection;
import java.util.LinkedHashSet;
import java.util.Optional;
import java.util.Set;
import java.util.stream.Collectors;
import org.jspecify.annotations.Nullable;

/**
 * Names samples, to erase them from a state's probes and test samples.
 *
 * @param task null for the sample with that id in every task
 */
@Internal
public record SampleId(@Nullable String task, String id) {
    /** Those that the state holds, each with its task. */
    public static Set<SampleId> heldBy(LearnerState state, Collection<SampleId> ids) {
        Set<SampleId> held = new LinkedHashSet<>();
        for (HeldOut set : state.heldOut()) {
            Set<String> keys = set.rows().stream().map(HeldOut.Row::key).collect(Collectors.toSet());
            ids.stream()
                    .filter(id -> !keys.isEmpty()
                            && id.keyIn(set).filter(keys::contains).isPresent())
                    .forEach(id -> held.add(new SampleId(set.task(), id.id)));
        }
        return held;
    }

    /** The state without those samples. Its weights stay. */
    public static LearnerState eraseFrom(LearnerState state, Collection<SampleId> ids) {
        return state.withHeldOut(set ->
                set.without(ids.stream().flatMap(id -> id.keyIn(set).stream()).collect(Collectors.toSet())));
    }

    private Optional<String> keyIn(HeldOut set) {
        return task == null || task.equals(set.task())
                ? Optional.of(
                        HashedSample.key(set.task(), set.kind() == HeldOut.Kind.TEST ? Split.TEST : Split.TRAIN, id))
                : Optional.empty();
    }
}
