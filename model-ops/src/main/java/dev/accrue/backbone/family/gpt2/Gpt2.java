package dev.accrue.backbone.family.gpt2;

import com.fasterxml.jackson.databind.JsonNode;
import dev.accrue.backbone.Architecture;
import dev.accrue.backbone.FamilyTraits;
import dev.accrue.backbone.TensorNames;
import dev.accrue.backbone.family.Checkpoint;
import dev.accrue.backbone.family.Config;
import dev.accrue.backbone.family.DecoderModel;
import dev.accrue.backbone.family.FileSource;
import dev.accrue.backbone.family.ModelFamily;
import dev.accrue.backbone.family.ModelFiles;
import dev.accrue.backbone.family.ModuleNames;
import dev.accrue.backbone.family.TensorLayout;
import dev.accrue.formats.Tensors;
import java.util.List;

/** GPT-2 (Radford et al., 2019): learned positions, and query, key and value in one transposed module. */
public final class Gpt2 implements ModelFamily {
    private static final DecoderModel MODEL = new DecoderModel(
            DecoderModel.traits("gpt2", FamilyTraits.NormPlacement.PRE_NORM),
            "GPT2Model",
            "GPT2LMHeadModel",
            new ModuleNames(
                    "transformer.",
                    "h",
                    List.of("attn.c_attn", "attn.c_attn", "attn.c_attn", "attn.c_proj", "mlp.c_fc", "mlp.c_proj"),
                    "ln_1",
                    "ln_2"),
            "wte.weight");

    @Override
    public FamilyTraits traits() {
        return MODEL.traits();
    }

    @Override
    public void fetchFiles(FileSource files) {
        DecoderModel.fetchFiles(files);
    }

    @Override
    public Checkpoint read(ModelFiles files) {
        JsonNode config = files.config();
        Config.expect(config, "scale_attn_weights", "true");
        Config.expect(config, "scale_attn_by_inverse_layer_idx", "false");
        Config.expect(config, "add_cross_attention", "false");
        int width = Config.size(config, "n_embd", 768);
        int heads = Config.size(config, "n_head", 12);
        int positions = Config.size(config, "n_positions", 1024);
        int mlpWidth = config.hasNonNull("n_inner") ? Config.size(config, "n_inner", 0) : 4 * width;
        Architecture architecture = MODEL.architecture(
                files,
                new DecoderModel.Sizes(Config.size(config, "n_layer", 12), width, heads, heads, mlpWidth, positions),
                Config.activation(config.path("activation_function").asText("gelu_new")),
                config.path("layer_norm_epsilon").asDouble(1e-5));
        TensorLayout.Builder tensors = new TensorLayout.Builder(architecture)
                .transposed()
                .tensor(TensorNames.POSITIONS, "wpe.weight", positions, width)
                .norm(TensorNames.FINAL_NORM, "ln_f");
        return MODEL.checkpoint(
                files,
                architecture,
                tensors,
                Tensors.NONE,
                config.path("tie_word_embeddings").asBoolean(true));
    }
}
