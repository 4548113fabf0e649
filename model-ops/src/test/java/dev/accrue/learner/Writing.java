package dev.accrue.learner;

import dev.accrue.backbone.Input;
import java.util.List;
import java.util.Random;
import java.util.stream.Collectors;
import java.util.stream.IntStream;

/** Tasks and rounds for a tiny language model. */
public final class Writing {
    private static final int RULES = 3;

    private Writing() {}

    /** A prompt is some filler and then one of three cues, from {@code first} on, each of which has its own answer. */
    public static List<Sample> task(String name, int first, int train, int test) {
        Random random = new Random(first);
        return IntStream.range(0, train + test)
                .mapToObj(row -> {
                    int rule = first + row % RULES;
                    String filler = random.ints(2 + random.nextInt(4), 100, 200)
                            .mapToObj(word -> "w" + word)
                            .collect(Collectors.joining(" "));
                    return new Sample(
                            null,
                            name,
                            new Target.Completion(answer(rule)),
                            new Input.Text(filler + " w" + rule),
                            row < train ? Split.TRAIN : Split.TEST);
                })
                .toList();
    }

    /** Of one to three words. */
    public static String answer(int rule) {
        return IntStream.rangeClosed(0, rule % RULES)
                .mapToObj(word -> "w" + (20 + RULES * rule + word))
                .collect(Collectors.joining(" "));
    }

    /** Settings are name=value, between spaces. */
    public static RoundResult run(LearnerState previous, List<Sample> samples, String settings) {
        return Medium.GPT2.run(previous, samples, settings.split(" "));
    }
}
