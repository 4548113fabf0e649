package dev.accrue.exchange;

import com.fasterxml.jackson.databind.JsonNode;
import dev.accrue.settings.InvalidInputException;
import java.util.List;
import java.util.Locale;
import java.util.Map;
import java.util.Set;
import java.util.regex.PatternSyntaxException;

/** What a LoRA's {@code adapter_config.json} says of each module. Whatever else would change the maths is refused. */
final class PeftConfig {
    private static final List<String> UNSUPPORTED = List.of(
            "use_dora",
            "lora_bias",
            "layer_replication",
            "target_parameters",
            "trainable_token_indices",
            "alora_invocation_tokens",
            "use_qalora",
            "use_bdlora",
            "arrow_config",
            "kasa_config");
    /** The others, such as PiSSA and LoRA-GA, take their first update out of the base model's weights. */
    private static final Set<String> INITIALISATIONS_THAT_KEEP_THE_BASE =
            Set.of("true", "false", "gaussian", "eva", "orthogonal", "mica", "nora");

    private final JsonNode config;

    PeftConfig(JsonNode config) {
        this.config = config;
        if (!config.path("peft_type").asText().equalsIgnoreCase("LORA")) {
            throw unsupported(
                    "peft_type '%s'".formatted(config.path("peft_type").asText()));
        }
        for (String field : UNSUPPORTED) {
            if (config.path(field).asBoolean() || !config.path(field).isEmpty()) {
                throw unsupported(field.equals("use_dora") ? "DoRA (use_dora)" : field);
            }
        }
        if (!config.path("bias").asText("none").equals("none")) {
            throw unsupported("trained biases (bias)");
        }
        String initialisation = config.path("init_lora_weights").asText("true");
        if (!INITIALISATIONS_THAT_KEEP_THE_BASE.contains(initialisation.toLowerCase(Locale.ROOT))) {
            throw unsupported("init_lora_weights '%s', which may rewrite the base model".formatted(initialisation));
        }
    }

    private static InvalidInputException unsupported(String what) {
        return new InvalidInputException(
                ("The adapter uses %s, but only plain LoRA can be imported. Call merge_and_unload, save "
                                + "the whole model, and offer that.")
                        .formatted(what));
    }

    /** Whether the module at {@code path}, in block {@code layer}, must have factors. */
    boolean targets(String path, int layer) {
        JsonNode layers = config.path("layers_to_transform");
        boolean inLayers = layers.isInt()
                ? layers.asInt() == layer
                : layers.isEmpty() || layers.valueStream().anyMatch(one -> one.asInt() == layer);
        JsonNode targets = config.path("target_modules");
        return (targets.asText().equals("all-linear") || names(targets, path))
                && !names(config.path("exclude_modules"), path)
                && inLayers;
    }

    int rank(String path) {
        return patterned("rank_pattern", "r", path).asInt(8);
    }

    /** The factor on B·A. */
    float scale(String path) {
        double alpha = patterned("alpha_pattern", "lora_alpha", path).asDouble(8);
        return (float) (alpha / (config.path("use_rslora").asBoolean() ? Math.sqrt(rank(path)) : rank(path)));
    }

    /** The first pattern in file order that matches decides. */
    private JsonNode patterned(String patterns, String otherwise, String path) {
        return config.path(patterns)
                .propertyStream()
                .filter(pattern -> matches("(.*\\.)?(" + pattern.getKey() + ")", path))
                .map(Map.Entry::getValue)
                .findFirst()
                .orElse(config.path(otherwise));
    }

    /** A list names endings of paths, and a string is a regular expression for whole ones. */
    private static boolean names(JsonNode modules, String path) {
        return modules.isTextual()
                ? matches(modules.asText(), path)
                : modules.valueStream().anyMatch(ending -> ("." + path).endsWith("." + ending.asText()));
    }

    private static boolean matches(String regex, String path) {
        try {
            return path.matches(regex);
        } catch (PatternSyntaxException broken) {
            throw new InvalidInputException(
                    "adapter_config.json has the pattern '%s', which is no regular expression.".formatted(regex),
                    broken);
        }
    }
}
