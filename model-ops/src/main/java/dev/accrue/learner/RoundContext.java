package dev.accrue.learner;

import dev.accrue.backbone.Adapters;
import dev.accrue.backbone.Backbone;
import dev.accrue.backbone.Input;
import dev.accrue.backbone.Tokens;
import dev.accrue.settings.Settings;
import dev.accrue.tensor.Draws;
import dev.accrue.tensor.Precision;
import java.util.List;

/**
 * What every kind of round has.
 *
 * @param previous the state that the round builds on
 * @param changesModel false for a round of test samples alone
 */
record RoundContext(
        Backbone backbone,
        LearnerState previous,
        Recipe recipe,
        ProblemType problem,
        RoundData data,
        boolean changesModel,
        Precision precision,
        EncoderCache encoders) {

    static RoundContext of(
            Backbone backbone, LearnerState previous, Recipe recipe, RoundInput input, Precision precision) {
        ProblemType problem = ProblemType.of(backbone, recipe.settings());
        RoundData data = RoundData.of(previous, recipe.settings(), problem, input);
        boolean changesModel = input.offer() != null || !data.training().isEmpty();
        return new RoundContext(
                backbone,
                previous,
                recipe,
                problem,
                data,
                changesModel,
                precision,
                new EncoderCache(backbone, precision));
    }

    Settings settings() {
        return recipe.settings();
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
        return new Draws(settings().get(Recipe.SEED), previous.rounds());
    }

    int maxTokens() {
        return changesModel
                ? settings().get(Recipe.MAX_TOKENS)
                : previous.weights().header().maxTokens();
    }

    List<Tokens> tokenize(List<Input> inputs) {
        int maxTokens = maxTokens();
        return inputs.stream().map(input -> backbone.tokenize(input, maxTokens)).toList();
    }
}
