package dev.accrue.cli;

import dev.accrue.cli.files.Sequence;
import dev.accrue.cli.files.WordNet;
import dev.accrue.events.Event;
import dev.accrue.events.SampleEvent;
import java.time.LocalDate;
import java.time.format.DateTimeFormatter;
import java.util.ArrayList;
import java.util.Collections;
import java.util.List;
import java.util.Locale;
import java.util.Random;
import java.util.Set;
import java.util.stream.Stream;

/** Three small tasks for a language model: two made from templates, and one from WordNet's definitions. */
final class WritingTasks {
    private static final int TRAIN = 320;
    private static final int TEST = 32;

    private static final List<String> ASKING = List.of(
            "I would like %s.", "Please send me %s.", "Could we get %s?", "We need %s today.", "Add %s to my basket.");
    private static final List<String> COUNTS = List.of("two", "three", "four", "five", "six", "seven", "eight", "nine");
    private static final List<String> GOODS = List.of(
            "apples",
            "batteries",
            "books",
            "bottles",
            "candles",
            "chairs",
            "cups",
            "eggs",
            "gloves",
            "hats",
            "lamps",
            "maps",
            "notebooks",
            "onions",
            "pens",
            "plates",
            "shirts",
            "socks",
            "tickets",
            "towels");
    private static final List<String> DATING =
            List.of("It arrived on %s.", "We met on %s.", "Payment is due by %s.", "The shop opened on %s.");
    private static final List<String> DATE_FORMS = List.of("d MMMM yyyy", "MMMM d, yyyy");
    private static final Set<String> KINDS = Set.of("animal", "food", "person", "plant");
    private static final int LONGEST_DEFINITION = 60;

    private record Pair(String prompt, String completion) {}

    private WritingTasks() {}

    static Sequence sequence() {
        Random random = new Random(0);
        Sequence sequence = new Sequence();
        add(sequence, "orders", Stream.generate(() -> order(random)));
        add(sequence, "dates", Stream.generate(() -> date(random)));
        add(sequence, "nouns", nouns(random));
        return sequence;
    }

    /** No test prompt is also trained on. */
    private static void add(Sequence sequence, String task, Stream<Pair> pairs) {
        List<Pair> rows = pairs.distinct().limit(TRAIN + TEST).toList();
        for (int row = 0; row < rows.size(); row++) {
            SampleEvent.Split split = row < TEST ? SampleEvent.Split.TEST : SampleEvent.Split.TRAIN;
            Pair pair = rows.get(row);
            sequence.add(
                    SampleEvent.ofCompletion(
                            Event.DEFAULT, null, task, pair.prompt(), List.of(), pair.completion(), split),
                    true);
        }
    }

    private static Pair order(Random random) {
        String count = any(COUNTS, random);
        String goods = any(GOODS, random);
        return new Pair(
                any(ASKING, random).formatted(count + " " + goods) + " Order:",
                "{\"%s\": %d}".formatted(goods, 2 + COUNTS.indexOf(count)));
    }

    private static Pair date(Random random) {
        LocalDate date = LocalDate.of(2000, 1, 1).plusDays(random.nextInt(7000));
        String spelled = date.format(DateTimeFormatter.ofPattern(any(DATE_FORMS, random), Locale.ENGLISH));
        return new Pair(any(DATING, random).formatted(spelled) + " Date:", date.toString());
    }

    private static Stream<Pair> nouns(Random random) {
        List<Pair> all = new ArrayList<>();
        try (Sequence definitions = WordNet.sequence()) {
            definitions.forEach(sample -> {
                if (KINDS.contains(sample.target()) && sample.content().length() <= LONGEST_DEFINITION) {
                    all.add(new Pair(sample.content() + ". Kind:", sample.target()));
                }
            });
        }
        Collections.shuffle(all, random);
        return all.stream();
    }

    private static String any(List<String> choices, Random random) {
        return choices.get(random.nextInt(choices.size()));
    }
}
