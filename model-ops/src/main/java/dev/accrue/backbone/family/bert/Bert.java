package dev.accrue.backbone.family.bert;

import com.fasterxml.jackson.databind.JsonNode;
import dev.accrue.backbone.FamilyTraits;
import dev.accrue.backbone.Modality;
import dev.accrue.backbone.family.Checkpoint;
import dev.accrue.backbone.family.ClassifierLayout;
import dev.accrue.backbone.family.ModelFamily;
import dev.accrue.backbone.family.ModelFiles;
import dev.accrue.backbone.family.ModuleNames;
import dev.accrue.backbone.family.PostNormTextModel;
import dev.accrue.backbone.family.TextFiles;
import java.util.List;

/** BERT (Devlin et al., 2019), and models of its shape such as MiniLM and E5. */
public final class Bert implements ModelFamily {
    private static final FamilyTraits TRAITS =
            new FamilyTraits("bert", Modality.TEXT, FamilyTraits.NormPlacement.POST_NORM);
    public static final ModuleNames MODULES = new ModuleNames(
            "bert.",
            "encoder.layer",
            List.of(
                    "attention.self.query",
                    "attention.self.key",
                    "attention.self.value",
                    "attention.output.dense",
                    "intermediate.dense",
                    "output.dense"),
            "attention.output.LayerNorm",
            "output.LayerNorm");
    private static final PostNormTextModel MODEL =
            new PostNormTextModel(TRAITS, "BertModel", MODULES, ClassifierLayout.POOLED, true);

    @Override
    public FamilyTraits traits() {
        return TRAITS;
    }

    /** The oldest configs name no type. */
    @Override
    public boolean describes(JsonNode config) {
        return config.path("model_type").asText("bert").equals("bert");
    }

    @Override
    public Checkpoint read(ModelFiles files) {
        return read(TextFiles.of(files));
    }

    /** Also for a model whose parts lie in no folder. */
    public static Checkpoint read(TextFiles files) {
        return MODEL.reading(files, files.config(), 0).checkpoint(null);
    }
}
