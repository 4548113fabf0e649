package dev.accrue.backbone.input;

import dev.accrue.backbone.Backbone;
import dev.accrue.backbone.Input;
import dev.accrue.backbone.InputOptions;
import java.util.List;
import java.util.Optional;

/** Counts the texts whose end a classifier never reads. */
public final class LengthCheck {
    /** A few long texts among many short ones change little. */
    private static final double MOST_CUT = 0.02;

    private LengthCheck() {}

    /** A warning for the user; empty if nearly all are read whole. */
    public static Optional<String> warning(Backbone backbone, InputOptions options, List<Input> inputs) {
        if (backbone.writes()) {
            return Optional.empty();
        }
        int limit = Math.min(options.maxTokens(), backbone.architecture().positions());
        long cut =
                inputs.stream().filter(input -> backbone.cuts(input, options)).count();
        return cut <= MOST_CUT * inputs.size()
                ? Optional.empty()
                : Optional.of(
                        ("%d of %d texts are longer than %d tokens, and the rest of each is not read. Raise max-tokens "
                                        + "up to the backbone's limit, or take headers and signatures out.")
                                .formatted(cut, inputs.size(), limit));
    }
}
