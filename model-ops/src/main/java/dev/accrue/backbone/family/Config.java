package dev.accrue.backbone.family;

import com.fasterxml.jackson.databind.JsonNode;
import com.fasterxml.jackson.databind.ObjectMapper;
import com.fasterxml.jackson.databind.node.JsonNodeFactory;
import com.fasterxml.jackson.databind.node.ObjectNode;
import dev.accrue.backbone.Activation;
import dev.accrue.backbone.Architecture;
import dev.accrue.backbone.FamilyTraits;
import dev.accrue.backbone.Pooling;
import dev.accrue.settings.InvalidInputException;
import java.util.List;
import java.util.Map;

/**
 * Reads the sizes and fixed functions in a Hugging Face {@code config.json}. What would change the maths is read or
 * refused.
 */
public final class Config {
    public static final int LARGEST_SIZE = 1 << 16;

    private Config() {}

    /** {@code config} with a family's {@code defaults} for the fields that it lacks. */
    public static ObjectNode withDefaults(JsonNode config, Map<String, ?> defaults) {
        ObjectNode filled = new ObjectMapper().valueToTree(defaults);
        config.forEachEntry(filled::set);
        return filled;
    }

    public static int width(JsonNode config) {
        return size(config, "hidden_size", 768);
    }

    /** From the fields that BERT's config has, and with its defaults. */
    public static Architecture architecture(
            FamilyTraits traits, JsonNode config, int features, int positions, Pooling pooling) {
        expect(config, "position_embedding_type", "absolute");
        expect(config, "is_decoder", "false");
        int width = width(config);
        Architecture architecture = new Architecture(
                traits,
                size(config, "num_hidden_layers", 12),
                width,
                size(config, "num_attention_heads", 12),
                size(config, "intermediate_size", 3072),
                features,
                positions,
                activation(config.path("hidden_act").asText("gelu")),
                config.path("layer_norm_eps").asDouble(1e-12),
                pooling);
        if (width % architecture.heads() != 0) {
            throw new InvalidInputException("In config.json, num_attention_heads must divide hidden_size.");
        }
        return architecture;
    }

    /** The fields that {@link #architecture} reads back. */
    public static ObjectNode describe(Architecture architecture) {
        return JsonNodeFactory.instance
                .objectNode()
                .put("model_type", architecture.traits().modelType())
                .put("num_hidden_layers", architecture.layers())
                .put("hidden_size", architecture.width())
                .put("num_attention_heads", architecture.heads())
                .put("intermediate_size", architecture.mlpWidth())
                .put("layer_norm_eps", architecture.normEpsilon())
                .put(
                        "hidden_act",
                        switch (architecture.activation()) {
                            case GELU -> "gelu";
                            case GELU_TANH -> "gelu_pytorch_tanh";
                            case QUICK_GELU -> "quick_gelu";
                            case RELU -> "relu";
                            case TANH -> "tanh";
                            case SWIGLU -> "silu";
                        });
    }

    /**
     * A copy of {@code config} for the encoder alone in fp32, as the transformers class {@code modelClass} holds it.
     */
    public static ObjectNode ofBareModel(JsonNode config, String modelClass) {
        ObjectNode bare = config.deepCopy();
        bare.remove(List.of("id2label", "label2id", "dtype", "torch_dtype"))
                .putArray("architectures")
                .add(modelClass);
        return bare;
    }

    /** Refuses any value of {@code field} but one. */
    public static void expect(JsonNode config, String field, String supported) {
        String value = config.path(field).asText(supported);
        if (!value.equals(supported)) {
            throw new InvalidInputException("config.json has %s '%s', but only '%s' is supported. Use another model."
                    .formatted(field, value, supported));
        }
    }

    public static int size(JsonNode config, String field, int otherwise) {
        int size = config.has(field) ? config.get(field).asInt() : otherwise;
        if (size < 1 || size > LARGEST_SIZE) {
            throw new InvalidInputException("In config.json, %s must be a number from 1 to 65536.".formatted(field));
        }
        return size;
    }

    public static Activation activation(String name) {
        return switch (name) {
            case "gelu", "gelu_python" -> Activation.GELU;
            case "gelu_new", "gelu_pytorch_tanh", "gelu_fast" -> Activation.GELU_TANH;
            case "quick_gelu" -> Activation.QUICK_GELU;
            case "relu" -> Activation.RELU;
            default ->
                throw new InvalidInputException(
                        "The hidden_act '%s' is not supported. Use a model with GELU or ReLU.".formatted(name));
        };
    }
}
