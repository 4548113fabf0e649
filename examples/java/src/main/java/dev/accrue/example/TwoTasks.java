package dev.accrue.example;

import dev.accrue.api.Accrue;
import dev.accrue.api.Model;
import dev.accrue.learner.Sample;
import java.io.IOException;
import java.nio.file.Path;
import java.util.List;

/** Learns one task, saves the model, loads it, learns another, and asks about both. */
public final class TwoTasks {
    private TwoTasks() {}

    /** Takes the folder to save the model in; the default is {@code tickets}. */
    public static void main(String[] arguments) throws IOException {
        Path folder = Path.of(arguments.length > 0 ? arguments[0] : "tickets");

        try (Model model = Accrue.builder().build()) {
            model.learn(List.of(
                    Sample.of("I can't find my card", "card_lost"),
                    Sample.of("someone stole my wallet and card", "card_lost"),
                    Sample.of("how do I set a new PIN", "pin_change"),
                    Sample.of("I want another PIN code", "pin_change")));
            model.save(folder);
        }

        try (Model model = Accrue.load(folder)) {
            model.learn(List.of(
                    Sample.of("I need a plane ticket to Rome", "book_flight"),
                    Sample.of("find me a flight for Monday", "book_flight"),
                    Sample.of("reserve a room for two nights", "book_hotel"),
                    Sample.of("I need a hotel near the station", "book_hotel")));
            for (String text : List.of("my card is gone", "get me on a plane to Oslo")) {
                System.out.println(text + ": " + model.predict(text).label());
            }
        }
    }
}
