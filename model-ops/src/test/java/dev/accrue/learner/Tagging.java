package dev.accrue.learner;

import dev.accrue.backbone.Input;
import java.util.List;
import java.util.Random;
import java.util.stream.Collectors;
import java.util.stream.IntStream;
import java.util.stream.Stream;

/** Texts for the tiny backbone, in which the word wN means that the label labelN applies. */
public final class Tagging {
    private Tagging() {}

    /** Each of the {@code cues} is in a third of the texts, and only the {@code used} ones are labelled. */
    public static List<Sample> task(String name, List<Integer> cues, List<Integer> used, int train, int test) {
        Random random = new Random(name.hashCode() + 31L * cues.hashCode());
        return IntStream.range(0, train + test)
                .mapToObj(row -> {
                    List<Integer> present =
                            cues.stream().filter(cue -> random.nextInt(3) == 0).toList();
                    String text = Stream.concat(
                                    present.stream(), random.ints(2, 100, 110).boxed())
                            .map(word -> "w" + word)
                            .collect(Collectors.joining(" "));
                    List<String> labels = present.stream()
                            .filter(used::contains)
                            .map(cue -> "label" + cue)
                            .toList();
                    return new Sample(
                            cues + "/" + row,
                            name,
                            new Target.Labels(labels),
                            new Input.Text(text),
                            row < train ? Split.TRAIN : Split.TEST);
                })
                .toList();
    }

    public static List<Sample> task(String name, Integer... cues) {
        return task(name, List.of(cues), List.of(cues), 200, 60);
    }
}
