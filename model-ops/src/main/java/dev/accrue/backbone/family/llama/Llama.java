package dev.accrue.backbone.family.llama;

import com.fasterxml.jackson.databind.JsonNode;
import com.google.common.collect.Sets;
import dev.accrue.backbone.Activation;
import dev.accrue.backbone.Architecture;
import dev.accrue.backbone.FamilyTraits;
import dev.accrue.backbone.Projection;
import dev.accrue.backbone.SiteKind;
import dev.accrue.backbone.TensorNames;
import dev.accrue.backbone.family.Checkpoint;
import dev.accrue.backbone.family.Config;
import dev.accrue.backbone.family.DecoderModel;
import dev.accrue.backbone.family.FileSource;
import dev.accrue.backbone.family.ModelFamily;
import dev.accrue.backbone.family.ModelFiles;
import dev.accrue.backbone.family.ModuleNames;
import dev.accrue.backbone.family.TensorLayout;
import dev.accrue.formats.HostTensor;
import dev.accrue.formats.Tensors;
import dev.accrue.settings.InvalidInputException;
import java.util.EnumSet;
import java.util.List;
import java.util.Set;
import java.util.function.Function;

/**
 * Llama (Touvron et al., 2023), of which SmolLM2 is one, and Qwen2, which adds biases to query, key and value. They
 * have RMSNorm, rotary positions (Su et al., 2021), grouped queries (Ainslie et al., 2023) and a gated MLP.
 */
public final class Llama implements ModelFamily {
    private static final ModuleNames MODULES = new ModuleNames(
                    "model.",
                    "layers",
                    List.of(
                            "self_attn.q_proj",
                            "self_attn.k_proj",
                            "self_attn.v_proj",
                            "self_attn.o_proj",
                            "mlp.up_proj",
                            "mlp.down_proj"),
                    "input_layernorm",
                    "post_attention_layernorm")
            .withGate("mlp.gate_proj");

    private final DecoderModel model;
    private final Function<JsonNode, Set<SiteKind>> biased;

    private Llama(String modelType, String modelClass, Function<JsonNode, Set<SiteKind>> biased) {
        model = new DecoderModel(
                DecoderModel.traits(modelType, FamilyTraits.NormPlacement.PRE_RMS_NORM),
                modelClass,
                modelClass.replace("Model", "ForCausalLM"),
                MODULES,
                "embed_tokens.weight");
        this.biased = biased;
    }

    public static Llama llama() {
        return new Llama(
                "llama",
                "LlamaModel",
                config -> Sets.filter(
                        EnumSet.allOf(SiteKind.class),
                        kind -> config.path(
                                        kind == SiteKind.MLP_IN || kind == SiteKind.MLP_OUT
                                                ? "mlp_bias"
                                                : "attention_bias")
                                .asBoolean()));
    }

    public static Llama qwen2() {
        return new Llama("qwen2", "Qwen2Model", config -> Set.copyOf(SiteKind.of(Projection.QKV)));
    }

    @Override
    public FamilyTraits traits() {
        return model.traits();
    }

    @Override
    public void fetchFiles(FileSource files) {
        DecoderModel.fetchFiles(files);
    }

    @Override
    public Checkpoint read(ModelFiles files) {
        JsonNode config = files.config();
        Config.expect(config, "hidden_act", "silu");
        Config.expect(config, "rope_interleaved", "false");
        Config.expect(config, "use_sliding_window", "false");
        if (config.path("layer_types")
                .valueStream()
                .anyMatch(type -> !type.asText().equals("full_attention"))) {
            throw new InvalidInputException("config.json has layer_types other than 'full_attention', which are not"
                    + " supported. Use another model.");
        }
        if (config.hasNonNull("quantization_config")) {
            throw new InvalidInputException(
                    "config.json has a quantization_config. Use the model's float weights, and 'accrue compress'.");
        }
        int width = Config.size(config, "hidden_size", 4096);
        int heads = Config.size(config, "num_attention_heads", 32);
        DecoderModel.Sizes sizes = new DecoderModel.Sizes(
                Config.size(config, "num_hidden_layers", 32),
                width,
                heads,
                config.hasNonNull("num_key_value_heads") ? Config.size(config, "num_key_value_heads", 0) : heads,
                Config.size(config, "intermediate_size", 11008),
                positions(config));
        Config.expect(config, "head_dim", String.valueOf(width / heads));
        Architecture architecture = model.architecture(
                files, sizes, Activation.SWIGLU, config.path("rms_norm_eps").asDouble(1e-6));
        return model.checkpoint(
                files,
                architecture,
                new TensorLayout.Builder(architecture)
                        .biasesOf(biased.apply(config))
                        .norm(TensorNames.FINAL_NORM, "norm"),
                Tensors.NONE.with(TensorNames.FREQUENCIES, frequencies(config, width / heads)),
                config.path("tie_word_embeddings").asBoolean(false));
    }

    /** Rotary positions have no table, so a model that claims more than the usual limit is only cut to it. */
    private static int positions(JsonNode config) {
        return config.path("max_position_embeddings").asLong() > Config.LARGEST_SIZE
                ? Config.LARGEST_SIZE
                : Config.size(config, "max_position_embeddings", 2048);
    }

    /** θ^(−2i/d), rounded as transformers does. Its version 5 has moved θ and the scaling to rope_parameters. */
    private static HostTensor frequencies(JsonNode config, int headWidth) {
        JsonNode rope = config.path(config.hasNonNull("rope_scaling") ? "rope_scaling" : "rope_parameters");
        Config.expect(rope, "rope_type", "default");
        Config.expect(rope, "type", "default");
        double theta =
                rope.path("rope_theta").asDouble(config.path("rope_theta").asDouble(10_000));
        double share = rope.path("partial_rotary_factor")
                .asDouble(config.path("partial_rotary_factor").asDouble(1));
        if (share != 1 || headWidth % 2 != 0 || !(theta > 0)) {
            throw new InvalidInputException("config.json must have a positive rope_theta, heads of even width and no"
                    + " partial_rotary_factor. Use another model.");
        }
        float[] frequencies = new float[headWidth / 2];
        for (int pair = 0; pair < frequencies.length; pair++) {
            frequencies[pair] = 1 / (float) StrictMath.pow(theta, 2f * pair / headWidth);
        }
        return HostTensor.vector(frequencies);
    }
}
