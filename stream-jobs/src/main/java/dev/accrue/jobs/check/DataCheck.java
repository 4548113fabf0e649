package dev.accrue.jobs.check;

import com.google.common.collect.Iterables;
import com.google.common.collect.LinkedHashMultimap;
import com.google.common.collect.LinkedHashMultiset;
import com.google.common.collect.Maps;
import com.google.common.collect.Multiset;
import com.google.common.collect.SetMultimap;
import com.google.common.collect.Sets;
import com.google.common.hash.Hashing;
import dev.accrue.events.SampleEvent;
import dev.accrue.settings.Names;
import java.text.Normalizer;
import java.util.ArrayList;
import java.util.Comparator;
import java.util.LinkedHashMap;
import java.util.List;
import java.util.Locale;
import java.util.Map;
import java.util.Optional;
import java.util.Set;
import java.util.TreeSet;
import java.util.function.BiPredicate;
import java.util.regex.Pattern;
import java.util.stream.Stream;
import org.apache.commons.lang3.StringUtils;
import org.apache.commons.text.similarity.DamerauLevenshteinDistance;
import org.jspecify.annotations.Nullable;

/** Looks through a set of samples for the mistakes that would otherwise show only as a worse or a flattered model. */
public final class DataCheck {
    /** Every warning starts so. A command that has checked its whole file does not print the job's again. */
    public static final String PREFIX = "Data check: ";

    private static final int FEWEST_TO_LEARN = 5;

    /** A typo is at least this many times rarer than the label that was meant. */
    private static final int RARER = 4;

    private static final int MOST_COMPARED = 3000;
    private static final int MOST_LISTED = 5;
    private static final Pattern NOISE = Pattern.compile("[\\s_.'’-]+");

    private final Multiset<String> trained = LinkedHashMultiset.create();
    private final Multiset<String> tested = LinkedHashMultiset.create();
    private final SetMultimap<String, String> tasksOfNumber = LinkedHashMultimap.create();
    private final Map<Long, Seen> inputs = new LinkedHashMap<>();
    private final List<Clash> clashes = new ArrayList<>();
    private boolean images;
    private boolean lists;

    /** Where an input, within its task, came first and with which labels. */
    private static final class Seen {
        private final String place;
        private final Set<String> labels;
        private @Nullable String firstTrained;
        private @Nullable String firstTested;
        private int tests;
        private boolean clashes;

        Seen(String place, Set<String> labels) {
            this.place = place;
            this.labels = labels;
        }
    }

    private record Clash(Seen first, String place, Set<String> labels) {}

    /** {@code place} names the sample to the user, and {@code labels} is empty for a completion. */
    public void add(String place, SampleEvent sample, List<String> labels) {
        boolean test = sample.split() == SampleEvent.Split.TEST;
        images |= sample.image() != null;
        lists |= labels.size() > 1;
        (test ? tested : trained).addAll(labels);
        labels.stream()
                .filter(label -> label.matches("-?[0-9]+"))
                .forEach(label -> tasksOfNumber.put(label, sample.task()));
        String input = sample.image() == null
                ? StringUtils.normalizeSpace(sample.content()).toLowerCase(Locale.ROOT)
                : sample.content();
        long key = Hashing.murmur3_128()
                .newHasher()
                .putUnencodedChars(sample.task())
                .putInt(0)
                .putUnencodedChars(input)
                .hash()
                .asLong();
        Seen seen = inputs.computeIfAbsent(key, unused -> new Seen(place, Set.copyOf(labels)));
        if (!seen.clashes && !seen.labels.equals(Set.copyOf(labels))) {
            seen.clashes = true;
            clashes.add(new Clash(seen, place, Set.copyOf(labels)));
        }
        if (test && seen.tests++ == 0) {
            seen.firstTested = place;
        } else if (!test && seen.firstTrained == null) {
            seen.firstTrained = place;
        }
    }

    /** What is wrong with the samples, if they are all that their labels will get. */
    public List<String> ofWholeSet() {
        return prefixed(Stream.of(spellings(), clashes(), leaks(), rareLabels(), sharedNumbers()));
    }

    /** What is wrong with them as a part of a stream, where any label may get more samples later. */
    public List<String> ofPart() {
        return prefixed(Stream.of(spellings(), clashes(), leaks()));
    }

    /** The labels that are spelled nearly as one that a model has {@code learned}. Only the job knows those. */
    public Optional<String> beside(List<String> learned) {
        Set<String> known = Set.copyOf(learned);
        List<String> fresh =
                labels().stream().filter(label -> !known.contains(label)).toList();
        return misspelt(fresh, learned, (label, other) -> count(label) < FEWEST_TO_LEARN)
                .map(pairs -> "New labels differ from the model's only by case or a typo: " + pairs);
    }

    private static List<String> prefixed(Stream<Optional<String>> findings) {
        return findings.flatMap(Optional::stream)
                .map(finding -> PREFIX + finding)
                .toList();
    }

    private int count(String label) {
        return trained.count(label) + tested.count(label);
    }

    private Set<String> labels() {
        return Sets.union(trained.elementSet(), tested.elementSet());
    }

    private Optional<String> spellings() {
        List<String> labels = labels().stream()
                .sorted(Comparator.comparingInt(this::count).reversed())
                .toList();
        return misspelt(labels, labels, (label, other) -> RARER * count(label) <= count(other))
                .map(pairs -> "some labels differ only by case or a typo: " + pairs);
    }

    /** Compares each label with the {@code others} that come before it there. A typo must also be {@code rare}. */
    private Optional<String> misspelt(List<String> labels, List<String> others, BiPredicate<String, String> rare) {
        Map<String, String> plain = Maps.toMap(Iterables.limit(others, MOST_COMPARED), DataCheck::plain);
        List<String> pairs = new ArrayList<>();
        for (String label : Iterables.limit(labels, MOST_COMPARED)) {
            String own = plain(label);
            plain.entrySet().stream()
                    .takeWhile(other -> !other.getKey().equals(label))
                    .filter(other -> isVariant(own, other.getValue())
                            || (rare.test(label, other.getKey()) && isTypo(own, other.getValue())))
                    .findFirst()
                    .ifPresent(other -> pairs.add("'%s' (%s) beside '%s'"
                            .formatted(label, Wording.count(count(label), "row"), other.getKey())));
        }
        return pairs.isEmpty()
                ? Optional.empty()
                : Optional.of(listed(pairs) + ". Each is learned as a label of its own, so give them one spelling.");
    }

    /** Signs and dots matter in a number. */
    private static String plain(String label) {
        String lower = Normalizer.normalize(label, Normalizer.Form.NFKC).toLowerCase(Locale.ROOT);
        return lower.chars().anyMatch(Character::isDigit) || lower.length() < 3
                ? lower
                : NOISE.matcher(lower).replaceAll("");
    }

    private static boolean isVariant(String one, String other) {
        return one.equals(other)
                || (Math.min(one.length(), other.length()) >= 4
                        && (one.equals(other + "s") || other.equals(one + "s")));
    }

    /** "level1" and "level2" differ on purpose, and so do "relevant" and "irrelevant". */
    private static boolean isTypo(String one, String other) {
        int longer = Math.max(one.length(), other.length());
        int allowed = longer < 4 ? 0 : longer < 8 ? 1 : 2;
        return Math.abs(one.length() - other.length()) <= allowed
                && StringUtils.getDigits(one).equals(StringUtils.getDigits(other))
                && !(Math.abs(one.length() - other.length()) == 2 && (one.endsWith(other) || other.endsWith(one)))
                && new DamerauLevenshteinDistance(allowed).apply(one, other) >= 0;
    }

    private Optional<String> clashes() {
        return clashes.stream()
                .findFirst()
                .map(example -> "%s two %s, such as %s (%s) and %s (%s). Keep the right one."
                        .formatted(
                                Wording.count(
                                        clashes.size(),
                                        images ? "image has" : "text has",
                                        images ? "images have" : "texts have"),
                                lists ? "lists of labels" : "labels",
                                example.first().place,
                                Names.some(new TreeSet<>(example.first().labels)),
                                example.place(),
                                Names.some(new TreeSet<>(example.labels()))));
    }

    private Optional<String> leaks() {
        List<Seen> leaked = inputs.values().stream()
                .filter(seen -> seen.tests > 0 && seen.firstTrained != null)
                .toList();
        return leaked.stream()
                .findFirst()
                .map(example -> ("%s also trained on, such as %s, which repeats %s. The accuracy "
                                + "will look better than it is, so take them out of one side.")
                        .formatted(
                                Wording.count(
                                        leaked.stream()
                                                .mapToInt(seen -> seen.tests)
                                                .sum(),
                                        "test row is",
                                        "test rows are"),
                                example.firstTested,
                                example.firstTrained));
    }

    private Optional<String> rareLabels() {
        List<String> rare = labels().stream()
                .filter(label ->
                        trained.count(label) < FEWEST_TO_LEARN || (!tested.isEmpty() && !tested.contains(label)))
                .map(label -> "'%s' has %s and %s"
                        .formatted(
                                label,
                                Wording.count(trained.count(label), tested.contains(label) ? "train sample" : "sample"),
                                tested.contains(label)
                                        ? Wording.count(tested.count(label), "test row")
                                        : "no test row"))
                .toList();
        return rare.isEmpty()
                ? Optional.empty()
                : Optional.of("%s too rare to learn or to test: %s. Add samples of %s."
                        .formatted(
                                Wording.count(rare.size(), "label is", "labels are"),
                                listed(rare),
                                rare.size() == 1 ? "it" : "them"));
    }

    private Optional<String> sharedNumbers() {
        List<String> shared = tasksOfNumber.keySet().stream()
                .filter(label -> tasksOfNumber.get(label).size() > 1)
                .toList();
        String advice = "If the numbers mean other things in each, learn with --set task-labels=apart.";
        return shared.stream()
                .findFirst()
                .map(first -> "the tasks %s each use the labels %s. %s"
                        .formatted(Names.some(tasksOfNumber.get(first)), Names.some(shared), advice));
    }

    private static String listed(List<String> findings) {
        return String.join("; ", Iterables.limit(findings, MOST_LISTED))
                + (findings.size() > MOST_LISTED ? "; and " + (findings.size() - MOST_LISTED) + " more" : "");
    }
}
