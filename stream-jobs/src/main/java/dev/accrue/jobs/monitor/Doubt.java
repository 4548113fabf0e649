package dev.accrue.jobs.monitor;

import com.google.common.base.Strings;
import dev.accrue.events.Metric;
import dev.accrue.events.PredictionEvent;
import dev.accrue.events.RequestEvent;
import dev.accrue.formats.Images;
import dev.accrue.settings.InvalidInputException;
import java.util.Base64;
import java.util.List;
import java.util.stream.Stream;
import org.jspecify.annotations.Nullable;

/** What the review queue shows of a prediction that is unsure, or of an unknown input. */
record Doubt(List<String> guesses, double confidence, boolean unknown) {
    private static final double SURE = 0.7;
    private static final int GUESSES = 3;
    private static final int SHOWN_CHARACTERS = 500;
    private static final int SHOWN_IMAGE_BYTES = 6000;
    private static final int SHOWN_IMAGE_SIDE = 96;

    /** Null for a sure prediction, and for a completion or a list of labels, which one click cannot give. */
    static @Nullable Doubt of(PredictionEvent prediction) {
        boolean unknown = Boolean.TRUE.equals(prediction.unknown());
        if (prediction.completion() != null
                || prediction.labels() != null
                || (!unknown && prediction.confidence() >= SURE)) {
            return null;
        }
        List<String> guesses = Stream.concat(
                        Stream.of(prediction.label()), prediction.top().stream().map(PredictionEvent.Candidate::label))
                .distinct()
                .limit(GUESSES)
                .toList();
        return new Doubt(guesses, prediction.confidence(), unknown);
    }

    Metric.Review opened(String id, RequestEvent request, long time) {
        String text = Strings.nullToEmpty(request.text());
        int end = text.offsetByCodePoints(0, Math.min(SHOWN_CHARACTERS, text.codePointCount(0, text.length())));
        return new Metric.Review(
                request.model(),
                id,
                text.substring(0, end),
                thumbnail(request.image()),
                guesses,
                confidence,
                unknown,
                true,
                time);
    }

    Metric.Review closed(String model, String id, long time) {
        return new Metric.Review(model, id, "", null, guesses, confidence, unknown, false, time);
    }

    private static @Nullable String thumbnail(byte @Nullable [] image) {
        try {
            return image == null
                    ? null
                    : Base64.getEncoder().encodeToString(Images.within(image, SHOWN_IMAGE_BYTES, SHOWN_IMAGE_SIDE));
        } catch (InvalidInputException unreadable) {
            // The prediction was for an earlier request with this id.
            return null;
        }
    }
}
