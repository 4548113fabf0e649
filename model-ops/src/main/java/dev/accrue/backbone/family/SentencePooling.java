package dev.accrue.backbone.family;

import com.fasterxml.jackson.databind.JsonNode;
import dev.accrue.backbone.Pooling;
import dev.accrue.settings.InvalidInputException;
import java.util.List;
import java.util.Map;
import java.util.stream.Stream;

/**
 * The Pooling module of sentence-transformers.
 *
 * @param keepsLength whether {@code pooling} gives the module's very vector, and not just its direction
 */
record SentencePooling(Pooling pooling, boolean keepsLength) {
    static final SentencePooling MEAN = new SentencePooling(Pooling.MEAN, true);

    private static final String FLAG = "pooling_mode_";
    private static final Map<String, SentencePooling> MODES = Map.of(
            "mean", MEAN,
            "mean_sqrt_len", new SentencePooling(Pooling.MEAN, false),
            "cls", new SentencePooling(Pooling.FIRST_TOKEN, true),
            "lasttoken", new SentencePooling(Pooling.LAST_TOKEN, true),
            "weightedmean", new SentencePooling(Pooling.WEIGHTED_MEAN, false),
            "max", new SentencePooling(Pooling.MAX, true));

    /** Since version 5.4 a config has one {@code pooling_mode} or a list; earlier ones have a flag for each mode. */
    static SentencePooling read(JsonNode config, String prompt) {
        JsonNode named = config.path("pooling_mode");
        Stream<String> given = named.isTextual()
                ? Stream.of(named.asText())
                : named.valueStream().map(JsonNode::asText);
        Stream<String> flagged = config.propertyStream()
                .filter(field ->
                        field.getKey().startsWith(FLAG) && field.getValue().asBoolean())
                .map(field -> field.getKey().substring(FLAG.length()));
        List<String> modes = (config.hasNonNull("pooling_mode") ? given : flagged).toList();
        SentencePooling pooling = modes.size() == 1 ? MODES.get(modes.get(0).replaceFirst("_tokens?$", "")) : null;
        if (pooling == null) {
            throw new InvalidInputException("The pooling %s is not supported. Set exactly one pooling mode of %s."
                    .formatted(modes, MODES.keySet().stream().sorted().toList()));
        }
        if (!prompt.isEmpty() && !config.path("include_prompt").asBoolean(true)) {
            throw new InvalidInputException("A pooling that leaves out the prompt is not supported. Set include_prompt"
                    + " to true, or default_prompt_name to null.");
        }
        return pooling;
    }
}
