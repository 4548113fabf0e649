package dev.accrue.bench;

import com.google.common.collect.ImmutableMultiset;
import com.google.common.collect.Lists;
import com.google.common.collect.Multisets;
import dev.accrue.backbone.Backbones;
import dev.accrue.events.Event;
import dev.accrue.learner.LearnerState;
import dev.accrue.learner.Recipe;
import dev.accrue.learner.Round;
import dev.accrue.learner.RoundResult;
import dev.accrue.learner.Sample;
import dev.accrue.learner.Split;
import dev.accrue.serving.Prediction;
import dev.accrue.serving.Predictor;
import dev.accrue.serving.Query;
import dev.accrue.settings.InvalidInputException;
import dev.accrue.tensor.Precision;
import java.util.ArrayList;
import java.util.Collections;
import java.util.HashMap;
import java.util.List;
import java.util.Map;
import java.util.Random;
import java.util.stream.Collectors;
import java.util.stream.IntStream;
import picocli.CommandLine.Command;
import picocli.CommandLine.Option;

@Command(
        name = "drift",
        description = "A stream of a file's four commonest labels in rounds of 100, in which two swap their meanings.")
final class DriftBenchmark extends Benchmark {
    private static final int LABELS = 4;
    private static final int ROUND_SAMPLES = 100;
    private static final int ROUNDS_AFTER = 5;
    private static final double ALLOWED_LOSS = 3;

    @Option(names = "--rounds", paramLabel = "N", description = "Rounds before the swap (default: ${DEFAULT-VALUE}).")
    private int roundsBefore = 10;

    @Option(names = "--by-task", description = "Take the file's tasks as the labels.")
    private boolean byTask;

    @Option(names = "--set", paramLabel = "NAME=VALUE", description = "A round setting.")
    private Map<String, String> settings = new HashMap<>();

    /** The served model's accuracy after each round, on test rows with the meanings of that round. */
    record Stretch(List<Double> accuracy, int held, int warnings) {}

    /**
     * The last three each follow {@code before}.
     *
     * @param oneWrongRound a swapped round, and then a right one
     * @param corrections one round of only those further samples that the model gets wrong
     */
    record Figures(String data, Stretch before, Stretch swapped, Stretch oneWrongRound, Corrections corrections) {}

    record Corrections(int samples, boolean held) {}

    /** What is served, as the learn job keeps it. */
    private static final class Served {
        private final Recipe recipe;
        private LearnerState state;

        Served(Recipe recipe, LearnerState state) {
            this.recipe = recipe;
            this.state = state;
        }

        RoundResult learn(List<Sample> samples) {
            RoundResult result = Round.run(Backbones.builtIn(), state, recipe, samples);
            state = result.held() == null ? result.state() : state.afterHeld(result.state());
            return result;
        }

        /** Scores the last {@code scored} rounds. */
        Stretch learn(List<List<Sample>> rounds, List<Sample> test, int scored) {
            List<Double> accuracy = new ArrayList<>();
            int held = 0;
            int warnings = 0;
            for (int round = 0; round < rounds.size(); round++) {
                RoundResult result = learn(rounds.get(round));
                held += result.held() == null ? 0 : 1;
                warnings += result.moved() == null ? 0 : 1;
                if (round >= rounds.size() - scored) {
                    accuracy.add(Round.accuracy(Backbones.builtIn(), state.weights(), Precision.AUTO, test));
                    Bench.TERMINAL.remark("%.1f%s"
                            .formatted(accuracy.getLast(), result.held() == null ? "" : ", held. " + result.held()));
                }
            }
            return new Stretch(accuracy, held, warnings);
        }
    }

    @Override
    Figures measure(Workload workload) {
        List<Sample> all = workload.tasks().stream()
                .flatMap(List::stream)
                .map(sample -> new Sample(
                        sample.task() + sample.id(),
                        Event.DEFAULT,
                        byTask ? sample.task() : sample.label(),
                        sample.input(),
                        sample.split()))
                .collect(Collectors.toCollection(ArrayList::new));
        List<String> labels = Multisets.copyHighestCountFirst(
                        ImmutableMultiset.copyOf(Lists.transform(all, Sample::label)))
                .elementSet()
                .stream()
                .limit(LABELS)
                .toList();
        all.removeIf(sample -> !labels.contains(sample.label()));
        Collections.shuffle(all, new Random(0));
        List<Sample> train =
                all.stream().filter(sample -> sample.split() == Split.TRAIN).toList();
        List<Sample> test = all.stream()
                .filter(sample -> sample.split() == Split.TEST)
                .limit(1000)
                .toList();
        int needed = (roundsBefore + ROUNDS_AFTER) * ROUND_SAMPLES;
        if (labels.size() < LABELS || train.size() < needed || test.isEmpty()) {
            throw new InvalidInputException(
                    "Four labels need test rows and %d training rows, but %s has %d. Try --by-task, or fewer --rounds."
                            .formatted(needed, workload.name(), train.size()));
        }
        List<List<Sample>> rounds = Lists.partition(train.subList(0, needed), ROUND_SAMPLES);
        List<List<Sample>> later = rounds.subList(roundsBefore, rounds.size());
        Recipe recipe = Recipe.of(settings);
        Served served = new Served(recipe, LearnerState.empty());
        Stretch before = served.learn(rounds.subList(0, roundsBefore), test, 1);
        LearnerState learned = served.state;

        Stretch swapped = served.learn(
                Lists.transform(later, round -> swapped(round, labels)), swapped(test, labels), ROUNDS_AFTER);
        Stretch oneWrong =
                new Served(recipe, learned).learn(List.of(swapped(later.get(0), labels), later.get(1)), test, 1);
        List<Sample> wrong =
                wrong(learned, train.subList(roundsBefore * ROUND_SAMPLES, Math.min(train.size(), needed + 1000)));
        holds = swapped.accuracy().getLast() >= before.accuracy().get(0) - ALLOWED_LOSS
                && swapped.warnings() > 0
                && oneWrong.held() == 1;
        return new Figures(
                workload.name(),
                before,
                swapped,
                oneWrong,
                new Corrections(
                        wrong.size(),
                        !wrong.isEmpty()
                                && new Served(recipe, learned).learn(wrong).held() != null));
    }

    private static List<Sample> swapped(List<Sample> samples, List<String> labels) {
        Map<String, String> swap = Map.of(labels.get(0), labels.get(1), labels.get(1), labels.get(0));
        return samples.stream()
                .map(sample -> new Sample(
                        sample.id(),
                        sample.task(),
                        swap.getOrDefault(sample.label(), sample.label()),
                        sample.input(),
                        sample.split()))
                .toList();
    }

    private static List<Sample> wrong(LearnerState model, List<Sample> samples) {
        try (Predictor predictor = Predictor.open(Backbones.builtIn(), model.weights(), Precision.AUTO)) {
            List<Prediction> answers =
                    predictor.predict(Lists.transform(samples, sample -> new Query(sample.input(), null)), 1);
            return IntStream.range(0, samples.size())
                    .filter(row ->
                            !answers.get(row).label().equals(samples.get(row).label()))
                    .mapToObj(samples::get)
                    .toList();
        }
    }
}
