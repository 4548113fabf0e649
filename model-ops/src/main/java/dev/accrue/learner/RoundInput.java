package dev.accrue.learner;

import java.util.Collection;
import java.util.List;
import org.jspecify.annotations.Nullable;

/**
 * What a round learns from: samples, an offered expert, or both. Beside an offer, samples only feed the shared head and
 * the scores.
 */
public record RoundInput(
        Collection<Sample> samples, @Nullable Offer offer) {
    public static RoundInput of(Collection<Sample> samples) {
        return new RoundInput(samples, null);
    }

    public static RoundInput of(Offer offer) {
        return new RoundInput(List.of(), offer);
    }
}
