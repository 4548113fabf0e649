package dev.accrue.backbone.input;

import com.google.common.hash.Hasher;
import dev.accrue.backbone.Input;
import dev.accrue.backbone.InputOptions;
import dev.accrue.backbone.Tokens;
import dev.accrue.settings.InvalidInputException;
import java.util.Optional;

/** Turns a backbone's kind of input into tokens. Safe to share between threads. */
public interface InputReader {
    /** Fails with {@link InvalidInputException} if the input is of the other kind, or damaged. */
    Tokens read(Input input, InputOptions options);

    /** Fails as {@link #read} would, with less work. */
    void requireReadable(Input input);

    /** Adds what decides the tokens to a backbone's hash. */
    void describe(Hasher hasher);

    /** How {@code other} reads its input differently, as a clause for a message; empty if it does not. */
    Optional<String> difference(InputReader other);
}
