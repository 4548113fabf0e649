package dev.accrue.backbone.input;

import dev.accrue.backbone.Backbone;
import dev.accrue.backbone.Input;
import dev.accrue.backbone.Tokens;
import java.util.Arrays;
import java.util.List;
import java.util.Locale;
import java.util.Optional;

/** Finds texts in a script that a backbone's vocabulary lacks, from which it would learn little and say nothing. */
public final class VocabularyCheck {
    private static final String MULTILINGUAL = "sentence-transformers/paraphrase-multilingual-MiniLM-L12-v2";
    /** English with some emoji or foreign names stays far below this, and Chinese or Thai on BERT is far above. */
    private static final double MOST_UNKNOWN = 0.15;

    private static final int TEXTS = 200;
    private static final int TOKENS = 64;

    private VocabularyCheck() {}

    /** A warning for the user, from an even sample of {@code inputs}; empty if all is well. */
    public static Optional<String> warning(Backbone backbone, List<Input> inputs) {
        if (!(backbone.definition().reader() instanceof TextReader reader)) {
            return Optional.empty();
        }
        int unknownId = reader.unknownId();
        int step = Math.max(1, inputs.size() / TEXTS);
        long tokens = 0;
        long unknown = 0;
        for (int index = 0; index < inputs.size(); index += step) {
            if (inputs.get(index) instanceof Input.Text text) {
                int[] ids = ((Tokens.Words) backbone.tokenize(text, TOKENS)).ids();
                // Without the special tokens at both ends.
                tokens += Math.max(0, ids.length - 2);
                unknown += Arrays.stream(ids).filter(id -> id == unknownId).count();
            }
        }
        if (unknown <= MOST_UNKNOWN * tokens) {
            return Optional.empty();
        }
        String remedy = backbone.hubName().equals(MULTILINGUAL)
                ? "Choose a backbone that was trained on this script."
                : "For languages other than English, learn a new model with --backbone " + MULTILINGUAL + ".";
        return Optional.of(String.format(
                Locale.ROOT,
                "%.0f%% of the tokens in these texts are unknown to the backbone %s, so it will learn little. %s",
                100.0 * unknown / tokens,
                backbone.name(),
                remedy));
    }
}
