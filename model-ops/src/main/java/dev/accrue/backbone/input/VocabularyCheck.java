package dev.accrue.backbone.input;

import com.google.common.base.CharMatcher;
import dev.accrue.backbone.Backbone;
import dev.accrue.backbone.Input;
import dev.accrue.backbone.Tokens;
import java.util.Arrays;
import java.util.List;
import java.util.Locale;
import java.util.Optional;

/**
 * Finds texts with a script or with emoji that a backbone's vocabulary lacks, from which it would learn little and say
 * nothing.
 */
public final class VocabularyCheck {
    private static final String MULTILINGUAL = "sentence-transformers/paraphrase-multilingual-MiniLM-L12-v2";
    /** English with some emoji or foreign names stays far below this, and Chinese or Thai on BERT is far above. */
    private static final double MOST_UNKNOWN = 0.15;

    /** Where so many texts each have an emoji or a symbol, it may be what tells their labels apart. */
    private static final double MOST_TEXTS = 0.25;

    private static final CharMatcher LATIN = CharMatcher.inRange('\0', 'ſ').or(CharMatcher.inRange('‐', '…'));
    private static final int FEW_TEXTS = 4;
    private static final int TEXTS = 1000;
    private static final int TOKENS = 64;

    private VocabularyCheck() {}

    /** False where nearly all the texts are in Latin letters, so that no backbone need be loaded to check them. */
    public static boolean mayWarn(List<Input> inputs) {
        long foreign = inputs.stream()
                .filter(input -> input instanceof Input.Text text && !LATIN.matchesAllOf(text.text()))
                .count();
        return foreign > MOST_UNKNOWN * inputs.size();
    }

    /** A warning for the user, from an even sample of {@code inputs}; empty if all is well. */
    public static Optional<String> warning(Backbone backbone, List<Input> inputs) {
        if (!(backbone.definition().reader() instanceof TextReader reader)) {
            return Optional.empty();
        }
        int unknownId = reader.unknownId();
        int step = Math.max(1, inputs.size() / TEXTS);
        long tokens = 0;
        long unknown = 0;
        int texts = 0;
        int affected = 0;
        for (int index = 0; index < inputs.size(); index += step) {
            if (inputs.get(index) instanceof Input.Text text) {
                int[] ids = ((Tokens.Words) backbone.tokenize(text, TOKENS)).ids();
                // Without the special tokens at both ends.
                tokens += Math.max(0, ids.length - 2);
                long own = Arrays.stream(ids).filter(id -> id == unknownId).count();
                unknown += own;
                texts++;
                affected += own > 0 ? 1 : 0;
            }
        }
        if (unknown <= MOST_UNKNOWN * tokens && affected <= Math.max(FEW_TEXTS, MOST_TEXTS * texts)) {
            return Optional.empty();
        }
        String remedy = backbone.hubName().equals(MULTILINGUAL)
                ? "Choose a backbone that was trained on this script."
                : "For emoji, or languages other than English, learn a new model with --backbone " + MULTILINGUAL + ".";
        return Optional.of(String.format(
                Locale.ROOT,
                "%.0f%% of the tokens, in %d of %d texts, are unknown "
                        + "to the backbone %s, which reads them all as the same. %s",
                100.0 * unknown / tokens,
                affected,
                texts,
                backbone.name(),
                remedy));
    }
}
