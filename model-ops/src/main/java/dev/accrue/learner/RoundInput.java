package dev.accrue.learner;

import dev.accrue.settings.InvalidInputException;
import java.util.Collection;
import java.util.List;
import org.jspecify.annotations.Nullable;

/**
 * What a round learns from: samples, an offered expert, or both. Beside an offer, samples only feed the shared head and
 * the scores.
 *
 * @param edit of the labels, in a round that has neither
 */
public record RoundInput(
        Collection<Sample> samples,
        @Nullable Offer offer,
        @Nullable LabelEdit edit) {
    public RoundInput {
        if (edit != null && (offer != null || !samples.isEmpty())) {
            throw new InvalidInputException("A round that renames or drops a label learns nothing. Run two rounds.");
        }
    }

    public RoundInput(Collection<Sample> samples, @Nullable Offer offer) {
        this(samples, offer, null);
    }

    public static RoundInput of(Collection<Sample> samples) {
        return new RoundInput(samples, null);
    }

    public static RoundInput of(Offer offer) {
        return new RoundInput(List.of(), offer);
    }

    public static RoundInput of(LabelEdit edit) {
        return new RoundInput(List.of(), null, edit);
    }
}
