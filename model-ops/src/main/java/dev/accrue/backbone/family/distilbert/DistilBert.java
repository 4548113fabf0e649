package dev.accrue.backbone.family.distilbert;

import com.fasterxml.jackson.databind.JsonNode;
import com.fasterxml.jackson.databind.node.JsonNodeFactory;
import dev.accrue.backbone.Activation;
import dev.accrue.backbone.FamilyTraits;
import dev.accrue.backbone.Modality;
import dev.accrue.backbone.family.Checkpoint;
import dev.accrue.backbone.family.ClassifierLayout;
import dev.accrue.backbone.family.Config;
import dev.accrue.backbone.family.ModelFamily;
import dev.accrue.backbone.family.ModelFiles;
import dev.accrue.backbone.family.ModuleNames;
import dev.accrue.backbone.family.PostNormTextModel;
import dev.accrue.backbone.family.TextFiles;
import java.util.List;

/** DistilBERT (Sanh et al., 2019): a BERT without token types or a pooler, under other names. */
public final class DistilBert implements ModelFamily {
    private static final PostNormTextModel MODEL = new PostNormTextModel(
            new FamilyTraits("distilbert", Modality.TEXT, FamilyTraits.NormPlacement.POST_NORM),
            "DistilBertModel",
            new ModuleNames(
                    "distilbert.",
                    "transformer.layer",
                    List.of(
                            "attention.q_lin",
                            "attention.k_lin",
                            "attention.v_lin",
                            "attention.out_lin",
                            "ffn.lin1",
                            "ffn.lin2"),
                    "sa_layer_norm",
                    "output_layer_norm"),
            new ClassifierLayout(new ClassifierLayout.Hidden("pre_classifier", Activation.RELU), "classifier"),
            false);

    @Override
    public FamilyTraits traits() {
        return MODEL.traits();
    }

    @Override
    public Checkpoint read(ModelFiles files) {
        JsonNode config = files.config();
        // The norms' epsilon is BERT's default, whatever the config says. Sinusoidal positions are stored like others.
        JsonNode sizes = JsonNodeFactory.instance
                .objectNode()
                .put("hidden_size", Config.size(config, "dim", 768))
                .put("num_hidden_layers", Config.size(config, "n_layers", 6))
                .put("num_attention_heads", Config.size(config, "n_heads", 12))
                .put("intermediate_size", Config.size(config, "hidden_dim", 3072))
                .put("max_position_embeddings", Config.size(config, "max_position_embeddings", 512))
                .put("hidden_act", config.path("activation").asText("gelu"));
        return MODEL.reading(TextFiles.of(files), sizes, 0).checkpoint(null);
    }
}
