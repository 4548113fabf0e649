package dev.accrue.cli.files;

import com.google.common.base.Splitter;
import com.google.common.collect.Lists;
import java.nio.file.Path;
import java.util.List;
import java.util.Optional;
import java.util.Set;
import java.util.regex.Pattern;

/** The names that people give to the parts of a data set. */
final class Splits {
    private static final Set<String> TRAIN = Set.of("train", "training");
    private static final Set<String> TEST = Set.of("test", "testing", "eval", "evaluation", "holdout", "heldout");
    private static final Set<String> VALIDATION = Set.of("val", "valid", "validation", "dev", "devel", "development");
    private static final Pattern SUFFIX = Pattern.compile("(?<=.{3})(set|data|split)$");
    private static final Splitter WORDS = Splitter.onPattern("[^\\p{L}]+|(?<=\\p{Ll})(?=\\p{Lu})");

    private Splits() {}

    private static String word(String name) {
        return SUFFIX.matcher(FileLayout.plain(name)).replaceFirst("");
    }

    /** Whether the whole name is a split's, as "Train" and "test_set" are. */
    static boolean isName(String name) {
        return TRAIN.contains(word(name)) || isHeldOut(name);
    }

    static boolean isHeldOut(String name) {
        return TEST.contains(word(name)) || isValidation(name);
    }

    static boolean isValidation(String name) {
        return VALIDATION.contains(word(name));
    }

    /** The split that is one word of a name such as "seg_train" or "test-00000.parquet"; empty if two differ. */
    static Optional<String> within(String name) {
        List<String> found = WORDS.splitToStream(name)
                .filter(Splits::isName)
                .map(Splits::word)
                .toList();
        return found.stream().map(Splits::isHeldOut).distinct().count() == 1
                ? Optional.of(found.get(0))
                : Optional.empty();
    }

    /** That of the file's name, or else of its nearest folder that has one. */
    static Optional<String> ofPath(Path relative) {
        return Lists.reverse(Source.names(relative)).stream()
                .flatMap(name -> within(name).stream())
                .findFirst();
    }
}
