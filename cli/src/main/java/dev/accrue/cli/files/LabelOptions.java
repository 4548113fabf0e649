package dev.accrue.cli.files;

import java.util.Set;
import org.jspecify.annotations.Nullable;

/**
 * What the user has said about a file's labels.
 *
 * @param separator what stands between the labels in a cell; null to find it, and empty for none
 * @param missing the values that mean "no label"; null to find them
 * @param perLabel only so many rows of each label are taken, in each task and split
 */
public record LabelOptions(
        Targets targets,
        @Nullable String separator,
        @Nullable Set<String> missing,
        int perLabel) {
    /** How many labels a sample has, in the words of the round setting {@code targets}. */
    public enum Targets {
        AUTO,
        ONE,
        SEVERAL,
        COMPLETION
    }

    static LabelOptions firstOfEach(int perLabel) {
        return new LabelOptions(Targets.AUTO, null, null, perLabel);
    }
}
