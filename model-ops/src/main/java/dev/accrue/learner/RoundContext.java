package dev.accrue.learner;

import dev.accrue.backbone.Adapters;
import dev.accrue.backbone.Backbone;
import dev.accrue.backbone.Input;
import dev.accrue.backbone.InputOptions;
import dev.accrue.backbone.Tokens;
import dev.accrue.serving.TargetKind;
import dev.accrue.settings.Settings;
import dev.accrue.tensor.Draws;
import dev.accrue.tensor.Precision;
import java.util.List;

/**
 * What every kind of round has.
 *
 * @param previous the state that the round builds on, with its sums faded
 * @param changesModel false for a round of test samples alone
 */
record RoundContext(
        Backbone backbone,
        LearnerState previous,
        Recipe recipe,
        ProblemType problem,
        RoundData data,
        boolean changesModel,
        InputOptions inputOptions,
        Precision precision,
        EncoderCache encoders) {

    static RoundContext of(
            Backbone backbone, LearnerState previous, Recipe recipe, RoundInput input, Precision precision) {
        ProblemType problem = ProblemType.of(backbone, recipe);
        RoundData data = RoundData.of(previous, recipe.settings(), problem, input);
        boolean changesModel = input.offer() != null
                || input.edit() != null
                || !data.training().isEmpty();
        InputOptions inputOptions = changesModel
                ? InputSettings.resolve(recipe.settings(), backbone, previous.weights())
                : previous.weights().header().inputOptions();
        return new RoundContext(
                backbone,
                Drift.faded(previous, data, problem, recipe.settings()),
                recipe,
                problem,
                data,
                changesModel,
                inputOptions,
                precision,
                new EncoderCache(backbone, precision));
    }

    Settings settings() {
        return recipe.settings();
    }

    boolean writes() {
        return recipe.targets() == TargetKind.COMPLETION;
    }

    /** The model's adapters before the round. */
    Adapters adapters() {
        return previous.weights().adapters();
    }

    /** All of the model's labels, this round's included. */
    List<String> labels() {
        return data.catalog().labels();
    }

    Draws draws() {
        return new Draws(settings().get(RecipeSettings.SEED), previous.rounds());
    }

    List<Tokens> tokenize(List<Input> inputs) {
        return inputs.stream()
                .map(input -> backbone.tokenize(input, inputOptions))
                .toList();
    }
}
