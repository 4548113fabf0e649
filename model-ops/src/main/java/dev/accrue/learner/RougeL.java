package dev.accrue.learner;

import java.util.List;
import java.util.Locale;
import java.util.regex.MatchResult;
import java.util.regex.Pattern;

/** ROUGE-L (Lin, 2004): how much of two texts their longest common subsequence of words covers. */
final class RougeL {
    private static final String UNSPACED = "\\p{IsHan}\\p{IsHiragana}\\p{IsKatakana}\\p{IsThai}";
    /** A run of letters and digits, or one character of a script that puts no spaces between words. */
    private static final Pattern WORD =
            Pattern.compile("[" + UNSPACED + "]|[\\p{L}\\p{M}\\p{N}&&[^" + UNSPACED + "]]+");

    private RougeL() {}

    /** The harmonic mean of precision and recall, from 0 to 1. Case and punctuation are ignored. */
    static double f1(String written, String wanted) {
        List<String> first = words(written);
        List<String> second = words(wanted);
        if (first.isEmpty() || second.isEmpty()) {
            return written.equals(wanted) ? 1 : 0;
        }
        int[] lengths = new int[second.size() + 1];
        for (String word : first) {
            int diagonal = 0;
            for (int column = 1; column <= second.size(); column++) {
                int above = lengths[column];
                lengths[column] =
                        word.equals(second.get(column - 1)) ? diagonal + 1 : Math.max(above, lengths[column - 1]);
                diagonal = above;
            }
        }
        return 2.0 * lengths[second.size()] / (first.size() + second.size());
    }

    private static List<String> words(String text) {
        return WORD.matcher(text.toLowerCase(Locale.ROOT))
                .results()
                .map(MatchResult::group)
                .toList();
    }
}
