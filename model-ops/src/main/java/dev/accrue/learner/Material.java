package dev.accrue.learner;

import java.util.Collection;
import java.util.List;
import org.jspecify.annotations.Nullable;

/**
 * What a round learns from.
 *
 * @deprecated use {@link RoundInput}
 */
@Deprecated
public record Material(Collection<Sample> samples, @Nullable Offer offer) {
    public static Material of(Collection<Sample> samples) {
        return new Material(samples, null);
    }

    public static Material of(Offer offer) {
        return new Material(List.of(), offer);
    }

    RoundInput toInput() {
        return new RoundInput(samples, offer);
    }
}
