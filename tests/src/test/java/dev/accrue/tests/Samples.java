package dev.accrue.tests;

import dev.accrue.backbone.Backbones;
import dev.accrue.backbone.Input;
import dev.accrue.backbone.TinyBert;
import dev.accrue.exchange.Export;
import dev.accrue.learner.LearnerState;
import dev.accrue.learner.Recipe;
import dev.accrue.learner.Round;
import dev.accrue.learner.Sample;
import dev.accrue.learner.Split;
import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.ArrayList;
import java.util.List;
import java.util.Map;

/** Tasks in the tiny backbone's language, and what learning them directly gives. */
final class Samples {
    static final List<Sample> FIRST = TinyBert.task("first", 0, 3, 40, Split.TRAIN);
    static final List<Sample> SECOND = TinyBert.task("second", 3, 3, 40, Split.TRAIN);

    private Samples() {}

    /** The hash of the weights after each round, with neither Kafka nor Flink. */
    static List<String> hashes(Map<String, String> settings, List<List<Sample>> rounds) {
        List<String> hashes = new ArrayList<>();
        LearnerState state = LearnerState.empty();
        for (List<Sample> round : rounds) {
            state = Round.run(Backbones.load(LiveStack.BACKBONE), state, Recipe.of(settings), round)
                    .state();
            hashes.add(state.weights().sha256());
        }
        return hashes;
    }

    /** A CSV file of tasks with three labels each, from the label {@code firstLabel} on. */
    static Path csv(Path file, int firstLabel, String... tasks) throws IOException {
        List<String> lines = new ArrayList<>(List.of("task,split,label,text"));
        for (int task = 0; task < tasks.length; task++) {
            for (Split split : Split.values()) {
                for (Sample sample :
                        TinyBert.task(tasks[task], firstLabel + 3 * task, 3, split == Split.TRAIN ? 40 : 10, split)) {
                    lines.add(String.join(
                            ",", sample.task(), split.name(), sample.label(), ((Input.Text) sample.input()).text()));
                }
            }
        }
        return Files.write(file, lines);
    }

    static List<Sample> withoutIds(List<Sample> samples) {
        return samples.stream()
                .map(sample -> new Sample(null, sample.task(), sample.label(), sample.input(), sample.split()))
                .toList();
    }

    /** A PEFT folder of a model that has learned the second task. */
    static Path expert(Path folder) throws IOException {
        Export.write(
                folder,
                TinyBert.backbone(),
                Round.run(TinyBert.backbone(), LearnerState.empty(), Recipe.of(Map.of()), SECOND)
                        .state()
                        .weights(),
                false);
        return folder;
    }
}
