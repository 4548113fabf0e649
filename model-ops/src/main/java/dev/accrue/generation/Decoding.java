package dev.accrue.generation;

import com.google.common.base.Strings;
import dev.accrue.settings.InvalidInputException;
import java.util.List;

/**
 * How a completion's tokens are chosen, and where it ends.
 *
 * @param stop texts before the first of which it ends
 * @param temperature 0 always takes the likeliest token
 * @param topP sampling draws from the fewest likeliest tokens that have this much probability (Holtzman et al., 2020)
 */
public record Decoding(int maxTokens, List<String> stop, double temperature, double topP, long seed) {

    public Decoding {
        if (maxTokens < 1) {
            throw new InvalidInputException("max_tokens must be at least 1, but was %d.".formatted(maxTokens));
        }
        if (stop.stream().anyMatch(Strings::isNullOrEmpty)) {
            throw new InvalidInputException("A stop text is empty. Leave it out.");
        }
        if (!(temperature >= 0 && Double.isFinite(temperature))) {
            throw new InvalidInputException("temperature must be 0 or more, but was %s.".formatted(temperature));
        }
        if (!(topP >= 0 && topP <= 1)) {
            throw new InvalidInputException("top_p must be from 0 to 1, but was %s.".formatted(topP));
        }
        stop = List.copyOf(stop);
    }

    public static Decoding greedy(int maxTokens) {
        return new Decoding(maxTokens, List.of(), 0, 1, 0);
    }
}
