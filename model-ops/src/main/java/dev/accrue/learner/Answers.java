package dev.accrue.learner;

import com.google.common.collect.ListMultimap;
import com.google.common.collect.Lists;
import com.google.common.collect.MultimapBuilder;
import com.google.common.collect.Streams;
import com.google.common.primitives.Floats;
import dev.accrue.backbone.Input;
import dev.accrue.formats.HostTensor;
import dev.accrue.settings.Setting;
import java.nio.FloatBuffer;
import java.util.ArrayList;
import java.util.List;
import java.util.Objects;
import java.util.Optional;
import java.util.stream.Stream;

/** What a classifier answers to a round's held-out rows, from which their {@link Errors} follow. */
final class Answers {
    static final Setting<Detail> DETAIL = Setting.choice(
            "report-errors",
            Detail.EXAMPLES,
            "Whether scores count each label's errors, the confusions and the texts that were cut, and measure the "
                    + "calibration error. With examples, they also quote a few held-out texts.");

    private static final int EXAMPLE_CHARACTERS = 160;

    /** By the index of the held-out set, in the order of its rows. */
    private final ListMultimap<Integer, Answer> bySet =
            MultimapBuilder.treeKeys().arrayListValues().build();

    enum Detail {
        OFF,
        COUNTS,
        EXAMPLES
    }

    /** The indices of the labels that a row is given, and that of its best label with its confidence. */
    record Answer(List<Integer> labels, int best, float confidence) {}

    /** @param saved from {@link #toTensor} */
    Answers(HostTensor saved) {
        for (FloatBuffer in = FloatBuffer.wrap(saved.values()); in.hasRemaining(); ) {
            int set = (int) in.get();
            float[] labels = new float[(int) in.get()];
            in.get(labels);
            bySet.put(
                    set,
                    new Answer(
                            Floats.asList(labels).stream().map(Float::intValue).toList(), (int) in.get(), in.get()));
        }
    }

    /** F1 is the measure of several labels, so their errors are always counted. */
    static boolean areWanted(RoundContext context) {
        return switch (context.recipe().targets()) {
            case LABEL -> context.settings().get(DETAIL) != Detail.OFF;
            case SEVERAL -> true;
            case COMPLETION -> false;
        };
    }

    /** For each row its set, its labels after their number, its best label and the confidence. */
    HostTensor toTensor() {
        List<Number> numbers = new ArrayList<>();
        bySet.forEach((set, answer) -> {
            numbers.add(set);
            numbers.add(answer.labels().size());
            numbers.addAll(answer.labels());
            numbers.add(answer.best());
            numbers.add(answer.confidence());
        });
        return HostTensor.vector(Floats.toArray(numbers));
    }

    void add(int set, ProblemType.Scores scores) {
        scores.rows().forEach(row -> bySet.put(set, Objects.requireNonNull(row.answer())));
    }

    /** Those of the held-out set with that index, once all its rows have been added. */
    Errors errors(RoundContext context, int index) {
        HeldOut set = context.data().heldOut().get(index);
        boolean quotes = context.settings().get(DETAIL) == Detail.EXAMPLES;
        return Errors.sum(Streams.zip(set.rows().stream(), bySet.get(index).stream(), (row, answer) -> {
                    List<String> wanted = row.target().labels();
                    Errors.Bin bin = new Errors.Bin(
                            answer.confidence(),
                            1,
                            wanted.contains(context.labels().get(answer.best())) ? 1 : 0);
                    return ofRow(
                            wanted,
                            Lists.transform(answer.labels(), context.labels()::get),
                            quotes && row.input() instanceof Input.Text text
                                    ? List.of(beginning(text.text()))
                                    : List.of(),
                            set.kind() == HeldOut.Kind.TEST ? List.of(bin) : List.of());
                })
                .toList());
    }

    /** Each label that is missed counts as confused with each that is given wrongly, or with none. */
    private static Errors ofRow(List<String> wanted, List<String> given, List<String> example, List<Errors.Bin> bin) {
        List<Errors.Label> labels = Stream.concat(wanted.stream(), given.stream())
                .distinct()
                .map(label -> {
                    int has = wanted.contains(label) ? 1 : 0;
                    int gets = given.contains(label) ? 1 : 0;
                    return new Errors.Label(label, has, gets, has * gets);
                })
                .toList();
        List<Errors.Confusion> confusions =
                Lists.cartesianProduct(without(wanted, given), without(given, wanted)).stream()
                        .filter(pair -> pair.get(0).isPresent() || pair.get(1).isPresent())
                        .map(pair -> new Errors.Confusion(
                                pair.get(0).orElse(null), pair.get(1).orElse(null), 1, example))
                        .toList();
        return new Errors(labels, confusions, bin);
    }

    private static List<Optional<String>> without(List<String> labels, List<String> others) {
        List<Optional<String>> rest = labels.stream()
                .filter(label -> !others.contains(label))
                .map(Optional::of)
                .toList();
        return rest.isEmpty() ? List.of(Optional.empty()) : rest;
    }

    private static String beginning(String text) {
        return text.codePointCount(0, text.length()) <= EXAMPLE_CHARACTERS
                ? text
                : text.substring(0, text.offsetByCodePoints(0, EXAMPLE_CHARACTERS - 1)) + "…";
    }
}
