package dev.accrue.cli.files;

import com.google.common.base.Splitter;
import java.nio.charset.Charset;
import java.text.Normalizer;
import java.util.List;
import java.util.Locale;
import java.util.Map;
import java.util.Set;
import java.util.regex.Pattern;
import org.jspecify.annotations.Nullable;

/**
 * What a reader is to look for, and what the user has said about the file.
 *
 * @param required {@link ColumnRole#TEXT} stands for a text or an image, and {@link ColumnRole#LABEL} for a label or a
 *     completion
 * @param columns a name or a dotted path, or for a table with no header a number from 1; several are joined by commas
 */
public record FileLayout(
        Set<ColumnRole> required,
        Map<ColumnRole, String> columns,
        @Nullable Charset encoding,
        @Nullable String sheet) {
    /** How far down a header may lie, below titles and notes. */
    static final int HEADER_LINES = 50;

    private static final Pattern NOISE = Pattern.compile("[^\\p{L}\\p{N}]");

    boolean needsLabels() {
        return required.contains(ColumnRole.LABEL);
    }

    FileLayout requiring(ColumnRole... roles) {
        return new FileLayout(Set.of(roles), columns, encoding, sheet);
    }

    FileLayout withColumns(Map<ColumnRole, String> others) {
        return new FileLayout(required, others, encoding, sheet);
    }

    /** The columns that the user chose for the role. */
    List<String> chosen(ColumnRole role) {
        return Splitter.on(',').trimResults().omitEmptyStrings().splitToList(columns.getOrDefault(role, ""));
    }

    /** Whether the table has no header: the user gave every column as a number. */
    boolean isNumbered() {
        return required.stream()
                        .allMatch(role -> columns.containsKey(role)
                                || columns.containsKey(
                                        role == ColumnRole.LABEL ? ColumnRole.COMPLETION : ColumnRole.IMAGE))
                && columns.keySet().stream()
                        .flatMap(role -> chosen(role).stream())
                        .allMatch(column -> column.matches("[1-9][0-9]{0,3}"));
    }

    /** A word without its case, spaces and punctuation. */
    static String plain(String name) {
        return NOISE.matcher(Normalizer.normalize(name, Normalizer.Form.NFKC))
                .replaceAll("")
                .toLowerCase(Locale.ROOT);
    }
}
