package dev.accrue.generation;

import java.util.List;

/** What a model wrote. An end token is in neither the text nor the tokens, and a stop text only in the tokens. */
public record Completion(String text, List<Integer> tokens, Finish finish) {
    /** Why it ended. */
    public enum Finish {
        /** At an end token or a stop text. */
        STOP,
        /** At the most tokens that were allowed, or at the backbone's last position. */
        LENGTH
    }
}
