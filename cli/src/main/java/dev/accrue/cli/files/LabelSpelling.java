package dev.accrue.cli.files;

import com.google.common.base.Splitter;
import com.google.common.collect.HashMultiset;
import com.google.common.collect.Iterables;
import com.google.common.collect.LinkedHashMultiset;
import com.google.common.collect.Multiset;
import com.google.common.collect.Sets;
import dev.accrue.jobs.check.Wording;
import java.util.HashMap;
import java.util.HashSet;
import java.util.LinkedHashMap;
import java.util.List;
import java.util.Map;
import java.util.Optional;
import java.util.Set;
import java.util.function.Consumer;
import java.util.regex.Matcher;
import java.util.regex.Pattern;
import java.util.stream.Collectors;
import java.util.stream.IntStream;

/**
 * Decides from all of a file's labels what each means: one name, several that were joined, or none. Every decision
 * that drops or splits a value, and every doubt, is told to the user.
 */
final class LabelSpelling {
    /** What programs write for a missing value, and nobody calls a label. */
    private static final Pattern MARK = Pattern.compile(
            "\\\\N|#N/A|#REF!|#VALUE!|#NAME\\?|#DIV/0!|<NA>|NaN|nan|NaT|NULL|null|\\(null\\)|undefined");

    /** These are labels too: North America, "not applicable", "none of these". */
    private static final Pattern DOUBTFUL = Pattern.compile("(?i)n/?a|None|null|nan|nil|\\?+|-+|\\.");

    private static final Pattern PLACEHOLDER =
            Pattern.compile("(?i)-1|unknown|unk|unlabell?ed|hidden|missing|tbd|todo");
    private static final Pattern NUMBER = Pattern.compile("-?[0-9]+([.,][0-9]+)?");
    private static final Pattern WHOLE = Pattern.compile("(-?[0-9]+)(\\.0+|,0)");
    private static final List<String> SEPARATORS = List.of("#", "|", ";", ",");

    private final LabelOptions options;
    private final Consumer<String> notices;
    private final Multiset<String> cells = LinkedHashMultiset.create();
    private final Set<String> listed = new HashSet<>();
    private final Set<Integer> listSizes = new HashSet<>();
    private final Map<String, Multiset<String>> bySplit = new HashMap<>();
    private final Map<String, List<String>> meanings = new HashMap<>();
    private final Set<String> missing = new HashSet<>();
    private boolean fractions;

    LabelSpelling(LabelOptions options, Consumer<String> notices) {
        this.options = options;
        this.notices = notices;
    }

    void observe(Row row) {
        if (row.labels() != null) {
            listed.addAll(row.labels());
            listSizes.add(row.labels().size());
        } else if (!row.written().isEmpty()) {
            String split = row.cell(ColumnRole.SPLIT);
            cells.add(row.cell(ColumnRole.LABEL));
            bySplit.computeIfAbsent(Splits.isHeldOut(split) ? split : "", _ -> HashMultiset.create())
                    .add(row.cell(ColumnRole.LABEL));
        }
    }

    /** Call once, after the last {@link #observe}. */
    void decide() {
        fractions = Sets.union(cells.elementSet(), listed).stream()
                .anyMatch(label -> label.matches("-?[0-9]+\\.[0-9]*[1-9][0-9]*"));
        if (options.missing() == null) {
            findMissing();
        } else {
            missing.addAll(options.missing());
        }
        String given = options.separator();
        if (given == null) {
            SEPARATORS.forEach(this::findJoined);
        } else if (!given.isEmpty()) {
            cells.elementSet().forEach(cell -> meanings.put(cell, parts(cell, given)));
        }
        if (isVectors()) {
            notices.accept(
                    "each list of 0 and 1 is read as one-hot, so its labels are the places of its ones, from 0.");
        }
    }

    /** The row's labels, each once; empty if it says nothing of them. */
    Optional<List<String>> of(Row row) {
        List<String> labels = row.labels();
        String cell = row.cell(ColumnRole.LABEL);
        if (labels != null && isVectors()) {
            List<String> marks = labels;
            labels = IntStream.range(0, marks.size())
                    .filter(place -> marks.get(place).equals("1"))
                    .mapToObj(String::valueOf)
                    .toList();
        } else if (labels == null && (!row.hasLabelField() || missing.contains(cell))) {
            return Optional.empty();
        } else if (labels == null) {
            labels = meanings.getOrDefault(cell, row.written());
        }
        return Optional.of(labels.stream().map(this::whole).distinct().toList());
    }

    private boolean isVectors() {
        return listSizes.size() == 1 && !listSizes.contains(1) && listed.equals(Set.of("0", "1"));
    }

    /** Among 1.1 and 1.2, 1.0 stays as it is written, unless 1 is there too. */
    private String whole(String label) {
        Matcher number = WHOLE.matcher(label);
        return number.matches() && (!fractions || cells.contains(number.group(1))) ? number.group(1) : label;
    }

    private void findMissing() {
        List<String> names = cells.elementSet().stream()
                .filter(label -> !MARK.matcher(label).matches()
                        && !DOUBTFUL.matcher(label).matches())
                .toList();
        boolean numbers = !names.isEmpty() && names.stream().allMatch(NUMBER.asMatchPredicate());
        for (String label : cells.elementSet()) {
            // In lower case, "none" is as common a label as "other".
            boolean doubtful = DOUBTFUL.matcher(label).matches() && !label.equals("none");
            boolean minusOne = whole(label).equals("-1");
            if (MARK.matcher(label).matches() || (doubtful && numbers)) {
                drop(label, "marks a missing value");
            } else if ((doubtful || PLACEHOLDER.matcher(whole(label)).matches()) && hidesTestLabels(label)) {
                drop(label, "stands for hidden test labels");
            } else if (doubtful || (minusOne && numbers && 10 * cells.count(label) < cells.size())) {
                notices.accept("'%s' (%s) is read as a label. If it marks a missing one, give --missing=%s."
                        .formatted(label, Wording.count(cells.count(label), "row"), label));
            }
        }
        bySplit.forEach((split, labels) -> {
            String only = Iterables.getFirst(labels, "");
            if (!split.isEmpty()
                    && labels.size() >= 5
                    && labels.elementSet().size() == 1
                    && !missing.contains(only)
                    && cells.elementSet().size() > 1) {
                notices.accept(
                        "all %d rows marked '%s' have the label '%s'. If that only hides their labels, leave them out."
                                .formatted(labels.size(), split, only));
            }
        });
    }

    /**
     * Whether it is a file's only label and no word, or is all that a held-out split has and hardly any other row has
     * it.
     */
    private boolean hidesTestLabels(String label) {
        Multiset<String> train = bySplit.getOrDefault("", HashMultiset.create());
        return (cells.elementSet().size() == 1 && Set.of("-1", "?").contains(whole(label)))
                || (20 * train.count(label) <= train.size()
                        && bySplit.entrySet().stream()
                                .anyMatch(split -> !split.getKey().isEmpty()
                                        && split.getValue().elementSet().equals(Set.of(label))));
    }

    private void drop(String label, String reason) {
        missing.add(label);
        notices.accept("'%s' (%s) %s, and is no label. If it is one, give --missing=''."
                .formatted(label, Wording.count(cells.count(label), "row"), reason));
    }

    /** A separator counts once it joins labels that also stand alone. */
    private void findJoined(String separator) {
        Map<String, List<String>> joined = new LinkedHashMap<>();
        Set<String> alone = new HashSet<>(listed);
        for (String cell : cells.elementSet()) {
            List<String> parts = parts(cell, separator);
            if (parts.size() > 1
                    && !meanings.containsKey(cell)
                    && !missing.contains(cell)
                    && !WHOLE.matcher(cell).matches()) {
                joined.put(cell, parts);
            } else {
                alone.add(cell);
            }
        }
        Optional<String> proof = joined.keySet().stream()
                .filter(cell -> alone.containsAll(parts(cell, separator)))
                .findFirst();
        if (proof.isEmpty()) {
            // Labels such as FOOD#QUALITY share parts too, but no part is both first and last.
            Set<String> firsts =
                    joined.values().stream().map(parts -> parts.get(0)).collect(Collectors.toSet());
            joined.entrySet().stream()
                    .filter(cell -> cell.getValue().stream().anyMatch(alone::contains)
                            || firsts.contains(Iterables.getLast(cell.getValue())))
                    .findFirst()
                    .ifPresent(cell -> notices.accept(
                            "'%.80s' is read as one label. If it is several, give --label-separator='%s'."
                                    .formatted(cell.getKey(), separator)));
            return;
        }
        // A label that never stands alone is known from the company that it keeps.
        for (int known = 0; known < alone.size(); ) {
            known = alone.size();
            joined.forEach((cell, parts) -> {
                if (parts.stream().anyMatch(alone::contains)) {
                    meanings.put(cell, parts);
                    alone.addAll(parts);
                }
            });
        }
        notices.accept("'%s' stands between labels, as in '%.80s'. If it is part of a name, give --label-separator=''."
                .formatted(separator, proof.get()));
    }

    /** In "C##Java", the first # belongs to the label. */
    private static List<String> parts(String cell, String separator) {
        String quoted = Pattern.quote(separator);
        return Splitter.onPattern(separator.equals("#") ? "(?<=.)#(?![#\\s]|$)|\\s#\\s" : quoted)
                .trimResults()
                .omitEmptyStrings()
                .splitToList(cell);
    }
}
