package dev.accrue.example;

import dev.accrue.backbone.Backbone;
import dev.accrue.backbone.Backbones;
import dev.accrue.backbone.Input;
import dev.accrue.learner.LearnerState;
import dev.accrue.learner.Recipe;
import dev.accrue.learner.Round;
import dev.accrue.learner.Sample;
import dev.accrue.learner.Split;
import dev.accrue.serving.Prediction;
import dev.accrue.serving.Predictor;
import dev.accrue.serving.Query;
import dev.accrue.tensor.Precision;
import java.util.List;
import java.util.Map;

/** Learns one task and then another, stores the model in between, and asks it about both. */
public final class TwoTasks {
    private TwoTasks() {}

    public static void main(String[] arguments) {
        Backbone backbone = Backbones.builtIn();
        Recipe recipe = Recipe.of(Map.of("method", "nullspace"));

        List<Sample> cards = List.of(
                sample("cards", "card_lost", "I can't find my card"),
                sample("cards", "card_lost", "someone stole my wallet and card"),
                sample("cards", "pin_change", "how do I set a new PIN"),
                sample("cards", "pin_change", "I want another PIN code"));
        byte[] stored =
                Round.run(backbone, LearnerState.empty(), recipe, cards).state().toBytes();

        List<Sample> travel = List.of(
                sample("travel", "book_flight", "I need a plane ticket to Rome"),
                sample("travel", "book_flight", "find me a flight for Monday"),
                sample("travel", "book_hotel", "reserve a room for two nights"),
                sample("travel", "book_hotel", "I need a hotel near the station"));
        LearnerState state = Round.run(backbone, LearnerState.fromBytes(stored), recipe, travel)
                .state();

        try (Predictor predictor = Predictor.open(backbone, state.weights(), Precision.AUTO)) {
            for (String text : List.of("my card is gone", "get me on a plane to Oslo")) {
                Prediction prediction = predictor
                        .predict(List.of(new Query(new Input.Text(text), null)), 1)
                        .get(0);
                System.out.println(text + ": " + prediction.label());
            }
        }
    }

    private static Sample sample(String task, String label, String text) {
        return new Sample(null, task, label, new Input.Text(text), Split.TRAIN);
    }
}
