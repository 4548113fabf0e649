package dev.accrue.cli.files;

import com.google.common.collect.Maps;
import com.google.common.collect.Sets;
import dev.accrue.settings.InvalidInputException;
import java.nio.charset.Charset;
import java.text.Normalizer;
import java.util.Arrays;
import java.util.EnumMap;
import java.util.List;
import java.util.Locale;
import java.util.Map;
import java.util.Optional;
import java.util.Set;
import java.util.regex.Pattern;
import java.util.stream.Collectors;
import java.util.stream.IntStream;
import org.apache.commons.lang3.StringUtils;
import org.jspecify.annotations.Nullable;

/**
 * What a reader is to look for, and what the user has said about the file.
 *
 * @param required {@link ColumnRole#TEXT} stands for a text or an image
 * @param columns a name, or for a table with no header a number from 1
 */
public record FileLayout(
        Set<ColumnRole> required,
        Map<ColumnRole, String> columns,
        @Nullable Charset encoding,
        @Nullable String sheet) {
    /** How far down a header may lie, below titles and notes. */
    static final int HEADER_LINES = 50;

    private static final Pattern NOISE = Pattern.compile("[^\\p{L}\\p{N}]");

    /** Whether the names hold all that is required. */
    boolean fits(List<String> names) {
        return required.stream().allMatch(role -> has(role, names));
    }

    private boolean has(ColumnRole role, List<String> names) {
        return !candidates(role, names).isEmpty()
                || (role == ColumnRole.LABEL
                        && !candidates(ColumnRole.COMPLETION, names).isEmpty())
                || (role == ColumnRole.TEXT
                        && !candidates(ColumnRole.IMAGE, names).isEmpty());
    }

    /**
     * Where each role lies among the names.
     *
     * @throws InvalidInputException if two could have the same role
     */
    Map<ColumnRole, Integer> locate(List<String> names) {
        Map<ColumnRole, Integer> found = new EnumMap<>(ColumnRole.class);
        for (ColumnRole role : ColumnRole.values()) {
            List<Integer> candidates = candidates(role, names);
            if (candidates.size() > 1) {
                throw new InvalidInputException(
                        "Both '%s' and '%s' could be the %s. Choose one with %s, or rename the other."
                                .formatted(
                                        names.get(candidates.get(0)),
                                        names.get(candidates.get(1)),
                                        role.word(),
                                        role.flag()));
            }
            candidates.forEach(index -> found.put(role, index));
        }
        return found;
    }

    /** The columns of a table with no header, if the user gave every one as a number. */
    Optional<Map<ColumnRole, Integer>> numbered() {
        boolean numbers = required.stream()
                        .allMatch(role -> columns.containsKey(role)
                                || (role == ColumnRole.TEXT && columns.containsKey(ColumnRole.IMAGE)))
                && columns.values().stream().allMatch(column -> column.matches("[1-9][0-9]{0,3}"));
        return numbers
                ? Optional.of(Map.copyOf(Maps.transformValues(columns, column -> Integer.parseInt(column) - 1)))
                : Optional.empty();
    }

    /** The error for names that do not {@link #fits fit}, or lack a column that the user named. */
    InvalidInputException lacking(List<String> names) {
        List<ColumnRole> missing = Arrays.stream(ColumnRole.values())
                .filter(role -> (required.contains(role) || columns.containsKey(role)) && !has(role, names))
                .toList();
        return new InvalidInputException(
                "Found no %s column among: %s. Name it with %s, or give its number from 1 if there is no header."
                        .formatted(
                                missing.stream()
                                        .map(role -> columns.getOrDefault(role, role.word()))
                                        .collect(Collectors.joining(" or ")),
                                StringUtils.abbreviate(String.join(" | ", names), 200),
                                missing.stream().map(ColumnRole::flag).collect(Collectors.joining(" and "))));
    }

    private List<Integer> candidates(ColumnRole role, List<String> names) {
        String chosen = columns.get(role);
        // Beside a text, a column of pictures is one more that nobody asked for, unless the user names it.
        if (chosen == null
                && (role == ColumnRole.TEXT
                        ? columns.containsKey(ColumnRole.IMAGE)
                        : role == ColumnRole.IMAGE
                                && !candidates(ColumnRole.TEXT, names).isEmpty())) {
            return List.of();
        }
        if (chosen != null) {
            return names.contains(chosen) ? List.of(names.indexOf(chosen)) : matching(names, Set.of(plain(chosen)));
        }
        Set<String> taken = columns.values().stream().map(FileLayout::plain).collect(Collectors.toSet());
        List<Integer> exact = matching(names, Sets.difference(Set.of(role.word()), taken));
        return exact.isEmpty() ? matching(names, Sets.difference(Set.copyOf(role.names()), taken)) : exact;
    }

    private static List<Integer> matching(List<String> names, Set<String> wanted) {
        return IntStream.range(0, names.size())
                .filter(index -> wanted.contains(plain(names.get(index))))
                .boxed()
                .toList();
    }

    /** A word without its case, spaces and punctuation. */
    static String plain(String name) {
        return NOISE.matcher(Normalizer.normalize(name, Normalizer.Form.NFKC))
                .replaceAll("")
                .toLowerCase(Locale.ROOT);
    }
}
